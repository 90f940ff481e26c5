"""The in-place update on dense couplings of only two values, such as ±1 or an unweighted graph's.

The changes of six spins, for 32 replicas at once, are summed in all 64 ways. A row's six couplings then pick
one of those sums, so one vector addition does the work of 192. The patterns are those of `table_product.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.backend import Work
from mipcrim_dist.solver.in_place.dense import DenseState, storage_for
from mipcrim_dist.solver.kernels import table_product
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.draws import following
from mipcrim_dist.solver.kernels.noise import GOLDEN, mix
from mipcrim_dist.solver.kernels.simd import aligned, convert, full, load, store, where
from mipcrim_dist.solver.kernels.table_product import BITS, STORED, TABLES

_WIDTH = 32
_TABLE = _WIDTH << BITS
# A pattern is a load and half a vector's addition. A row also decides its spin, and extends a table.
_PATTERN_OPERATIONS, _ROW_OPERATIONS = 1.5, 80


class TabledLayout(NamedTuple):
    """A problem arranged for the kernel, in whole units."""

    patterns: Array
    fields: Array
    norms: Array
    unit: float
    block: Any
    work: Work
    width: int = _WIDTH


def tabled_layout(ising: Ising, noise: Floats) -> TabledLayout | None:
    """None if the couplings do not suit. A row's sum has to fit int16."""
    matrix: Any = ising.couplings
    if not (table_product.may_have_two_values(matrix) and ising.n < 2**15):
        return None
    dtype, unit = storage_for(ising)
    if dtype is not np.int8 or (patterns := table_product.pack(matrix, unit)) is None:
        return None
    work = Work(_PATTERN_OPERATIONS * patterns.size + _ROW_OPERATIONS * ising.n)
    return TabledLayout(
        patterns, ising.fields / unit, (noise / unit).astype(np.float32), unit, TabledBlock, work
    )


class TabledBlock(DenseState):
    """For each spin and replica, the sum of the spins to which it has the higher coupling."""

    def _start(self, initial: Floats | None) -> None:
        layout, n = self._layout, len(self._layout.fields)
        spins, sums = (aligned(n * _WIDTH, dtype).reshape(n, _WIDTH).T for dtype in (np.int8, np.int16))
        self._place(n, spins, sums, initial)
        self._scratch = aligned(TABLES * _TABLE, np.int8)
        _sum_up(layout.patterns, spins.T, sums.T, self._scratch)

    def _take_steps(self, first: int, deviations: Floats) -> Floats:
        layout, tables = self._layout, self._tables
        model = layout.patterns, layout.fields, layout.norms, tables.sizes, tables.shift
        state, energies = (self._spins.T, self._sums.T, self._scratch), np.empty(_WIDTH)
        _steps(*model, *state, self._key, first, deviations, energies)
        return energies


@inlined(_nrt=False)
def _entry(tables: Array, table: int, pattern: Any) -> Any:
    return load(tables, table * _TABLE + np.int64(pattern) * (_WIDTH // STORED), _WIDTH)


@inlined(_nrt=False)
def _extend(tables: Array, table: int, bit: int, change: Any) -> None:
    """Double a table: each sum so far, with and without one more spin's change."""
    filled = _WIDTH << bit
    for at in range(table * _TABLE, table * _TABLE + filled, _WIDTH):
        store(tables, at + filled, load(tables, at, _WIDTH) + change)


@inlined(_nrt=False)
def _spread(patterns: Array, chunk: int, tables: Array, sums: Array) -> None:
    """Add a chunk's changes to every row. They come to at most 120, which fits int8."""
    for row in range(len(sums)):
        change = _entry(tables, 0, patterns[chunk, row, 0])
        for table in range(1, TABLES):
            change = change + _entry(tables, table, patterns[chunk, row, table])
        store(sums, row * _WIDTH, load(sums, row * _WIDTH, _WIDTH) + convert(change, np.int16))


@kernel(_nrt=False)
def _sum_up(patterns: Array, spins: Spins, sums: Array, tables: Array) -> None:
    for chunk in range(len(patterns) - 1):
        for table in range(TABLES):
            first = (chunk * TABLES + table) * BITS
            for bit in range(min(BITS, len(spins) - first)):
                _extend(tables, table, bit, load(spins, (first + bit) * _WIDTH, _WIDTH))
        _spread(patterns, chunk, tables, sums)


@kernel(_nrt=False)
def _steps(
    patterns: Array,
    fields: Floats,
    norms: Array,
    sizes: Array,
    shift: Any,
    spins: Spins,
    sums: Array,
    tables: Array,
    key: Any,
    first_epoch: int,
    deviations: Floats,
    energies: Floats,
) -> None:
    """One step per deviation, as in the sparse kernel, and then the energies."""
    n, low = len(spins), np.float32(np.int8(patterns[-1, 0, 0]))
    rise, total = np.float32(np.int8(patterns[-1, 0, 1])) - low, full(np.float32(0), _WIDTH)
    for spin in range(n):
        total = total + convert(load(spins, spin * _WIDTH, _WIDTH), np.float32)
    for epoch in range(len(deviations)):
        draw = mix(key + GOLDEN * np.uint64(first_epoch + epoch))
        for chunk in range(len(patterns) - 1):
            for table in range(TABLES):
                first = (chunk * TABLES + table) * BITS
                for spin in range(first, min(first + BITS, n)):
                    # The changes of this chunk's earlier spins have not reached the sums yet.
                    bit, at, draw = spin - first, spin * _WIDTH, following(draw)
                    recent = _entry(tables, table, patterns[chunk, spin, table] & ((STORED << bit) - 1))
                    for earlier in range(table):
                        recent = recent + _entry(tables, earlier, patterns[chunk, spin, earlier])
                    own = load(spins, at, _WIDTH)
                    sign = convert(own, np.float32)
                    higher = convert(load(sums, at, _WIDTH) + convert(recent, np.int16), np.float32)
                    field = (total - sign) * low + higher * rise + fields[spin]
                    push = load(sizes, draw >> shift, _WIDTH) * (deviations[epoch] * norms[spin])
                    change = where(sign * field < push, 0 - own - own, 0)
                    store(spins, at, own + change)
                    total = total + convert(change, np.float32)
                    _extend(tables, table, bit, change)
            _spread(patterns, chunk, tables, sums)
    energy, everything = full(np.float64(0), _WIDTH), convert(total, np.float64)
    for spin in range(n):
        exact = convert(load(spins, spin * _WIDTH, _WIDTH), np.float64)
        pull = (everything - exact) * low + convert(load(sums, spin * _WIDTH, _WIDTH), np.float64) * rise
        energy = energy - exact * (pull * 0.5 + fields[spin])
    store(energies, 0, energy)
