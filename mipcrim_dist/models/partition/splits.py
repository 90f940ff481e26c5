"""A partitioning problem's best splits in order, by meeting in the middle, in exact integers."""

import heapq
from collections.abc import Iterator

import numpy as np

from mipcrim_dist.models.partition.attempts import shortened
from mipcrim_dist.problems import Partition
from mipcrim_dist.problems.arrays import Array, Spins

# Each half then has at most 65,536 sums. A longer list is first differenced down to this many numbers.
EXACT_UP_TO = 32


def best_splits(problem: Partition, most: int, seconds: float) -> Iterator[Spins]:
    """Up to `most` splits, best first, of which no two are mirror images."""
    if problem.n <= EXACT_UP_TO:
        return _in_order(problem.integers.tolist(), most)
    few = shortened(problem, EXACT_UP_TO, seconds)
    return map(few.expand, _in_order(few.numbers, most))


def _in_order(numbers: list[int], most: int) -> Iterator[Spins]:
    half, kind = (len(numbers) + 1) // 2, np.int64 if sum(map(abs, numbers)) < 2**62 else object
    # The first number stays on one side.
    left, right = _sums(numbers[:half], kind)[::2], _sums(numbers[half:], kind)
    order = np.argsort(right, kind="stable")
    right = right[order]
    # For each left sum, the right sums on either side of the one that would cancel it.
    above = np.searchsorted(right, -left)
    waiting = []
    for places, step in (above, 1), (above - 1, -1):
        rows = np.flatnonzero((places >= 0) & (places < len(right)))
        gaps = np.abs(left[rows] + right[places[rows]])
        for k in np.argsort(gaps, kind="stable")[:most].tolist():
            waiting.append((gaps[k], int(rows[k]), int(places[rows[k]]), step))
    heapq.heapify(waiting)
    for _ in range(min(most, len(left) * len(right))):
        _, row, place, step = heapq.heappop(waiting)
        bits = 2 * row | int(order[place]) << half
        yield (1 - 2 * (bits >> np.arange(len(numbers)) & 1)).astype(np.int8)
        if 0 <= (place := place + step) < len(right):
            heapq.heappush(waiting, (abs(left[row] + right[place]), row, place, step))


def _sums(numbers: list[int], kind: type) -> Array:
    """Every signed sum. Bit k of a sum's position is set where number k is subtracted."""
    sums: Array = np.zeros(1, kind)
    for number in numbers:
        sums = np.concatenate([sums + number, sums - number])
    return sums
