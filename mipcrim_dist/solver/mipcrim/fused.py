"""What the fused CPU back ends share, the momentum dynamics' too: blocks of LANES replicas."""

from abc import abstractmethod
from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.backend import IsingBackend, Replicas, Work
from mipcrim_dist.solver.blocks import Blocks
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.kernels.noise import LANES
from mipcrim_dist.solver.kernels.simd import aligned
from mipcrim_dist.solver.mipcrim.sparse_kernel import scatter


class FusedBlock(Replicas):
    """`stream` is the seed's key and the number of the first replica. A row of `_x` is one spin."""

    _x: Array

    def __init__(
        self, backend: Any, parameters: Any, stream: tuple[Any, int], initial: Floats | None
    ) -> None:
        self._backend, self._parameters, self._stream, self._n = backend, parameters, stream, backend.ising.n
        self._keys, self._best_energies = aligned(2 * LANES, np.uint32), np.full(LANES, np.inf)
        self._allocate()
        if initial is None:
            scatter(self._x[: self._n * LANES], self._keys, *stream)
        else:
            rows = initial[stream[1] : stream[1] + LANES, backend.order]
            self._x.reshape(-1, LANES)[: self._n, : len(rows)] = rows.T

    @abstractmethod
    def _allocate(self) -> None: ...

    def copy(self, sources: Array, targets: Array) -> None:
        columns = self._x.reshape(-1, LANES)
        columns[:, targets] = columns[:, sources]

    def position(self) -> Floats:
        return np.array(self._x.reshape(-1, LANES)[: self._n][self._backend.place].T, np.float64)


class FusedBackend(IsingBackend):
    """Row k of a state is spin `order[k]`, and `place` is the reverse."""

    name, width = "fused", LANES
    block: type[FusedBlock]
    order: Any = slice(None)
    place: Any = slice(None)
    product_operations: float  # of Jx
    spin_operations = 44  # of the rest of a spin's step: the attractor, Adam and the noise

    def work(self, recipe: AnyRecipe) -> Work:
        return Work(self.product_operations + self.spin_operations * self.ising.n)

    def start(self, parameters: Any, replicas: int, seed: int, initial: Floats | None) -> Replicas:
        key = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        blocks = [self.block(self, parameters, (key, first), initial) for first in range(0, replicas, LANES)]
        return Blocks(blocks, LANES, replicas, self.team)
