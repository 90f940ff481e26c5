"""Differencing that keeps many candidates where Karmarkar-Karp keeps one.

The numbers are dealt into groups, and each group lists the magnitudes of all its signed sums.
The two lists of largest scale are then replaced by the `width` smallest differences between them,
until one list remains. A level of this tree shrinks the sums about `width`-fold, as in Wagner's
generalised birthday algorithm. With two groups it is the exact meet-in-the-middle method.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Sums are columns of base-2^52 digits, lowest first: a float64 holds one digit exactly.
Digits = NDArray[np.int64]
_DIGIT_BITS = 52
_DIGIT_MASK = (1 << _DIGIT_BITS) - 1
# No tree of practical size cancels more than this, so lower bits are dropped.
PRECISION_BITS = 5 * _DIGIT_BITS

Pause = Callable[[], None]


@dataclass(frozen=True)
class _Group:
    """Entry k is `signs[k]` times the sum in which the set bits of `choices[k]` subtract."""

    members: list[int]
    choices: NDArray[np.int32]
    signs: NDArray[np.int8]

    def assign(self, entry: int, sign: int, spins: NDArray[np.int8]) -> None:
        subtracted = self.choices[entry] >> np.arange(len(self.members)) & 1
        spins[self.members] = sign * self.signs[entry] * (1 - 2 * subtracted)


@dataclass(frozen=True)
class _Merge:
    """Entry k is a signed sum of one entry from each of two lists."""

    parts: tuple[_Group | _Merge, _Group | _Merge]
    entries: tuple[NDArray[np.int32], NDArray[np.int32]]
    signs: tuple[NDArray[np.int8], NDArray[np.int8]]

    def assign(self, entry: int, sign: int, spins: NDArray[np.int8]) -> None:
        for part, entries, signs in zip(self.parts, self.entries, self.signs, strict=True):
            part.assign(int(entries[entry]), sign * int(signs[entry]), spins)


@dataclass(frozen=True)
class _List:
    """Distinct magnitudes in rising order, and how each came about."""

    sums: Digits
    origin: _Group | _Merge

    def __len__(self) -> int:
        return int(self.sums.shape[1])

    def __lt__(self, other: _List) -> bool:
        """A heap yields the list of largest median first."""
        return self._median() > other._median()

    def _median(self) -> float:
        return float(_rounded(self.sums[:, len(self) // 2, None])[0])


def partition_by_lists(
    numbers: Sequence[int], groups: int, width: int, rng: np.random.Generator, pause: Pause
) -> NDArray[np.int8]:
    """Spins of small discrepancy for non-negative `numbers`, at least one for each group.

    A group of g numbers lists 2^(g-1) sums. `pause` is called between array operations, and may raise to
    abandon the work.
    """
    excess = max(0, sum(numbers).bit_length() - PRECISION_BITS)
    numbers = [number >> excess for number in numbers]
    # Numbers of like size cancel best; the jitter makes each call search elsewhere.
    sizes = np.log1p(np.array(numbers, np.float64))
    order = np.argsort(sizes + rng.normal(0, 10 ** rng.uniform(-1.5, 0), len(numbers)))
    heap = [_enumerate(numbers, part.tolist(), pause) for part in np.array_split(order, groups)]
    heapq.heapify(heap)
    while len(heap) > 1:
        larger, smaller = heapq.heappop(heap), heapq.heappop(heap)
        heapq.heappush(heap, _merge(larger, smaller, width if heap else 1, pause))
    spins = np.ones(len(numbers), np.int8)
    heap[0].origin.assign(0, 1, spins)
    return spins


def _enumerate(numbers: Sequence[int], members: list[int], pause: Pause) -> _List:
    values = [numbers[member] for member in members]
    places = range(0, sum(values).bit_length() + 1, _DIGIT_BITS)
    digits = np.array([[value >> place & _DIGIT_MASK for value in values] for place in places])
    sums = digits[:, -1:]
    for column in range(len(values) - 1):
        sums = np.hstack([sums + digits[:, column, None], sums - digits[:, column, None]])
    pause()
    signs = _take_magnitudes(sums)
    pause()
    kept = _smallest_distinct(sums, sums.shape[1], pause)
    return _List(_select(sums, kept), _Group(members, kept.astype(np.int32), signs[kept]))


def _merge(first: _List, second: _List, width: int, pause: Pause) -> _List:
    """Pair each entry of `first` with the nearest entries of `second` and of its negative."""
    height = max(len(first.sums), len(second.sums))
    ours, theirs = (np.pad(s, ((0, height - len(s)), (0, 0))) for s in (first.sums, second.sums))
    union = _order(np.hstack([ours, theirs]), presorted=True)
    above = np.flatnonzero(union < len(first)) - np.arange(len(first))
    pause()

    # Place -1 - k stands for the negative of entry k.
    reach = min(math.ceil(width / len(first)), len(second))
    places = (above[:, None] + np.arange(-reach, reach)).ravel()
    np.minimum(places, len(second) - 1, out=places)
    their_signs = np.where(places < 0, np.int8(1), np.int8(-1))
    their_entries = np.where(places < 0, ~places, places)
    pause()
    sums = np.repeat(ours, 2 * reach, axis=1)
    sums += theirs.take(their_entries, axis=1) * their_signs
    pause()
    signs = _take_magnitudes(sums)
    pause()
    kept = _smallest_distinct(sums, width, pause)
    origin = _Merge(
        (first.origin, second.origin),
        ((kept // (2 * reach)).astype(np.int32), their_entries[kept].astype(np.int32)),
        (signs[kept], signs[kept] * their_signs[kept]),
    )
    return _List(_select(sums, kept), origin)


def _take_magnitudes(sums: Digits) -> NDArray[np.int8]:
    """Replace each sum by its magnitude, in canonical digits, and return the signs."""
    _carry(sums)
    signs = np.where(sums[-1] < 0, np.int8(-1), np.int8(1))
    sums *= signs
    _carry(sums)
    return signs


def _carry(sums: Digits) -> None:
    for place in range(len(sums) - 1):
        sums[place + 1] += sums[place] >> _DIGIT_BITS
        sums[place] &= _DIGIT_MASK


def _rounded(sums: Digits) -> NDArray[np.float64]:
    """Nearby floats; rounding may make two sums equal but never reverses them."""
    total: NDArray[np.float64] = sums[-1].astype(np.float64)
    for digit in sums[-2::-1]:
        total *= 2.0**_DIGIT_BITS
        total += digit
    return total


def _order(sums: Digits, *, presorted: bool = False) -> NDArray[np.intp]:
    """An exact argsort: by floats, then by digits where the floats tie."""
    keys = _rounded(sums)
    order = np.argsort(keys, kind="stable" if presorted else None)
    keys = keys[order]
    ties = keys[1:] == keys[:-1]
    if ties.any() and keys[-1] >= 2.0**_DIGIT_BITS:
        tied = np.append(ties, False) | np.append(False, ties)
        order[tied] = order[tied][np.lexsort(sums[:, order[tied]])]
    return order


def _smallest_distinct(sums: Digits, count: int, pause: Pause) -> NDArray[np.intp]:
    candidates = np.arange(sums.shape[1])
    if count < len(candidates):
        keys = _rounded(sums)
        candidates = np.flatnonzero(keys <= np.partition(keys, count - 1)[count - 1])
        sums = sums.take(candidates, axis=1)
        pause()
    order = _order(sums)
    pause()
    ordered = sums.take(order, axis=1)
    distinct = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    kept: NDArray[np.intp] = candidates[order[distinct][:count]]
    return kept


def _select(sums: Digits, entries: NDArray[np.intp]) -> Digits:
    """The rising `entries`, without leading zero digits but with room to carry into."""
    largest = sum(int(d) << _DIGIT_BITS * place for place, d in enumerate(sums[:, entries[-1]]))
    height = largest.bit_length() // _DIGIT_BITS + 1
    chosen = sums[:height].take(entries, axis=1)
    if height > len(chosen):
        chosen = np.vstack([chosen, np.zeros_like(chosen[0])])
        _carry(chosen)
    return chosen
