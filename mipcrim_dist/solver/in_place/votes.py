"""The in-place update on sparse couplings that are small whole multiples of one unit, as most graphs' are.

A coupling of k units is k votes, each for −1 or for +1, so a field is a count. A spin's 64 replicas are the
half-bytes of 32 bytes, 1 where it is −1, and one vector addition counts a vote for all of them. A negative
coupling reads the spin's opposite, which is stored too.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.backend import Work
from mipcrim_dist.solver.in_place.block import ROW_OPERATIONS, SHARED_CALL, Block, Stride, rank, update_order
from mipcrim_dist.solver.in_place.noise_tables import RUNGS, RUNGS_PER_OCTAVE, rung_of
from mipcrim_dist.solver.in_place.relay import RELAY_FROM
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.draws import following
from mipcrim_dist.solver.kernels.noise import GOLDEN, mix
from mipcrim_dist.solver.kernels.simd import (
    aligned,
    convert,
    full,
    half,
    join,
    load,
    padded_lengths,
    reinterpret,
    store,
    where,
)

WIDTH, _BYTES = 64, 32
# A vote costs a third of what an edge costs the kernel of `sparse.py`, which takes any couplings.
_MOST_VOTES_PER_EDGE = 3
# What the types hold: votes in a narrow row's int8 field, and such rows in an int16 sum.
_NARROW_VOTES, _ROWS_PER_SUM = 124, 128
_ONE, _TWO, _THREE, _FOUR, _SPIN = (np.uint64(count) for count in (1, 2, 3, 4, _BYTES))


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
        pattern = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
        # By length, so that loop ends are predicted.
        self.order = update_order(*pattern, lengths, hubs)
        self.place = np.argsort(self.order)
        starts = np.append(0, np.cumsum(lengths[self.order])).astype(np.uint64)
        weights = np.rint(matrix.data / unit).astype(np.int32)
        norms = (noise[self.order] / unit).astype(np.float32)
        votes = _arrange(pattern[0], self.place[pattern[1]], weights, self.order, starts)
        rungs = np.rint(np.log2(np.maximum(norms, 1e-9)) * RUNGS_PER_OCTAVE).astype(np.int32)
        bases = (sizes - np.abs(fields) + fields)[self.order]
        self.rows = _Rows(
            int(np.count_nonzero(~hubs)), starts, votes, bases, fields[self.order], rungs, norms
        )
        self.block, self.width, self.unit = VoteBlock, WIDTH, unit
        # A vote is an index and a vector to load.
        self.work = Work(2 * len(votes) + ROW_OPERATIONS * ising.n, SHARED_CALL)


class VoteBlock(Block):
    """The state of 64 replicas: the spins, their opposites, and zeros for a row's padding to read."""

    def _start(self, initial: Floats | None) -> None:
        layout, size = self._layout, len(self._layout.order) * _BYTES
        self._state = aligned(2 * size + _BYTES, np.int8)
        self._spins, self._opposites = self._state[:size], self._state[size : 2 * size]
        if initial is None:
            self._spins[:] = np.random.PCG64(int(self._key)).random_raw(size // 8).view(np.int8) & 0x11
        else:
            negative = np.zeros((WIDTH, len(layout.order)), np.int8)
            negative[: len(initial)] = initial < 0
            self._spins[:] = (negative[:_BYTES] | negative[_BYTES:] * 16).T[layout.order].ravel()
        np.bitwise_xor(self._spins, 0x11, out=self._opposites)
        self._best = self._spins.copy()

    def _run(self, stride: Stride) -> None:
        best = self._best, self._best_energies
        _legs(tuple(self._layout.rows), tuple(self._tables), self._state, self._key, best, *stride)

    def copy(self, sources: Array, targets: Array) -> None:
        _copy_lanes(self._spins, self._opposites, sources, targets)

    def _corners(self, best: bool) -> Spins:
        spins: Spins = _unpack(self._best if best else self._spins, self._layout.place)
        return spins


@kernel()
def _arrange(starts: Array, columns: Array, weights: Array, order: Array, firsts: Array) -> Array:
    n = len(order)
    votes = np.full(np.int64(firsts[n]), 2 * n * _BYTES, np.uint32)
    for row in range(n):
        at = np.int64(firsts[row])
        for edge in range(starts[order[row]], starts[order[row] + 1]):
            for _ in range(abs(weights[edge])):
                votes[at] = (columns[edge] + n * (weights[edge] < 0)) * _BYTES
                at += 1
    return votes


@kernel()
def _copy_lanes(spins: Array, opposites: Array, sources: Array, targets: Array) -> None:
    marks = np.zeros(len(sources) * _BYTES, np.int8)
    places, bits = np.empty(len(sources), np.uint64), np.empty(len(sources), np.int8)
    for pair in range(len(sources)):
        marks[pair * _BYTES + targets[pair] % _BYTES] = 1 if targets[pair] < _BYTES else 16
        places[pair], bits[pair] = sources[pair] % _BYTES, 1 if sources[pair] < _BYTES else 16
    for at in range(0, len(spins), _BYTES):
        own = load(spins, at, _BYTES)
        for pair in range(len(sources)):
            mark = load(marks, pair * _BYTES, _BYTES)
            source = full(spins[np.uint64(at) + places[pair]], _BYTES) & bits[pair]
            own = (own | mark) ^ where(source < 1, mark, 0)
        store(spins, at, own)
        store(opposites, at, own ^ 0x11)


@kernel()
def _unpack(state: Array, place: Array) -> Array:
    spins = np.empty((WIDTH, len(place)), dtype=np.int8)
    for byte in range(np.uint64(_BYTES)):
        low, high = spins[byte], spins[byte + _SPIN]
        for spin in range(len(place)):
            low[spin] = state[np.uint64(place[spin]) * _SPIN + byte]
        for spin in range(len(place)):
            low[spin], high[spin] = 1 - 2 * (low[spin] & 1), 1 - 2 * (low[spin] >> 4)
    return spins


@inlined()
def _count(votes: Array, at: Any, end: Any, state: Array) -> Any:
    """The votes for −1. Four of them fit a half-byte; the low halves' sum is what the high ones leave."""
    both = high = full(np.uint16(0), 16)
    while True:
        near = load(state, votes[at], _BYTES) + load(state, votes[at + _ONE], _BYTES)
        far = load(state, votes[at + _TWO], _BYTES) + load(state, votes[at + _THREE], _BYTES)
        four = reinterpret(near + far, np.uint16)
        both, high, at = both + four, high + ((four >> 4) & 0x0F0F), at + _FOUR
        if at == end:
            return join(reinterpret(both - (high << 4), np.int8), reinterpret(high, np.int8))


@inlined()
def _hub_field(votes: Array, at: Any, end: Any, base: Any, state: Array) -> Any:
    field = full(np.float32(base), WIDTH)
    while at != end:
        stop = min(at + np.uint64(_NARROW_VOTES), end)
        field, at = field - convert(_count(votes, at, stop, state), np.float32) * 2.0, stop
    return field


@inlined()
def _signed(own: Any, values: Any) -> Any:
    """Each replica's value times its own spin."""
    return where(join(own & 1, own & 16) < 1, values, 0 - values)


@inlined()
def _as_bytes(mask: Any) -> Any:
    """A mask over the replicas in the state's form."""
    marks = where(mask, full(np.int8(-1), WIDTH), 0)
    return (half(marks, 0) & 1) | (half(marks, 1) & 16)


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
    (narrow, starts, votes, bases, fields, rungs, norms), (sizes, ladder, shift) = rows, tables
    n = np.uint64(len(bases))
    for epoch in range(len(deviations)):
        draw, deviation = mix(key + GOLDEN * np.uint64(first_epoch + epoch)), np.float32(deviations[epoch])
        rung = rung_of(deviation, draw)
        for row in range(np.uint64(narrow)):
            count, own = (
                _count(votes, starts[row], starts[row + _ONE], state),
                load(state, row * _SPIN, _BYTES),
            )
            draw = following(draw)
            table = min(max(rung + rungs[row], 0), RUNGS - 1) * len(sizes)
            push = load(ladder, table + np.int64(draw >> shift), WIDTH)
            own = own ^ _as_bytes(_signed(own, bases[row] - count - count) < push)
            store(state, row * _SPIN, own)
            store(state, (n + row) * _SPIN, own ^ 0x11)
        for row in range(np.uint64(narrow), n):
            field = _hub_field(votes, starts[row], starts[row + _ONE], bases[row], state)
            own, draw = load(state, row * _SPIN, _BYTES), following(draw)
            own = own ^ _as_bytes(
                _signed(own, field) < load(sizes, draw >> shift, WIDTH) * (deviation * norms[row])
            )
            store(state, row * _SPIN, own)
            store(state, (n + row) * _SPIN, own ^ 0x11)

    total = full(np.float64(0), WIDTH)
    for first in range(0, narrow, _ROWS_PER_SUM):
        part = full(np.int16(0), WIDTH)
        for row in range(np.uint64(first), np.uint64(min(first + _ROWS_PER_SUM, narrow))):
            count = convert(_count(votes, starts[row], starts[row + _ONE], state), np.int16)
            part = part + _signed(
                load(state, row * _SPIN, _BYTES), (bases[row] + fields[row]) - count - count
            )
        total = total + convert(part, np.float64)
    for row in range(np.uint64(narrow), n):
        field = _hub_field(votes, starts[row], starts[row + _ONE], bases[row] + fields[row], state)
        total = total + convert(_signed(load(state, row * _SPIN, _BYTES), field), np.float64)
    current, lowest = total * -0.5, load(best_energies, 0, WIDTH)
    store(energies, 0, current)
    store(best_energies, 0, where(current < lowest, current, lowest))
    improved = _as_bytes(current < lowest)
    for at in range(0, len(best), _BYTES):
        kept = load(best, at, _BYTES)
        store(best, at, kept ^ ((kept ^ load(state, at, _BYTES)) & improved))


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
    ranking = np.empty(WIDTH, np.int64)
    for leg in range(len(copies)):
        count = copies[leg]
        if count:
            rank(energies[leg], ranking)
            _copy_lanes(state[:size], state[size : 2 * size], ranking[:count], ranking[WIDTH - count :])
        first_epoch, own = first + bounds[leg], deviations[bounds[leg] : bounds[leg + 1]]
        _leg(rows, tables, state, key, first_epoch, own, energies[leg + 1], best[0], best[1])
