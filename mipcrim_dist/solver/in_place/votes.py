"""The in-place update on sparse couplings that are small whole multiples of one unit, as most graphs' are.

A coupling of k units is k votes, each for −1 or for +1, so a field is a count. The replicas are half-bytes,
and one vector addition counts a vote for all of them. A negative coupling reads the spin's opposite, which
is stored too.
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

# A vote costs a third of what an edge costs the kernel of `sparse.py`, which takes any couplings.
_MOST_VOTES_PER_EDGE = 3
# What the types hold: votes in a narrow row's int8 field, and such rows in an int16 sum.
_NARROW_VOTES, _ROWS_PER_SUM = 124, 128


def suits_votes(ising: Ising) -> bool:
    """Whether this kernel is the faster one. A huge problem needs the other's smaller state."""
    matrix: Any = ising.couplings
    votes = ising.row_weights.sum() / ising.margin.gamma
    return bool(ising.margin.proven and ising.n < RELAY_FROM and votes <= _MOST_VOTES_PER_EDGE * matrix.nnz)


class _Rows(NamedTuple):
    """Rows in the order of their update: the `narrow` ones, then the hubs. All is in whole units."""

    narrow: int
    starts: Array
    votes: Array  # where in the state each is read
    bases: Array  # the field if no vote is for −1
    fields: Array
    rungs: Array  # where the row's norm lies on the ladder of noise tables
    norms: Array


class VoteLayout:
    """A problem arranged for the kernel."""

    def __init__(self, ising: Ising, noise: Floats) -> None:
        matrix: Any = ising.couplings
        unit = ising.margin.gamma
        fields, sizes = (np.rint(each / unit).astype(np.int32) for each in (ising.fields, ising.row_weights))
        lengths, hubs = padded_lengths(sizes - np.abs(fields), 4), sizes > _NARROW_VOTES
        self.order, self.place, starts = rows_in_order(matrix, lengths, hubs)
        weights = np.rint(matrix.data / unit).astype(np.int32)
        norms = (noise[self.order] / unit).astype(np.float32)
        votes = _arrange(
            matrix.indptr.astype(np.int64), self.place[matrix.indices], weights, self.order, starts
        )
        rungs = rungs_of(norms)
        bases = (sizes - np.abs(fields) + fields)[self.order]
        self.rows = _Rows(
            int(np.count_nonzero(~hubs)), starts, votes, bases, fields[self.order], rungs, norms
        )
        self.block, self.width, self.unit = VoteBlock, WIDTH, unit
        # A vote is an index and a vector to load.
        self.work = Work(2 * len(votes) + ROW_OPERATIONS * ising.n, SHARED_CALL)


class VoteBlock(HalfByteBlock):
    """The state of 64 replicas: the spins, their opposites, and zeros for a row's padding to read."""

    def _start(self, initial: Floats | None) -> None:
        size = len(self._layout.order) * BYTES
        self._state = aligned(2 * size + BYTES, np.int8)
        self._place(self._state[:size], initial)

    def _run(self, stride: Stride) -> None:
        best = self._best, self._best_energies
        _legs(tuple(self._layout.rows), tuple(self._tables), self._state, self._key, best, *stride)


@kernel()
def _arrange(starts: Array, columns: Array, weights: Array, order: Array, firsts: Array) -> Array:
    n = len(order)
    votes = np.full(np.int64(firsts[n]), 2 * n * BYTES, np.uint32)
    for row in range(n):
        at = np.int64(firsts[row])
        for edge in range(starts[order[row]], starts[order[row] + 1]):
            for _ in range(abs(weights[edge])):
                votes[at] = (columns[edge] + n * (weights[edge] < 0)) * BYTES
                at += 1
    return votes


@inlined()
def _count(votes: Array, at: Any, end: Any, state: Array) -> Any:
    """The votes for −1. Four of them fit a half-byte; the low halves' sum is what the high ones leave."""
    both = high = full(np.uint16(0), 16)
    while True:
        near = load(state, votes[at], BYTES) + load(state, votes[at + ONE], BYTES)
        far = load(state, votes[at + TWO], BYTES) + load(state, votes[at + THREE], BYTES)
        four = reinterpret(near + far, np.uint16)
        both, high, at = both + four, high + ((four >> 4) & 0x0F0F), at + FOUR
        if at == end:
            return join(reinterpret(both - (high << 4), np.int8), reinterpret(high, np.int8))


@inlined()
def _hub_field(votes: Array, at: Any, end: Any, base: Any, state: Array) -> Any:
    field = full(np.float32(base), WIDTH)
    while at != end:
        stop = min(at + np.uint64(_NARROW_VOTES), end)
        field, at = field - convert(_count(votes, at, stop, state), np.float32) * 2.0, stop
    return field


@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
def _leg(
    rows: Any,
    tables: Any,
    state: Array,
    key: Any,
    first_epoch: int,
    deviations: Floats,
    energies: Floats,
    best: Array,
    best_energies: Floats,
) -> None:
    """One step per deviation, as in `sparse.py`. Then the energies, and each replica's best state."""
    (narrow, starts, votes, bases, fields, rungs, norms), (sizes, _, shift) = rows, tables
    n = np.uint64(len(bases))
    for epoch in range(len(deviations)):
        draw, deviation = mix(key + GOLDEN * np.uint64(first_epoch + epoch)), np.float32(deviations[epoch])
        rung = rung_of(deviation, draw)
        for row in range(np.uint64(narrow)):
            count, draw = _count(votes, starts[row], starts[row + ONE], state), following(draw)
            push = whole_push(tables, rung + rungs[row], draw)
            own = updated(load(state, row * SPIN, BYTES), bases[row] - count - count, push)
            store(state, row * SPIN, own)
            store(state, (n + row) * SPIN, own ^ 0x11)
        for row in range(np.uint64(narrow), n):
            field, draw = (
                _hub_field(votes, starts[row], starts[row + ONE], bases[row], state),
                following(draw),
            )
            noise = load(sizes, draw >> shift, WIDTH) * (deviation * norms[row])
            own = updated(load(state, row * SPIN, BYTES), field, noise)
            store(state, row * SPIN, own)
            store(state, (n + row) * SPIN, own ^ 0x11)

    total = full(np.float64(0), WIDTH)
    for first in range(0, narrow, _ROWS_PER_SUM):
        part = full(np.int16(0), WIDTH)
        for row in range(np.uint64(first), np.uint64(min(first + _ROWS_PER_SUM, narrow))):
            count = convert(_count(votes, starts[row], starts[row + ONE], state), np.int16)
            part = part + signed(load(state, row * SPIN, BYTES), (bases[row] + fields[row]) - count - count)
        total = total + convert(part, np.float64)
    for row in range(np.uint64(narrow), n):
        field = _hub_field(votes, starts[row], starts[row + ONE], bases[row] + fields[row], state)
        total = total + convert(signed(load(state, row * SPIN, BYTES), field), np.float64)
    keep_best(total * -0.5, state, energies, best, best_energies)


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
    size = len(best[0])
    for leg in range(len(copies)):
        if copies[leg]:
            select(state[:size], energies[leg], copies[leg])
        for at in range(0, size if copies[leg] or not leg else 0, BYTES):
            store(state, size + at, load(state, at, BYTES) ^ 0x11)
        first_epoch, own = first + bounds[leg], deviations[bounds[leg] : bounds[leg + 1]]
        _leg(rows, tables, state, key, first_epoch, own, energies[leg + 1], best[0], best[1])
