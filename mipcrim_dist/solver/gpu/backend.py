"""What every back end with a GPU kernel of ours has in common."""

import copy
import time
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Self

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.backend import IsingBackend, Leg
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.gpu.device import open_device
from mipcrim_dist.solver.gpu.replicas import DeviceReplicas, ScriptWriter, Storage
from mipcrim_dist.solver.gpu.shapes import Shape, best_shape

_SIZE_CLASSES_PER_OCTAVE = 2


class DeviceBackend(IsingBackend, Storage):
    """Until it is fitted to its device, it has the first of its shapes."""

    shape: Shape

    def __init__(self, ising: Ising, device: str = "cuda", threads: int = 1) -> None:
        super().__init__(ising, device, threads)
        self.gpu = open_device(device)

    @abstractmethod
    def writer(self, parameters: Any) -> ScriptWriter: ...

    @abstractmethod
    def shapes(self) -> list[Shape]:
        """Those that are worth timing."""

    @property
    def batch(self) -> int:
        return self.width * self.shape.blocks

    def with_shape(self, shape: Shape) -> Self:
        """A back end that shares this one's problem on the device."""
        other = copy.copy(self)
        other.shape = shape
        return other

    def fit(self, recipe: AnyRecipe) -> None:
        ising = self.ising

        def step_seconds(shape: Shape) -> float:
            backend = self.with_shape(shape)
            parameters = recipe.parameters(ising.margin.gamma, 2 * backend.call_steps)
            state, half = backend.start(parameters, backend.batch, 0, None), max(parameters.epochs // 2, 1)
            # The first launch may have to load the kernel or capture a graph.
            for _ in range(2):
                began = time.perf_counter()
                state.advance(0, half)
            return (time.perf_counter() - began) / (half * parameters.steps)

        sizes = ising.n, getattr(ising.couplings, "size", 0)
        classes = [(size**_SIZE_CLASSES_PER_OCTAVE).bit_length() for size in sizes]
        key = self.gpu.model, type(self).__name__, ising.form, classes
        self.shape = best_shape(self.shapes(), step_seconds, key)

    def start(self, parameters: Any, replicas: int, seed: int, initial: Floats | None) -> DeviceReplicas:
        return DeviceReplicas(self, self.writer(parameters), replicas, seed, initial)

    def run_legs(self, state: Any, legs: Iterator[Leg], energies: Floats) -> list[Floats]:
        return list(state.run_legs(legs))

    def best_spins_of(self, state: Any, replicas: Array) -> Spins:
        spins: Spins = state.best_spins(replicas)
        return spins
