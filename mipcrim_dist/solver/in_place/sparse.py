"""The in-place update on sparse couplings, for 64 replicas held as the bits of one word per spin.

A set bit is −1. A row whose couplings are small multiples of one unit is summed exactly in int8, 64
lanes to an instruction. Any other row is summed in float32.
"""

from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.backend import Work
from mipcrim_dist.solver.in_place import relay
from mipcrim_dist.solver.in_place.block import ROW_OPERATIONS, SHARED_CALL, Block, Stride, rank, update_order
from mipcrim_dist.solver.in_place.noise_tables import RUNGS, RUNGS_PER_OCTAVE, rung_of
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.draws import following
from mipcrim_dist.solver.kernels.noise import GOLDEN, mix
from mipcrim_dist.solver.kernels.simd import (
    convert,
    full,
    load,
    padded_lengths,
    reinterpret,
    store,
    to_bits,
    to_mask,
    where,
)

WIDTH = 64
_EACH_BYTE = 0x01010101
_WORDS_IN_CACHE = 2048
_ONE, _TWO, _THREE, _FOUR = (np.uint64(count) for count in (1, 2, 3, 4))


class _Rows(NamedTuple):
    """Rows in the order of their update: the `narrow` int8 rows, then the float32 ones."""

    narrow: int
    starts: Array
    # Per edge the neighbour and what its being −1 adds to the field: a float32, or an int8 in all four bytes.
    edges: Array
    bases: Array  # the field with every neighbour at +1, in the same form
    rungs: Array  # where the row's norm, in its own unit, lies on the ladder of noise tables
    norms: Array
    units: Array
    fields: Array


class SparseLayout:
    """A problem arranged for the kernel."""

    def __init__(self, ising: Ising, scale: float, noise: Floats) -> None:
        matrix: Any = ising.couplings
        arrays = (matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data, ising.fields)
        units = _units(arrays[0], *arrays[2:], ising.margin.gamma if ising.margin.proven else 0.0)
        # The kernel takes edges in pairs; the padding has no weight.
        lengths = padded_lengths(np.diff(arrays[0]), 2)
        groups = relay.neighbourhoods(*arrays[:2], lengths)
        # By length, so that loop ends are predicted.
        self.order = update_order(*arrays[:2], lengths, groups, units == 0)
        self.place = np.empty_like(self.order)
        self.place[self.order] = np.arange(ising.n)
        arranged = _arrange(*arrays, noise, units, lengths, self.order, self.place, scale)
        self.rows = _Rows(int(np.count_nonzero(units)), *arranged)
        self.relay = relay.install(self.rows.starts, self.rows.edges)
        self.block, self.width, self.unit = SparseBlock, WIDTH, scale
        # An edge is a mask, an addition and a selection in int8, and the last two four times in float32.
        self.work = Work(float(lengths @ np.where(units, 3, 8)) + ROW_OPERATIONS * ising.n, SHARED_CALL)


