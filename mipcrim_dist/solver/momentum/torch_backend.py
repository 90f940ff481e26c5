"""The momentum dynamics in plain torch, on a CPU or a CUDA device. The fast kernels are tested against it."""

import numpy as np
import torch

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.mipcrim.torch_backend import Columns, TorchBackend
from mipcrim_dist.solver.momentum.mechanics import PACES, Turns, WithMechanics
from mipcrim_dist.solver.momentum.recipe import MomentumParameters


class _Balls(Columns):
    def __init__(
        self,
        model: "TorchMomentum",
        parameters: MomentumParameters,
        count: int,
        seed: int,
        initial: Floats | None,
    ) -> None:
        super().__init__(model, parameters, count, seed, initial)
        self.motion, self.turns = model.mechanics.motion(parameters), Turns(parameters)
        self.inverse_masses = self.u.new_tensor(model.mechanics.inverse_masses[:, None])
        self.rates = self.u.new_tensor(self.motion.rate * np.resize(PACES, count))
        self.u, self.velocity = self.u.clamp(-1, 1), torch.zeros_like(self.u)
        self.stiffness = torch.full_like(self.u, self.motion.stiffness)

    def run_epochs(self, first: int, last: int) -> None:
        u, velocity, stiffness, model = self.u, self.velocity, self.stiffness, self.model
        for kept, held in self.turns.take(first, last).tolist():
            stiffness = stiffness * (kept + held * u * u)
            field = model.force(u) + self.motion.alpha * u
            velocity = velocity + self.rates * (field * self.inverse_masses - stiffness * u)
            u = u + velocity
            velocity = torch.where(u.abs() > 1, 0, velocity)
            u = u.clamp(-1, 1)
        self.u, self.velocity, self.stiffness = u, velocity, stiffness

    def copy(self, sources: Array, targets: Array) -> None:
        for values in (self.u, self.velocity, self.stiffness):
            values[:, targets.tolist()] = values[:, sources.tolist()]


class TorchMomentum(WithMechanics, TorchBackend):
    replicas = _Balls
