"""The kernel of the in-place update on dense couplings. Replicas keep their fields, so only flips cost rows.

A flip is only noted at first. When a group of spins has its turn, its fields catch up with all the flips
since its last turn. The replicas take that turn together, so they share the group's columns in the cache,
and a step reads the matrix from memory at most once.

`pairs` holds a group's columns row after row. A word has two couplings: column 32 + k above column k, which
is made unsigned. One addition then sums both.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.draws import following
from mipcrim_dist.solver.kernels.noise import GOLDEN, mix
from mipcrim_dist.solver.kernels.simd import convert, full, join, load, prefetch, store, to_bits

GROUP, _HALF = 64, 32
# So many int8 couplings add up within int16.
_FLIPS_PER_SUM = 255
_ALL, _ALL_BUT_FIRST = ~np.uint64(0), ~np.uint64(1)


@inlined()
def _store_row(pairs: Array, n: int, row: int, whole: Array) -> None:
    bits = np.iinfo(pairs.dtype).bits // 2
    for first in range(0, n, GROUP):
        low = convert(load(whole, first, _HALF), pairs.dtype)
        high = convert(load(whole, first + _HALF, _HALF), pairs.dtype)
        store(pairs, (first // GROUP * n + row) * _HALF, (high << bits) + low + (1 << (bits - 1)))


@kernel()
def arrange(matrix: Floats, unit: float, pairs: Array, sums: Array) -> None:
    """Fill in matrix / unit, and the sum of each row."""
    whole = np.zeros(len(sums), np.int32)
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            whole[column] = np.int32(np.rint(matrix[row, column] / unit))
        sums[row] = whole.sum()
        _store_row(pairs, len(matrix), row, whole)


@inlined(_nrt=False)
def _apart(pairs: Array, both: Any, high: Any, count: int) -> Any:
    """A sum of so many words, as int32. The low halves' sum is what the high ones leave."""
    bits = np.iinfo(pairs.dtype).bits // 2
    return convert(join(both - (high << bits) - (count << (bits - 1)), high), np.int32)


@inlined(_nrt=False)
def _rows_sum(pairs: Array, columns: Any, flips: Array, first: int, last: int) -> Any:
    """One group's couplings to the spins at these places in `flips`."""
    total, bits = full(np.int32(0), GROUP), np.iinfo(pairs.dtype).bits // 2
    while first < last:
        count = min(last - first, _FLIPS_PER_SUM)
        both = high = load(pairs, 0, _HALF) & 0
        for flip in range(np.uint64(first), np.uint64(first + count)):
            words = load(pairs, columns + flips[flip], _HALF)
            both, high = both + words, high + (words >> bits)
        total, first = total + _apart(pairs, both, high, count), first + count
    return total


@inlined(_nrt=False)
def _caught_up(pairs: Array, n: int, group: int, sums: Array, flips: Array, marks: Array) -> Any:
    """A group's sums with one replica's flips since its last turn. The last row of `marks` counts all."""
    columns, ups, downs = group * n * _HALF, marks[-1, 0], marks[-1, 1]
    up = _rows_sum(pairs, columns, flips[0], marks[group, 0], ups)
    change = up - _rows_sum(pairs, columns, flips[1], marks[group, 1], downs)
    marks[group, 0], marks[group, 1] = ups, downs
    local = load(sums, group * GROUP, GROUP) + change + change
    store(sums, group * GROUP, local)
    return local


@kernel()
def settle(pairs: Array, n: int, sums: Array, spins: Spins, flips: Array) -> None:
    """Bring the sums from the state with every spin up to these."""
    groups = sums.shape[1] // GROUP
    marks = np.zeros((len(spins), groups + 1, 2), np.int64)
    for replica in range(len(spins)):
        downs = np.uint64(0)
        for spin in range(n):
            flips[replica, 1, downs] = spin * _HALF
            downs += np.uint64(spins[replica, spin] < 0)
        marks[replica, groups, 1] = downs
    for group in range(groups):
        for replica in range(len(spins)):
            _caught_up(pairs, n, group, sums[replica], flips[replica], marks[replica])


@inlined(_nrt=False)
def _forget(flips: Array, marks: Array) -> None:
    """Drop the flips that every group has caught up with."""
    for way in range(2):
        old = np.uint64(marks[0, way])
        for flip in range(np.uint64(marks[-1, way]) - old):
            flips[way, flip] = flips[way, flip + old]
        for group in range(len(marks)):
            marks[group, way] -= np.int64(old)


@kernel()
def steps(
    pairs: Array,
    n: int,
    fields: Array,
    norms: Array,
    sizes: Array,
    shift: Any,
    sums: Array,
    spins: Spins,
    flips: Array,
    key: Any,
    first_epoch: int,
    deviations: Floats,
) -> Floats:
    """One step per deviation, as in the sparse kernel. Returns the energies in the couplings' unit.

    `flips` is room for each replica's lists of the rows that have turned up, and of those that turned down.
    """
    width, groups, bits = len(spins), len(fields) // GROUP, np.iinfo(pairs.dtype).bits // 2
    marks, draws = np.zeros((width, groups + 1, 2), np.int64), np.empty(width, np.uint64)
    last_flip, lively = np.full(n, -3, np.int32), np.empty(n, np.uint32)
    for epoch in range(len(deviations)):
        count = 0
        for index in range(n):
            lively[count] = index * _HALF
            count += last_flip[index] >= epoch - 2
        for replica in range(width):
            of_replica = mix(key + GOLDEN * np.uint64(replica))
            draws[replica] = mix(of_replica + GOLDEN * np.uint64(first_epoch + epoch))
            _forget(flips[replica], marks[replica])
        for group in range(groups):
            first = group * GROUP
            biases, real = load(fields, first, GROUP), _ALL >> np.uint64(max(first + GROUP - n, 0))
            for replica in range(width):
                for row in lively[count * replica // width : count * (replica + 1) // width]:
                    for line in range(0, _HALF, 64 // pairs.itemsize):
                        prefetch(pairs, (group + 1) * n * _HALF + np.int64(row) + line)
                local = _caught_up(pairs, n, group, sums[replica], flips[replica], marks[replica])
                draws[replica] = draw = following(draws[replica])
                noise = load(sizes, draw >> shift, GROUP) * load(norms, first, GROUP) * deviations[epoch]
                signs, waiting = convert(load(spins, replica * len(fields) + first, GROUP), np.float32), real
                while True:
                    due = to_bits(signs * (convert(local, np.float32) + biases) < noise) & waiting
                    if not due:
                        break
                    lane = trailing_zeros(due)
                    waiting, spin = (_ALL_BUT_FIRST << lane) & real, np.uint64(first) + lane
                    spins[replica, spin] = sign = -spins[replica, spin]
                    words = load(pairs, (group * n + np.int64(spin)) * _HALF, _HALF)
                    local = local + _apart(pairs, words, words >> bits, 1) * (2 * sign)
                    way, last_flip[spin] = np.uint64(sign < 0), epoch
                    flips[replica, way, np.uint64(marks[replica, groups, way])] = np.int64(spin) * _HALF
                    marks[replica, groups, way] += 1
    for group in range(groups):
        for replica in range(width):
            _caught_up(pairs, n, group, sums[replica], flips[replica], marks[replica])
    energies = np.zeros(width)
    for replica in range(width):
        for index in range(n):
            energies[replica] -= spins[replica, index] * (sums[replica, index] / 2 + fields[index])
    return energies