class SparseBlock(Block):
    def _start(self, initial: Floats | None) -> None:
        layout, n = self._layout, len(self._layout.order)
        self._words = np.empty(n + len(layout.relay.senders), dtype=np.uint64)
        self._bits = self._words[:n]
        if initial is None:
            self._bits[:] = np.random.PCG64(int(self._key)).random_raw(n)
        else:
            octets = np.zeros((n, WIDTH // 8), np.uint8)
            octets[:, : -(-len(initial) // 8)] = np.packbits(initial < 0, axis=0, bitorder="little").T
            self._bits[:] = octets.view("<u8")[layout.order, 0]
        self._fill_slots()
        self._best_bits = self._bits.copy()

    def _run(self, stride: Stride) -> None:
        rows, panels = self._layout.rows, self._layout.relay
        stepping, scoring = (*rows[:-2], *panels, *self._tables), (*rows[:4], *rows[-2:], panels.ahead)
        best = self._best_bits, self._best_energies
        _legs(stepping, scoring, (panels.senders, panels.slots), self._words, self._key, best, *stride)

    def copy(self, sources: Array, targets: Array) -> None:
        _copy_lanes(self._bits, sources, targets)
        self._fill_slots()

    def _corners(self, best: bool) -> Spins:
        spins: Spins = _unpack((self._best_bits if best else self._bits)[self._layout.place])
        return spins

    def _fill_slots(self) -> None:
        panels = self._layout.relay
        relay.send(panels.senders, panels.slots[0], panels.slots[-1], self._words)


@kernel()
def _copy_lanes(bits: Array, sources: Array, targets: Array) -> None:
    for pair in range(len(sources)):
        source, target = np.uint64(sources[pair]), np.uint64(targets[pair])
        for spin in range(len(bits)):
            bits[spin] ^= (((bits[spin] >> source) ^ (bits[spin] >> target)) & _ONE) << target


@kernel()
def _unpack(bits: Array) -> Array:
    spins = np.empty((WIDTH, len(bits)), dtype=np.int8)
    for first in range(0, len(bits), _WORDS_IN_CACHE):
        words = bits[first : first + _WORDS_IN_CACHE]
        for lane in range(WIDTH):
            row = spins[lane, first : first + _WORDS_IN_CACHE]
            for spin in range(len(words)):
                row[spin] = 1 - 2 * np.int8((words[spin] >> np.uint64(lane)) & _ONE)
    return spins


@kernel()
def _units(starts: Array, values: Floats, fields: Floats, gamma: float) -> Floats:
    """Each row's unit if the row fits int8, or else 0. `gamma` is 0 if the couplings have no unit."""
    units = np.zeros(len(fields))
    for spin in range(len(units) if gamma else 0):
        total = divisor = round(abs(fields[spin]) / gamma)
        for edge in range(starts[spin], starts[spin + 1]):
            size = round(abs(values[edge]) / gamma)
            total += size
            while size and divisor != 1:
                divisor, size = size, divisor % size
        if total < 127 * max(divisor, 1):
            units[spin] = gamma * max(divisor, 1)
    return units


@kernel()
def _arrange(
    starts: Array,
    columns: Array,
    values: Floats,
    fields: Floats,
    noise: Floats,
    units: Floats,
    lengths: Array,
    order: Array,
    place: Array,
    scale: float,
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    n = len(order)
    new_starts, edges = np.zeros(n + 1, dtype=np.uint64), np.zeros(2 * lengths.sum(), dtype=np.uint32)
    bases, rungs = np.zeros(n, dtype=np.uint32), np.zeros(n, dtype=np.int32)
    norms, new_units = np.zeros(n, dtype=np.float32), np.ones(n, dtype=np.float32)
    new_fields = np.zeros(n, dtype=np.float32)
    real_edges, real_bases = edges.view(np.float32), bases.view(np.float32)
    at = 0
    for row in range(n):
        spin = order[row]
        unit, base = units[spin], fields[spin]
        for edge in range(starts[spin], starts[spin + 1]):
            base += values[edge]
            edges[at] = place[columns[edge]]
            if unit:
                edges[at + 1] = (round(-2 * values[edge] / unit) & 0xFF) * _EACH_BYTE
            else:
                real_edges[at + 1] = -2 * values[edge] / scale
            at += 2
        at = np.int64(new_starts[row]) + 2 * lengths[spin]
        new_starts[row + 1], new_fields[row], norms[row] = at, fields[spin] / scale, noise[spin] / scale
        if unit:
            bases[row], new_units[row] = (round(base / unit) & 0xFF) * _EACH_BYTE, unit / scale
            rungs[row] = round(np.log2(max(noise[spin] / unit, 1e-9)) * RUNGS_PER_OCTAVE)
        else:
            real_bases[row] = base / scale
    return new_starts, edges, bases, rungs, norms, new_units, new_fields


@inlined()
def _narrow_field(edges: Array, edge: Any, end: Any, base: Any, bits: Array) -> Any:
    field = reinterpret(full(base, 16), np.int8)
    while True:
        first = reinterpret(full(edges[edge + _ONE], 16), np.int8)
        field = where(to_mask(bits[edges[edge]]), field + first, field)
        second = reinterpret(full(edges[edge + _THREE], 16), np.int8)
        field = where(to_mask(bits[edges[edge + _TWO]]), field + second, field)
        edge += _FOUR
        if edge == end:
            return field


@inlined()
def _real_field(edges: Array, edge: Any, end: Any, base: Any, bits: Array) -> Any:
    field = reinterpret(full(base, WIDTH), np.float32)
    while edge != end:
        change = reinterpret(full(edges[edge + _ONE], WIDTH), np.float32)
        field = where(to_mask(bits[edges[edge]]), field + change, field)
        edge += _TWO
    return field


@kernel(_nrt=False)
def _steps(
    narrow: int,
    starts: Array,
    edges: Array,
    bases: Array,
    rungs: Array,
    norms: Array,
    firsts: Array,
    slots: Array,
    senders: Array,
    ahead: Array,
    sizes: Array,
    ladder: Array,
    shift: Any,
    bits: Array,
    key: Any,
    first_epoch: int,
    deviations: Floats,
) -> None:
    """One step per deviation: spin i flips where sᵢ(Js + h)ᵢ < deviation · normᵢ · |z|."""
    for epoch in range(len(deviations)):
        state = mix(key + GOLDEN * np.uint64(first_epoch + epoch))
        deviation = np.float32(deviations[epoch])
        rung = rung_of(deviation, state)
        for panel in range(len(firsts) - 1):
            middle = min(max(np.uint64(narrow), firsts[panel]), firsts[panel + 1])
            for spin in range(firsts[panel], middle):
                relay.fetch(ahead, starts[spin], starts[spin + _ONE], bits)
                field = _narrow_field(edges, starts[spin], starts[spin + _ONE], bases[spin], bits)
                state = following(state)
                table = min(max(rung + rungs[spin], 0), RUNGS - 1) * len(sizes)
                push = load(ladder, table + np.int64(state >> shift), WIDTH)
                bits[spin] ^= to_bits(where(to_mask(bits[spin]), 0 - field, field) < push)
            for spin in range(middle, firsts[panel + 1]):
                relay.fetch(ahead, starts[spin], starts[spin + _ONE], bits)
                real = _real_field(edges, starts[spin], starts[spin + _ONE], bases[spin], bits)
                state = following(state)
                noise = load(sizes, state >> shift, WIDTH) * (deviation * norms[spin])
                bits[spin] ^= to_bits(where(to_mask(bits[spin]), 0.0 - real, real) < noise)
            relay.send(senders, slots[panel], slots[panel + 1], bits)


@kernel(_nrt=False)
def _score(
    narrow: int,
    starts: Array,
    edges: Array,
    bases: Array,
    units: Array,
    fields: Array,
    ahead: Array,
    bits: Array,
    energies: Floats,
    best_bits: Array,
    best_energies: Floats,
) -> None:
    total = full(np.float64(0), WIDTH)
    for spin in range(len(best_bits)):
        relay.fetch(ahead, starts[spin], starts[spin + 1], bits)
        if spin < narrow:
            whole = _narrow_field(edges, starts[spin], starts[spin + 1], bases[spin], bits)
            field = convert(whole, np.float32) * units[spin] + fields[spin]
        else:
            field = _real_field(edges, starts[spin], starts[spin + 1], bases[spin], bits) + fields[spin]
        total = total + convert(where(to_mask(bits[spin]), 0.0 - field, field), np.float64)
    current, best = total * -0.5, load(best_energies, 0, WIDTH)
    store(energies, 0, current)
    store(best_energies, 0, where(current < best, current, best))
    improved = to_bits(current < best)
    for spin in range(len(best_bits)):
        best_bits[spin] ^= (best_bits[spin] ^ bits[spin]) & improved


@kernel()
def _legs(
    stepping: Any,
    scoring: Any,
    sending: Any,
    words: Array,
    key: Any,
    best: Any,
    first: int,
    bounds: Array,
    copies: Array,
    deviations: Floats,
    energies: Floats,
) -> None:
    senders, slots = sending
    ranking = np.empty(WIDTH, np.int64)
    for leg in range(len(copies)):
        count = copies[leg]
        if count:
            rank(energies[leg], ranking)
            _copy_lanes(words[: len(best[0])], ranking[:count], ranking[WIDTH - count :])
            relay.send(senders, slots[0], slots[-1], words)
        first_epoch, own = first + bounds[leg], deviations[bounds[leg] : bounds[leg + 1]]
        _steps(*(stepping + (words, key, first_epoch, own)))  # noqa: RUF005
        _score(*(scoring + (words, energies[leg + 1]) + best))  # noqa: RUF005
