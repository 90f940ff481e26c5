"""The in-place update on dense couplings, which are held as the narrowest integers that keep them."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.backend import Work
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.in_place import dense_kernel
from mipcrim_dist.solver.in_place.block import ROW_OPERATIONS, Block, Stride
from mipcrim_dist.solver.in_place.dense_kernel import GROUP
from mipcrim_dist.solver.in_place.recipe import InPlaceRecipe
from mipcrim_dist.solver.kernels.simd import aligned, round_up

_WIDTH = 32
# Rounding to int16 is allowed where a typical coupling keeps this many units.
_FINE_ENOUGH = 1000
# A flip decides its group again, and then widens its row and adds it.
_FLIP_OPERATIONS, _BYTES_PER_OPERATION = 64, 8
_COUNTED = InPlaceRecipe(noise=2.0, sigma_decay=1e-4, schedule="geometric").parameters(1.0, 96)


class Couplings(NamedTuple):
    """As the kernel takes them. The fields and each spin's noise are in the couplings' unit."""

    pairs: Array
    n: int
    fields: Array
    norms: Array


class DenseLayout:
    """A problem arranged for the kernel, in the given `storage` or the one that keeps its couplings."""

    def __init__(self, ising: Ising, noise: Floats, storage: tuple[type, float] | None = None) -> None:
        matrix: Any = ising.couplings
        dtype, unit = storage or storage_for(ising)
        self.n, self.padded = ising.n, round_up(ising.n, GROUP)
        rows = np.zeros((2, self.padded), np.float32)
        rows[:, : self.n] = ising.fields / unit, noise / unit
        pairs = aligned(self.n * self.padded // 2, f"i{2 * np.dtype(dtype).itemsize}")
        self.couplings = Couplings(pairs, self.n, *rows)
        self.sums = np.zeros(self.padded, np.int32)
        dense_kernel.arrange(np.ascontiguousarray(matrix), unit, pairs, self.sums)
        self.block, self.width, self.unit = DenseBlock, _WIDTH, unit

    def work_of(self, recipe: AnyRecipe) -> Work:
        """Nearly all of it is in the flips, which depend on the problem and on the noise."""
        parameters: Any = recipe.parameters(1.0, _COUNTED.epochs)
        noises = _COUNTED.deviations(0, _COUNTED.epochs), parameters.deviations(0, parameters.epochs)
        flips = np.interp(noises[1], noises[0][::-1], self._flips[::-1]).mean()
        flip = _FLIP_OPERATIONS + self.padded * self.couplings.pairs.itemsize / 2 / _BYTES_PER_OPERATION
        # The first sums take half the rows, and so do the first steps from random spins.
        return Work(flips * flip + ROW_OPERATIONS * self.n, start=self.width * self.n * flip)

    @cached_property
    def _flips(self) -> list[int]:
        """In each step of one seeded run that cools from very high noise to nearly none."""
        block, counts = DenseBlock(self, _COUNTED, np.uint64(0), None), []
        for step in range(_COUNTED.epochs):
            before = block.position()
            block.advance(step, step + 1)
            counts.append(int(np.count_nonzero(block.position() != before)))
        return counts


def storage_for(ising: Ising) -> tuple[type, float]:
    """The integer type for the couplings, and the coupling that 1 stands for."""
    matrix: Any = ising.couplings
    largest, gamma = float(ising.row_maxima.max()), ising.margin.gamma
    finest = float(ising.row_weights.max()) / 2**29  # any finer, and a field could overflow int32
    if ising.margin.proven and gamma >= finest:
        for dtype in (np.int8, np.int16):
            if largest <= np.iinfo(dtype).max * gamma:
                return dtype, gamma
    sample = np.abs(matrix[:: max(ising.n // 16, 1)])
    sizes, unit = sample[sample > 0], max(largest / (2**15 - 1), finest)
    # A large penalty plus small costs makes couplings that differ only in their last digits.
    if (
        sizes.size
        and min(np.median(sizes), np.subtract(*np.percentile(sizes, [75, 25]))) >= _FINE_ENOUGH * unit
    ):
        return np.int16, unit
    return np.int32, max(gamma, finest)


class DenseState(Block):
    """The replicas of a dense kernel: a row of spins for each, and a row of sums that follow from them."""

    def _place(self, n: int, spins: Spins, sums: Array, initial: Floats | None) -> None:
        self._n, self._spins, self._sums = n, spins, sums
        if initial is None:
            initial = np.random.default_rng(int(self._key)).uniform(-1, 1, (len(spins), n))
        spins[:] = 1
        spins[: len(initial), :n] = np.where(initial < 0, -1, 1)
        self._best_spins = spins.copy()

    @abstractmethod
    def _take_steps(self, first: int, deviations: Floats) -> Floats:
        """One step per deviation, and the energies after the last."""

    def _run(self, stride: Stride) -> None:
        first, bounds, copies, deviations, energies = stride
        for leg, count in enumerate(copies):
            if count:
                ranking = np.argsort(energies[leg], kind="stable")
                self.copy(ranking[:count], ranking[-count:])
            now = self._take_steps(first + int(bounds[leg]), deviations[bounds[leg] : bounds[leg + 1]])
            improved, energies[leg + 1] = now < self._best_energies, now
            self._best_spins[improved], self._best_energies[improved] = self._spins[improved], now[improved]

    def copy(self, sources: Array, targets: Array) -> None:
        self._spins[targets], self._sums[targets] = self._spins[sources], self._sums[sources]

    def _corners(self, best: bool) -> Spins:
        return (self._best_spins if best else self._spins)[:, : self._n].copy()


class DenseBlock(DenseState):
    """32 replicas, whose sums are their fields."""

    def _start(self, initial: Floats | None) -> None:
        layout = self._layout
        spins = np.empty((layout.width, layout.padded), dtype=np.int8)
        self._place(layout.n, spins, aligned(spins.size, np.int32).reshape(spins.shape), initial)
        self._flips = np.empty((layout.width, 2, 2 * layout.padded + 1), np.uint32)
        self._held: DenseLayout | None = None

    def _take_steps(self, first: int, deviations: Floats) -> Floats:
        return self._steps(self._layout, first, deviations)

    def _steps(self, layout: DenseLayout, first: int, deviations: Floats) -> Floats:
        couplings, state = layout.couplings, (self._sums, self._spins, self._flips)
        if layout is not self._held:
            self._held, self._sums[:] = layout, layout.sums
            dense_kernel.settle(couplings.pairs, couplings.n, *state)
        noise = self._tables.sizes, self._tables.shift
        energies: Floats = dense_kernel.steps(*couplings, *noise, *state, self._key, first, deviations)
        return energies
