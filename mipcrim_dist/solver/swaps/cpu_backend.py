"""The walk over independent sets, for an Ising model that is such a problem."""

from typing import Any

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.backend import IsingBackend, Replicas
from mipcrim_dist.solver.blocks import Blocks
from mipcrim_dist.solver.kernels.simd import aligned, round_up
from mipcrim_dist.solver.swaps import SwapParameters, kernel

# A leg's moves look at about this many vertices, which takes some milliseconds.
_LEG_VERTICES = 2**26
_ROWS_AT_ONCE = 256


class SwapBackend(IsingBackend):
    name, width = "swaps", 1

    def __init__(self, ising: Ising, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(ising, device, threads)
        n = ising.n
        matrix: Any = ising.couplings
        self.words = round_up(n, 64 * kernel.LANES) // 64
        self.graph = aligned((n + 1) * self.words, np.uint64).reshape(n + 1, self.words)
        most_neighbours = 1
        for first in range(0, n, _ROWS_AT_ONCE):
            rows = matrix[first : first + _ROWS_AT_ONCE] != 0
            rows = rows if ising.form == "dense" else rows.toarray()
            self.graph[first : first + len(rows)] = self._packed(rows)
            most_neighbours = max(most_neighbours, int(rows.sum(axis=1).max()))
        self.everyone, self.digits = self._packed(np.ones((1, n), bool))[0], most_neighbours.bit_length()
        self.leg_steps = max(_LEG_VERTICES // (kernel.MOVES_PER_STEP * 64 * self.words), 1)
        empty = np.full((2, n), -1, np.int8)
        empty[1, 0] = 1
        self.empty, single = ising.energies(empty) - float(ising.offset)
        self.per_vertex = single - self.empty

    def start(self, parameters: SwapParameters, replicas: int, seed: int, initial: Floats | None) -> Replicas:
        """A walk forgets its start within a few moves, so it takes none."""
        keys = np.random.SeedSequence(seed).generate_state(replicas, np.uint64)
        return Blocks([_Walker(self, parameters, key) for key in keys], 1, replicas, self.team)

    def _packed(self, rows: Array) -> Array:
        padded = np.pad(rows, ((0, 0), (0, 64 * self.words - rows.shape[1])))
        return np.packbits(np.ascontiguousarray(padded), axis=1, bitorder="little").view(np.uint64)


class _Walker:
    """One replica. Its corner is the largest set that it has met."""

    def __init__(self, backend: SwapBackend, parameters: SwapParameters, key: np.uint64) -> None:
        self._backend, self._parameters, self._key = backend, parameters, key
        rows = kernel.DIGITS + backend.digits
        self._sets = aligned(rows * backend.words, np.uint64).reshape(rows, backend.words)
        self._tally, self._uses = np.zeros(kernel.TALLIES, np.int64), np.zeros(backend.ising.n, np.int32)
        self._home = np.zeros_like(self._sets)

    def advance(self, first: int, last: int) -> Floats:
        backend, heats = self._backend, self._parameters.heats(first, last)
        state = self._sets, self._home, self._tally, self._uses
        kernel.walk(backend.graph, backend.everyone, *state, self._parameters.memory, self._key, heats)
        energies: Floats = backend.empty + backend.per_vertex * self._tally[[kernel.BEST_SIZE]]
        return energies

    def copy(self, sources: Array, targets: Array) -> None:
        """A block of one has nothing to copy."""

    def position(self) -> Floats:
        return self.best_spins().astype(np.float64)

    def best_spins(self) -> Spins:
        chosen = np.unpackbits(self._sets[kernel.BEST].view(np.uint8), bitorder="little")
        return 2 * chosen[None, : self._backend.ising.n].astype(np.int8) - 1
