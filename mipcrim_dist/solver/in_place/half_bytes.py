"""The fast sparse kernels' state. A spin's 64 replicas are the half-bytes of 32 bytes, 1 where it is −1."""

from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.in_place.block import Block, rank, update_order
from mipcrim_dist.solver.in_place.noise_tables import RUNGS, RUNGS_PER_OCTAVE
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.simd import full, half, join, load, store, where

WIDTH, BYTES = 64, 32
ONE, TWO, THREE, FOUR, SPIN = (np.uint64(count) for count in (1, 2, 3, 4, BYTES))


class HalfByteBlock(Block):
    """Row k of the state is spin `order[k]` of the layout, and `place` is the reverse."""

    def _place(self, spins: Array, initial: Floats | None) -> None:
        if initial is None:
            spins[:] = np.random.PCG64(int(self._key)).random_raw(len(spins) // 8).view(np.int8) & 0x11
        else:
            negative = np.zeros((WIDTH, len(self._layout.order)), np.int8)
            negative[: len(initial)] = initial < 0
            spins[:] = (negative[:BYTES] | negative[BYTES:] * 16).T[self._layout.order].ravel()
        self._spins, self._best = spins, spins.copy()

    def copy(self, sources: Array, targets: Array) -> None:
        _copy_lanes(self._spins, sources, targets)

    def _corners(self, best: bool) -> Spins:
        spins: Spins = _unpack(self._best if best else self._spins, self._layout.place)
        return spins


def rows_in_order(matrix: Any, lengths: Array, *keys: Array) -> tuple[Array, Array, Array]:
    """`order`, `place`, and where each row starts. They go by length, so that loop ends are predicted."""
    order = update_order(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), lengths, *keys)
    return order, np.argsort(order), np.append(0, np.cumsum(lengths[order])).astype(np.uint64)


def rungs_of(norms: Array) -> Array:
    """Where each row's noise, in the unit of its field, lies on the ladder of noise tables."""
    return np.asarray(np.rint(np.log2(np.maximum(norms, 1e-9)) * RUNGS_PER_OCTAVE), np.int32)


@kernel()
def _copy_lanes(spins: Array, sources: Array, targets: Array) -> None:
    marks = np.zeros(len(sources) * BYTES, np.int8)
    places, bits = np.empty(len(sources), np.uint64), np.empty(len(sources), np.int8)
    for pair in range(len(sources)):
        marks[pair * BYTES + targets[pair] % BYTES] = 1 if targets[pair] < BYTES else 16
        places[pair], bits[pair] = sources[pair] % BYTES, 1 if sources[pair] < BYTES else 16
    for at in range(0, len(spins), BYTES):
        own = load(spins, at, BYTES)
        for pair in range(len(sources)):
            mark = load(marks, pair * BYTES, BYTES)
            source = full(spins[np.uint64(at) + places[pair]], BYTES) & bits[pair]
            own = (own | mark) ^ where(source < 1, mark, 0)
        store(spins, at, own)


@kernel()
def _unpack(state: Array, place: Array) -> Array:
    spins = np.empty((WIDTH, len(place)), dtype=np.int8)
    for byte in range(SPIN):
        low, high = spins[byte], spins[byte + SPIN]
        for spin in range(len(place)):
            low[spin] = state[np.uint64(place[spin]) * SPIN + byte]
        for spin in range(len(place)):
            low[spin], high[spin] = 1 - 2 * (low[spin] & 1), 1 - 2 * (low[spin] >> 4)
    return spins


@inlined()
def select(spins: Array, energies: Floats, count: int) -> None:
    """So many of the best replicas replace the worst."""
    ranking = np.empty(WIDTH, np.int64)
    rank(energies, ranking)
    _copy_lanes(spins, ranking[:count], ranking[WIDTH - count :])


@inlined()
def signed(own: Any, values: Any) -> Any:
    """Each replica's value times its own spin."""
    return where(join(own & 1, own & 16) < 1, values, 0 - values)


@inlined()
def _as_bytes(mask: Any) -> Any:
    """A mask over the replicas in the state's form."""
    marks = where(mask, full(np.int8(-1), WIDTH), 0)
    return (half(marks, 0) & 1) | (half(marks, 1) & 16)


@inlined()
def updated(own: Any, field: Any, push: Any) -> Any:
    """A spin, flipped in the replicas where its field holds it less than the noise pushes."""
    return own ^ _as_bytes(signed(own, field) < push)


@inlined()
def whole_push(tables: Any, rung: Any, draw: Any) -> Any:
    """The noise for an int8 field."""
    sizes, ladder, shift = tables
    return load(ladder, min(max(rung, 0), RUNGS - 1) * len(sizes) + np.int64(draw >> shift), WIDTH)


@inlined()
def keep_best(current: Any, spins: Array, energies: Floats, best: Array, best_energies: Floats) -> None:
    """Store the current energies, and the spins of the replicas that have never been as low."""
    lowest = load(best_energies, 0, WIDTH)
    store(energies, 0, current)
    store(best_energies, 0, where(current < lowest, current, lowest))
    improved = _as_bytes(current < lowest)
    for at in range(0, len(best), BYTES):
        kept = load(best, at, BYTES)
        store(best, at, kept ^ ((kept ^ load(spins, at, BYTES)) & improved))
