"""The in-place update on sparse couplings that are real numbers, or large whole ones, of about one size.

Four neighbours' spins make a half-byte, which picks their share of the field from a table of 16. One byte
shuffle does that for all 64 replicas. An entry has 13 bits, as a coarse byte and a fine one.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.backend import Work
from mipcrim_dist.solver.in_place.block import ROW_OPERATIONS, SHARED_CALL, Stride
from mipcrim_dist.solver.in_place.half_bytes import (
    BYTES,
    FOUR,
    ONE,
    SPIN,
    THREE,
    TWO,
    WIDTH,
    HalfByteBlock,
    keep_best,
    rows_in_order,
    rungs_of,
    select,
    signed,
    updated,
    whole_push,
)
from mipcrim_dist.solver.in_place.noise_tables import rung_of
from mipcrim_dist.solver.in_place.relay import RELAY_FROM
from mipcrim_dist.solver.kernels import x86
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.draws import following
from mipcrim_dist.solver.kernels.noise import GOLDEN, mix
from mipcrim_dist.solver.kernels.simd import (
    aligned,
    convert,
    full,
    join,
    load,
    padded_lengths,
    reinterpret,
    store,
)

_ENTRIES, _FINE_BITS = 16, 5
_FINE = 1 << _FINE_BITS
# The fine bytes of so many edges' tables add up within a byte, and so many units within the coarse one.
_EDGES_PER_SUM, _UNITS_PER_SUM = 32, 125 * _FINE
_TABLE_BYTES_PER_EDGE = np.uint64(2 * _ENTRIES // 4)
# Rounding is allowed where the weak couplings, and the differences between couplings, keep this many units.
_FINE_ENOUGH, _WEAK = 8, 10
_SAMPLED_EDGES = 2**14
# While the noise is this many coarse units, the field is rounded to those.
_LOUD = 1.5
_EDGE_OPERATIONS = 4.5


class _Rows(NamedTuple):
    """Rows in the order of their update: the `narrow` ones, which take one sum, and then the others."""

    narrow: int
    loud: float  # the least deviation at which coarse fields serve
    starts: Array
    neighbours: Array  # where in the state each is read
    lookups: Array  # for four edges, the coarse table and the fine one. A row's first includes its field
    fields: Array  # in the row's unit
    units: Array
    rungs: Array
    norms: Array


class LookupLayout:
    """A problem arranged for the kernel. `units` has the coupling that 1 stands for in each row."""

    def __init__(self, ising: Ising, scale: float, noise: Floats, units: Floats) -> None:
        matrix: Any = ising.couplings
        bounds = matrix.indptr.astype(np.int64)
        lengths = padded_lengths(np.diff(bounds), 4)
        order, self.place, starts = rows_in_order(matrix, lengths)
        neighbours, fields = np.zeros(lengths.sum(), np.uint32), ising.fields / units
        lookups = aligned(len(neighbours) * int(_TABLE_BYTES_PER_EDGE), np.int8)
        columns = self.place[matrix.indices] * BYTES
        _arrange(bounds, columns, matrix.data, fields, units, order, starts, neighbours, lookups)
        norms = noise / units
        loud = _LOUD * _FINE / max(float(np.median(norms)), 1e-9)
        biases, worths, noises = (each[order].astype(np.float32) for each in (fields, units / scale, norms))
        narrow, rungs = int(np.count_nonzero(lengths <= _EDGES_PER_SUM)), rungs_of(noises / _FINE)
        self.rows = _Rows(narrow, loud, starts, neighbours, lookups, biases, worths, rungs, noises)
        self.order, self.block, self.width, self.unit = order, LookupBlock, WIDTH, scale
        self.work = Work(_EDGE_OPERATIONS * len(neighbours) + ROW_OPERATIONS * ising.n, SHARED_CALL)


def lookup_layout(ising: Ising, scale: float, noise: Floats) -> LookupLayout | None:
    """None if the couplings do not suit, or if the smaller state of `sparse.py` is the faster."""
    matrix: Any = ising.couplings
    gamma, proven = ising.margin.gamma, ising.margin.proven
    if not (x86.AVAILABLE and matrix.nnz and ising.n < RELAY_FROM):
        return None
    sums = _largest_sums(matrix.indptr.astype(np.int64), matrix.data, ising.fields)
    units = np.where(sums > 0, sums, scale) / _UNITS_PER_SUM
    if proven and units.max() <= gamma:
        return LookupLayout(ising, scale, noise, gamma / np.floor(gamma / units))
    edges = np.arange(0, matrix.nnz, matrix.nnz // _SAMPLED_EDGES + 1)
    sizes, their_units = np.abs(matrix.data[edges]), units[matrix.indices[edges]]
    # A large penalty dwarfs the costs, which lie beside it or in its last digits.
    spread = np.subtract(*np.percentile(sizes, [75, 25])) / np.median(their_units)
    if min(np.percentile(sizes / their_units, _WEAK), spread) < _FINE_ENOUGH:
        return None
    return LookupLayout(ising, scale, noise, units)


class LookupBlock(HalfByteBlock):
    def _start(self, initial: Floats | None) -> None:
        self._place(aligned(len(self._layout.order) * BYTES, np.int8), initial)

    def _run(self, stride: Stride) -> None:
        best = self._best, self._best_energies
        _legs(tuple(self._layout.rows), tuple(self._tables), self._spins, self._key, best, *stride)


@kernel()
def _largest_sums(starts: Array, values: Floats, fields: Floats) -> Floats:
    """For each row, the most that one of its sums can come to."""
    largest = np.abs(fields)
    for spin in range(len(fields)):
        total = largest[spin]
        for edge in range(starts[spin], starts[spin + 1]):
            total += abs(values[edge])
            largest[spin] = max(largest[spin], total)
            total *= (edge - starts[spin] + 1) % _EDGES_PER_SUM > 0
    return largest


@kernel()
def _arrange(
    starts: Array,
    columns: Array,
    values: Floats,
    fields: Floats,
    units: Floats,
    order: Array,
    firsts: Array,
    neighbours: Array,
    lookups: Array,
) -> None:
    """Half a coarse unit is added to each row, so that dropping the fine part rounds to the nearest."""
    table = np.empty(_ENTRIES)
    for row, spin in enumerate(order):
        edge, base = starts[spin], fields[spin] + _FINE // 2
        for at in range(np.int64(firsts[row]), np.int64(firsts[row + 1]), 4):
            table[0], base = base, 0.0
            for bit in range(4):
                weight = 0.0
                if edge < starts[spin + 1]:
                    weight, neighbours[at + bit], edge = values[edge] / units[spin], columns[edge], edge + 1
                for entry in range(1 << bit):
                    table[entry + (1 << bit)] = table[entry] - weight
                    table[entry] += weight
            for entry in range(_ENTRIES):
                whole, place = np.int32(np.rint(table[entry])), at // 4 * 2 * _ENTRIES + entry
                lookups[place], lookups[place + _ENTRIES] = whole >> _FINE_BITS, whole % _FINE


@inlined()
def _sum(neighbours: Array, lookups: Array, at: Any, end: Any, state: Array) -> Any:
    """The coarse part of these edges' sum, with what the fine bytes carry over, and those bytes."""
    coarse = fine = full(np.int8(0), WIDTH)
    while True:
        four = load(state, neighbours[at + THREE], BYTES)
        four = four + four + load(state, neighbours[at + TWO], BYTES)
        four = four + four + load(state, neighbours[at + ONE], BYTES)
        four = four + four + load(state, neighbours[at], BYTES)
        picks = join(four, reinterpret(reinterpret(four, np.uint16) >> 4, np.int8)) & 15
        table = np.int64(at * _TABLE_BYTES_PER_EDGE)
        coarse = coarse + x86.look_up(load(lookups, table, _ENTRIES), picks)
        fine, at = fine + x86.look_up(load(lookups, table + _ENTRIES, _ENTRIES), picks), at + FOUR
        if at == end:
            return coarse + reinterpret(reinterpret(fine, np.uint8) >> _FINE_BITS, np.int8), fine


