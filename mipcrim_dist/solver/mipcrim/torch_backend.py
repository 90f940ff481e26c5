"""Algorithm 1 in plain torch, on a CPU or a CUDA device. Every fast kernel is tested against it."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from mipcrim_dist.problems import Couplings, Ising, RankOne
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.attractors import Slope
from mipcrim_dist.solver.backend import ADAM_EPSILON, Backend, IsingBackend, Replicas
from mipcrim_dist.solver.blocks import Blocks
from mipcrim_dist.solver.parameters import Parameters

_CPU_BLOCK, _GPU_BLOCK = 32, 256


class Columns(ABC):
    """Replicas as the columns of u = x/λ."""

    def __init__(
        self, model: "TorchBase", parameters: Any, count: int, seed: int, initial: Floats | None
    ) -> None:
        self.model, self.parameters = model, parameters
        self.random = torch.Generator(model.device).manual_seed(seed)
        self.u = torch.empty(model.view.n, count, dtype=torch.float32, device=model.device)
        if initial is None:
            self.u.uniform_(-1, 1, generator=self.random)
        else:
            self.u.copy_(torch.tensor(initial, device=model.device).T)
        self.best = torch.ones_like(self.u, dtype=torch.int8)
        self.best_energies = torch.full((count,), torch.inf, dtype=torch.float64, device=model.device)

    @abstractmethod
    def run_epochs(self, first: int, last: int) -> None: ...

    def advance(self, first: int, last: int) -> Floats:
        self.run_epochs(first, last)
        spins = corners(self.u)
        energies = self.model.energies(spins)
        self.best = torch.where(energies < self.best_energies, spins.to(torch.int8), self.best)
        self.best_energies = torch.minimum(energies, self.best_energies)
        return energies.cpu().numpy()

    def copy(self, sources: Array, targets: Array) -> None:
        self.u[:, targets.tolist()] = self.u[:, sources.tolist()]

    def position(self) -> Floats:
        return self.u.T.contiguous().cpu().numpy().astype(np.float64)

    def best_spins(self) -> Spins:
        return self.best.T.contiguous().cpu().numpy()


class TorchReplicas(Columns):
    parameters: Parameters

    def run_epochs(self, first: int, last: int) -> None:
        """Algorithm 1."""
        p, u, model = self.parameters, self.u, self.model
        slope = Slope.of(p, model.scale)
        schedule = zip(range(first, last), p.step_sizes(first, last), p.deviations(first, last), strict=True)
        for epoch, tau, deviation in schedule:
            if epoch > 0:
                noise = torch.empty_like(u).normal_(0, deviation, generator=self.random)
                u = corners(u) + noise
            mean, square = torch.zeros_like(u), torch.zeros_like(u)
            for t in range(1, p.steps + 1):
                gradient = slope(u) - model.force(u)  # ∇H(x)/(λ · scale)
                if p.optimizer == "adam":
                    mean = p.beta1 * mean + (1 - p.beta1) * gradient
                    square = p.beta2 * square + (1 - p.beta2) * gradient * gradient
                    root = (square / (1 - p.beta2**t)).sqrt() + ADAM_EPSILON
                    u = u - tau / p.lambda_ / (1 - p.beta1**t) * mean / root
                else:
                    mean = p.beta1 * mean + gradient if p.optimizer == "momentum" else gradient
                    u = u - tau * model.scale * mean
                u = u.clamp(-1, 1)
        self.u = u


class TorchBase(Backend):
    """Runs every attractor and optimiser, on any energy that is linear in each spin."""

    name = "torch"
    replicas: type[Columns] = TorchReplicas
    scale: float

    def __init__(self, view: Any, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(view, device, threads)
        self.width = _CPU_BLOCK if device == "cpu" else _GPU_BLOCK

    @abstractmethod
    def force(self, u: Tensor) -> Tensor:
        """−∇E(u)/scale."""

    @abstractmethod
    def energies(self, spins: Tensor) -> Tensor:
        """Of each column, in float64 and without the offset."""

    def start(self, parameters: Any, replicas: int, seed: int, initial: Floats | None) -> Replicas:
        if self.device != "cpu":
            return self.replicas(self, parameters, replicas, short_seed(seed), initial)
        blocks = []
        for first in range(0, replicas, _CPU_BLOCK):
            count = min(_CPU_BLOCK, replicas - first)
            rows = None if initial is None else initial[first : first + count]
            blocks.append(self.replicas(self, parameters, count, short_seed(seed, first), rows))
        return _SingleThreadedBlocks(blocks, _CPU_BLOCK, replicas, self.team)

    def scaled(self, values: Floats) -> Tensor:
        """values/scale in float32 on the device, with no float64 copy on the way."""
        narrow = np.divide(values, self.scale, out=np.empty(values.shape, np.float32), casting="same_kind")
        return torch.from_numpy(narrow).to(self.device)

    def scaled_matrix(self, matrix: sparse.csr_array) -> Tensor:
        with warnings.catch_warnings(action="ignore"):  # torch calls CSR a beta feature
            return torch.sparse_csr_tensor(
                torch.tensor(matrix.indptr, device=self.device),
                torch.tensor(matrix.indices, device=self.device),
                self.scaled(matrix.data),
                matrix.shape,
                check_invariants=False,
            )


class TorchBackend(TorchBase, IsingBackend):
    """For every form of couplings."""

    def __init__(self, ising: Ising, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(ising, device, threads)
        self.fields = torch.tensor(ising.fields[:, None] / self.scale, dtype=torch.float32, device=device)
        self.product = self._product_with(ising.couplings)

    def force(self, u: Tensor) -> Tensor:
        return self.product(u).float() + self.fields

    def energies(self, spins: Tensor) -> Tensor:
        terms = spins * (self.product(spins) + 2 * self.fields)
        return terms.sum(dim=0, dtype=torch.float64) * (-self.scale / 2)

    def _product_with(self, couplings: Couplings) -> Callable[[Tensor], Tensor]:
        """u ↦ Ju/scale."""
        if isinstance(couplings, RankOne):
            # Near a good partition aᵀu is a tiny difference of large sums, which needs float64.
            a = torch.tensor(couplings.vector[:, None] / np.sqrt(self.scale), device=self.device)
            return lambda u: a * (a * u - a.T @ u.double())
        if isinstance(couplings, np.ndarray):
            return self.scaled(couplings).matmul
        return self.scaled_matrix(couplings).matmul


class _SingleThreadedBlocks(Blocks):
    """torch's own threads would split sums differently as their number changes."""

    def advance(self, first: int, last: int) -> Floats:
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            return super().advance(first, last)
        finally:
            torch.set_num_threads(threads)


def corners(u: Tensor) -> Tensor:
    """sign(u), with +1 at zero."""
    return 1 - 2 * (u < 0).float()


def short_seed(seed: int, stream: int = 0) -> int:
    """A seed of any size as 60 well-mixed bits."""
    return int(np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(1, np.uint64)[0]) >> 4
