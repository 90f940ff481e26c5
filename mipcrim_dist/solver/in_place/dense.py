"""The in-place update on dense couplings. Each replica keeps its fields, so only a flip costs a row of J.

Couplings are held as the narrowest integers that keep them: reading rows is most of the work.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.backend import Work
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.in_place.block import ROW_OPERATIONS, Block, Stride
from mipcrim_dist.solver.in_place.recipe import InPlaceRecipe
from mipcrim_dist.solver.kernels.compiling import kernel
from mipcrim_dist.solver.kernels.draws import following
from mipcrim_dist.solver.kernels.noise import GOLDEN, mix
from mipcrim_dist.solver.kernels.simd import aligned, convert, full, load, round_up, store, to_bits

_WIDTH = 32
# Spins are decided this many at a time, and their flips then reach all the other fields in one pass.
_GROUP = 64
# Rounding to int16 is allowed where a typical coupling keeps this many units.
_FINE_ENOUGH = 1000
# Rounding makes copies, and those of so many entries stay in the cache.
_ENTRIES_AT_ONCE = 2**13
# A flip decides its group again, and then widens its row and adds it.
_FLIP_OPERATIONS, _BYTES_PER_OPERATION = 64, 8
_COUNTED = InPlaceRecipe(noise=2.0, sigma_decay=1e-4, schedule="geometric").parameters(1.0, 96)
_ALL, _ALL_BUT_FIRST = ~np.uint64(0), ~np.uint64(1)


class DenseLayout:
    """A problem arranged for the kernel."""

    def __init__(self, ising: Ising, noise: Floats) -> None:
        matrix: Any = ising.couplings
        dtype, unit = storage_for(ising)
        self.n, self.padded = ising.n, round_up(ising.n, _GROUP)
        self.rows = aligned(self.n * self.padded, dtype)
        self.sums, self.norms = np.zeros(self.padded, np.int32), np.zeros(self.padded, np.float32)
        at_once = _ENTRIES_AT_ONCE // max(self.n, 1) + 1
        for first in range(0, self.n, at_once):
            rows = slice(first, min(first + at_once, self.n))
            whole = np.rint(matrix[rows] / unit)
            self.sums[rows] = whole.sum(axis=1)
            self.rows.reshape(self.n, self.padded)[rows, : self.n] = whole
        self.fields = np.zeros(self.padded, np.float32)
        self.fields[: self.n], self.norms[: self.n] = ising.fields / unit, noise / unit
        self.block, self.width, self.unit = DenseBlock, _WIDTH, unit

    def work_of(self, recipe: AnyRecipe) -> Work:
        """Nearly all of it is in the flips, which depend on the problem and on the noise."""
        parameters: Any = recipe.parameters(1.0, _COUNTED.epochs)
        noises = _COUNTED.deviations(0, _COUNTED.epochs), parameters.deviations(0, parameters.epochs)
        flips = np.interp(noises[1], noises[0][::-1], self._flips[::-1]).mean()
        flip = _FLIP_OPERATIONS + self.padded * self.rows.itemsize / _BYTES_PER_OPERATION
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
    largest, gamma = float(max(matrix.max(), -matrix.min())), ising.margin.gamma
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
        self._sums[:] = layout.sums
        for sums, row in zip(self._sums, spins, strict=True):
            _flip_from_all_up(layout.rows, sums, row)

    def _take_steps(self, first: int, deviations: Floats) -> Floats:
        layout, tables = self._layout, self._tables
        model = layout.rows, layout.n, layout.fields, layout.norms, tables.sizes, tables.shift
        energies: Floats = _steps(*model, self._sums, self._spins, self._key, first, deviations)
        return energies


@kernel(_nrt=False)
def _add_rows(rows: Array, sums: Array, up: Array, ups: int, down: Array, downs: int) -> None:
    """Add twice the rows of the spins `up`, and take away twice those `down`."""
    for column in range(0, len(sums), _GROUP):
        change = full(np.int32(0), _GROUP)
        for flip in range(ups):
            change = change + convert(load(rows, up[flip] * len(sums) + column, _GROUP), np.int32)
        for flip in range(downs):
            change = change - convert(load(rows, down[flip] * len(sums) + column, _GROUP), np.int32)
        store(sums, column, load(sums, column, _GROUP) + change + change)


@kernel()
def _flip_from_all_up(rows: Array, sums: Array, spins: Spins) -> None:
    for first in range(0, len(spins), _GROUP):
        down = first + np.flatnonzero(spins[first : first + _GROUP] < 0)
        _add_rows(rows, sums, down, np.int64(0), down, len(down))


@kernel()
def _steps(
    rows: Array,
    n: int,
    fields: Array,
    norms: Array,
    sizes: Array,
    shift: Any,
    all_sums: Array,
    all_spins: Spins,
    key: Any,
    first_epoch: int,
    deviations: Floats,
) -> Floats:
    """One step per deviation, as in the sparse kernel. Returns the energies in the couplings' unit."""
    padded, energies = len(fields), np.zeros(len(all_spins))
    up, down = np.empty(_GROUP, dtype=np.int64), np.empty(_GROUP, dtype=np.int64)
    for replica in range(len(all_spins)):
        sums, spins = all_sums[replica], all_spins[replica]
        of_replica = mix(key + GOLDEN * np.uint64(replica))
        for epoch in range(len(deviations)):
            state = mix(of_replica + GOLDEN * np.uint64(first_epoch + epoch))
            for first in range(0, n, _GROUP):
                state = following(state)
                noise = load(sizes, state >> shift, _GROUP) * load(norms, first, _GROUP) * deviations[epoch]
                signs, biases = convert(load(spins, first, _GROUP), np.float32), load(fields, first, _GROUP)
                local, waiting = load(sums, first, _GROUP), _ALL >> np.uint64(max(first + _GROUP - n, 0))
                ups = downs = np.int64(0)
                while True:
                    flips = to_bits(signs * (convert(local, np.float32) + biases) < noise) & waiting
                    if not flips:
                        break
                    lane = trailing_zeros(flips)
                    waiting = _ALL_BUT_FIRST << lane
                    spin = first + np.int64(lane)
                    spins[spin] = -spins[spin]
                    row = convert(load(rows, spin * padded + first, _GROUP), np.int32)
                    if spins[spin] > 0:
                        local, up[ups], ups = local + row + row, spin, ups + 1
                    else:
                        local, down[downs], downs = local - row - row, spin, downs + 1
                if ups + downs:
                    _add_rows(rows, sums, up, ups, down, downs)
        for index in range(n):
            energies[replica] -= spins[index] * (sums[index] / 2 + fields[index])
    return energies