@inlined()
def _fine_field(neighbours: Array, lookups: Array, at: Any, end: Any, state: Array) -> Any:
    field = full(np.float32(-_FINE // 2), WIDTH)
    while at != end:
        stop = min(at + np.uint64(_EDGES_PER_SUM), end)
        coarse, fine = _sum(neighbours, lookups, at, stop, state)
        whole = (convert(coarse, np.int16) << _FINE_BITS) + convert(fine & (_FINE - 1), np.int16)
        field, at = field + convert(whole, np.float32), stop
    return field


@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
def _steps(rows: Any, tables: Any, state: Array, key: Any, first_epoch: int, deviations: Floats) -> Any:
    """One step per deviation, as in `sparse.py`. Returns the energies on the rounded couplings."""
    (narrow, loud, starts, neighbours, lookups, fields, units, rungs, norms), (sizes, _, shift) = rows, tables
    for epoch in range(len(deviations)):
        draw, deviation = mix(key + GOLDEN * np.uint64(first_epoch + epoch)), np.float32(deviations[epoch])
        rung, rough = rung_of(deviation, draw), np.uint64(narrow if deviation >= loud else 0)
        for row in range(rough):
            coarse, draw = (
                _sum(neighbours, lookups, starts[row], starts[row + ONE], state)[0],
                following(draw),
            )
            push = whole_push(tables, rung + rungs[row], draw)
            store(state, row * SPIN, updated(load(state, row * SPIN, BYTES), coarse, push))
        for row in range(rough, np.uint64(len(fields))):
            field, draw = (
                _fine_field(neighbours, lookups, starts[row], starts[row + ONE], state),
                following(draw),
            )
            noise = load(sizes, draw >> shift, WIDTH) * (deviation * norms[row])
            store(state, row * SPIN, updated(load(state, row * SPIN, BYTES), field, noise))
    total = full(np.float64(0), WIDTH)
    for row in range(np.uint64(len(fields))):
        field = _fine_field(neighbours, lookups, starts[row], starts[row + ONE], state) + fields[row]
        total = total + convert(signed(load(state, row * SPIN, BYTES), field) * units[row], np.float64)
    return total * -0.5


@kernel()
def _legs(
    rows: Any,
    tables: Any,
    state: Array,
    key: Any,
    best: Any,
    first: int,
    bounds: Array,
    copies: Array,
    deviations: Floats,
    energies: Floats,
) -> None:
    for leg in range(len(copies)):
        if copies[leg]:
            select(state, energies[leg], copies[leg])
        now = _steps(rows, tables, state, key, first + bounds[leg], deviations[bounds[leg] : bounds[leg + 1]])
        keep_best(now, state, energies[leg + 1], best[0], best[1])
