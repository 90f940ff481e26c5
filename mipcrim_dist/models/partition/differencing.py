"""Karmarkar-Karp differencing on exact integers."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mipcrim_dist.problems.arrays import Array


@dataclass(frozen=True)
class Differenced:
    """A partitioning problem whose numbers are signed sums of a larger problem's numbers."""

    numbers: list[int]
    group: NDArray[np.intp]
    sign: NDArray[np.int8]

    def expand(self, spins: NDArray[np.int8]) -> NDArray[np.int8]:
        """The larger problem's spins, with the same discrepancy as `spins` has here."""
        expanded: NDArray[np.int8] = self.sign * spins[self.group]
        return expanded

    def differenced(self, keep: int) -> Differenced:
        """The same larger problem, with these numbers differenced further."""
        fewer = difference(self.numbers, keep)
        return Differenced(fewer.numbers, fewer.group[self.group], self.expand(fewer.sign))


def pair_off(numbers: Array, keep: float) -> Differenced:
    """Replace neighbours in size by their difference until at most `keep` remain.

    It takes a few array operations where `difference` takes a loop. The largest numbers stay as they are, so
    that they can later cancel the odd large difference.
    """
    group, sign = np.arange(len(numbers)), np.ones(len(numbers), np.int8)
    while len(numbers) > keep:
        order, place = np.argsort(np.abs(numbers)), np.empty(len(numbers), np.intp)
        place[order], sizes = np.arange(len(numbers)), np.abs(numbers[order])
        pairs = int(len(numbers) - keep / 2) // 2
        subtracted = (place < 2 * pairs) & (place % 2 == 0)
        sign[((numbers < 0) != subtracted)[group]] *= -1
        numbers = np.append(sizes[1 : 2 * pairs : 2] - sizes[: 2 * pairs : 2], sizes[2 * pairs :])
        group = np.maximum(place // 2, place - pairs)[group]
    return Differenced(numbers.tolist(), group, sign)


def difference(numbers: Sequence[int], keep: int) -> Differenced:
    """Replace the two largest numbers by their difference until at most `keep` remain.

    The numbers may have any sign. Those that remain are positive, or else one zero remains.
    """
    # A number and its index share one integer, which compares twice as fast as a tuple.
    shift = len(numbers).bit_length()
    mask = (1 << shift) - 1
    heap = [-abs(number) << shift | index for index, number in enumerate(numbers) if number]
    heapq.heapify(heap)
    opposed = []
    while len(heap) > keep:
        larger = heapq.heappop(heap)
        smaller = heap[0]
        if (remainder := larger - (smaller & ~mask)) < 0:
            heapq.heapreplace(heap, remainder)
        else:
            heapq.heappop(heap)
        opposed.append((smaller & mask, larger & mask))

    # Whatever cancelled to zero may join any group, so it stays in the first.
    group, sign = [0] * len(numbers), [1] * len(numbers)
    for place, entry in enumerate(heap):
        group[entry & mask] = place
    for absorbed, absorber in reversed(opposed):
        group[absorbed], sign[absorbed] = group[absorber], -sign[absorber]
    sign = [-side if number < 0 else side for side, number in zip(sign, numbers, strict=True)]
    return Differenced(
        [-(entry >> shift) for entry in heap] or [0], np.array(group, np.intp), np.array(sign, np.int8)
    )
