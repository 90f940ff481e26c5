"""Number partitioning: Karmarkar–Karp first, then ever wider list differencing, all in exact integers.

A partition's one-flip minima leave about the smallest number over, so Algorithm 1 has nothing to add here.
Its answers can still come in as `initial`.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from functools import partial
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mipcrim_dist.models.partition.differencing import Differenced, difference, pair_off
from mipcrim_dist.models.partition.list_differencing import PRECISION_BITS, partition_by_lists
from mipcrim_dist.problems import Partition
from mipcrim_dist.problems.arrays import Array, Spins, exact_sum, largest_size
from mipcrim_dist.solver.kernels.threads import Team

# The lists' widths, as powers of two. The last repeats, each time with other groups.
_WIDTH_BITS = (4, 7, 10, 12, 14, 15, 16, 17, 18)
_MOST_GROUPS = 64
# The list entries of all running attempts together, which keeps them under about 500 MB.
_MOST_ENTRIES = 2**23
_ENTRIES_PER_STEP = 256
_SECONDS_PER_DIFFERENCE, _ALWAYS_DIFFERENCED = 6e-6, 20_000


class _Attempt(NamedTuple):
    groups: int
    width_bits: int
    seed: int

    @property
    def capacity(self) -> int:
        """How many numbers the groups hold."""
        return self.groups * (self.width_bits + 1)

    @property
    def entries(self) -> int:
        return self.groups << self.width_bits


def karmarkar_karp(numbers: ArrayLike) -> Spins:
    """The sides that the largest differencing method gives, in exact arithmetic and n log n time."""
    return difference(Partition(numbers).integers.tolist(), keep=1).sign


def shortened(problem: Partition, keep: int, seconds: float) -> Differenced:
    """The problem, differenced down to `keep` numbers within about half of this time."""
    affordable = max(seconds / 2 / _SECONDS_PER_DIFFERENCE, _ALWAYS_DIFFERENCED)
    return pair_off(problem.integers, affordable).differenced(keep)


def solve_partition(
    problem: Partition,
    *,
    seed: int = 0,
    threads: int = 1,
    should_stop: Callable[[], bool] = lambda: False,
    on_best: Callable[[Spins, str], object] | None = None,
    initial: Spins | None = None,
    steps: int | None = None,
    seconds: float = math.inf,
) -> tuple[Spins, str, bool]:
    """The best spins found, at sync 1, the part that found them, and whether they are proven optimal.

    Karmarkar–Karp always runs to its end, on a list that is first shortened if `seconds` call for that. The
    search then goes on until `should_stop`, until `steps` are spent, or until the answer is proven optimal.
    Both callbacks run on the calling thread.
    """
    best = _Best(problem, on_best)
    core = shortened(problem, _MOST_GROUPS * (_WIDTH_BITS[-1] + 1), seconds)
    best.offer(core.expand(difference(core.numbers, keep=1).sign), "karmarkar-karp")
    for spins in () if initial is None else np.atleast_2d(initial):
        best.offer(problem.checked(spins), "initial")
    floor = _lower_bound(problem.integers)
    if best.discrepancy <= floor:
        return best.spins, best.found_by, True

    count = len(core.numbers)
    exact = count == np.count_nonzero(problem.numbers) and sum(core.numbers).bit_length() <= PRECISION_BITS
    attempts = _plan(count, seed, math.inf if steps is None else steps * _ENTRIES_PER_STEP)
    with closing(_run(attempts, core.numbers, threads, should_stop)) as outcomes:
        for attempt, spins in outcomes:
            exhaustive = exact and attempt.groups == 2 and attempt.capacity >= count
            if abs(sum(map(int.__mul__, core.numbers, spins.tolist()))) < best.discrepancy:
                best.offer(core.expand(spins), "meet-in-the-middle" if exhaustive else "list differencing")
            if exhaustive or best.discrepancy <= floor:
                return best.spins, best.found_by, True
    return best.spins, best.found_by, False


class _Best:
    """The best partition so far."""

    def __init__(self, problem: Partition, on_best: Callable[[Spins, str], object] | None) -> None:
        self._problem, self._on_best = problem, on_best
        self.spins: Spins = np.ones(problem.n, np.int8)
        self.discrepancy: float = math.inf
        self.found_by = ""

    def offer(self, spins: Spins, found_by: str) -> None:
        """Keep the spins if one-flip descent takes them below the best."""
        spins, discrepancy = self._descend(spins)
        if discrepancy < self.discrepancy:
            self.spins, self.discrepancy, self.found_by = spins, discrepancy, found_by
            if self._on_best is not None:
                self._on_best(spins, found_by)

    def _descend(self, spins: Spins) -> tuple[Spins, int]:
        problem, spins = self._problem, spins.copy()
        imbalance = problem.imbalance(spins)
        while (improving := problem.improving(spins, imbalance)).size:
            for index, number in zip(improving.tolist(), problem.integers[improving].tolist(), strict=True):
                if abs(after := imbalance - 2 * int(spins[index]) * number) < abs(imbalance):
                    spins[index], imbalance = -spins[index], after
        return spins, abs(imbalance)


def _lower_bound(numbers: Array) -> int:
    """What parity, or one number larger than all the rest, must leave over."""
    total, divisor = int(exact_sum(np.abs(numbers))), int(np.gcd.reduce(numbers, initial=0))
    return max(total % (2 * divisor), 2 * int(largest_size(numbers)) - total) if total else 0


def _plan(count: int, seed: int, entries: float) -> Iterator[_Attempt]:
    """Attempts of growing width on `count` numbers, until they have held `entries` list entries."""
    rng = np.random.default_rng(seed)
    for bits in chain(_WIDTH_BITS, repeat(_WIDTH_BITS[-1])):
        # More groups give the tree more levels, which pays only while there are numbers to fill them.
        levels = math.floor(math.log2(count / (bits + 1)) + rng.uniform(0.25, 0.9))
        groups = min(2 ** max(levels, 1 if count <= 2 * (bits + 1) else 2), _MOST_GROUPS)
        width_bits = min(bits, (_MOST_ENTRIES // groups).bit_length() - 1)
        attempt = _Attempt(groups, width_bits, int(rng.integers(2**63)))
        if (entries := entries - attempt.entries) < 0:
            return
        yield attempt


def _run(
    attempts: Iterator[_Attempt], numbers: list[int], threads: int, should_stop: Callable[[], bool]
) -> Generator[tuple[_Attempt, Spins], None, None]:
    """Each attempt's spins in the planned order, so that the number of threads changes only the speed."""
    ended = threading.Event()
    running: deque[_Attempt] = deque()
    upcoming = next(attempts, None)

    def pause() -> None:
        if ended.is_set():
            raise CancelledError

    def search(attempt: _Attempt) -> Spins:
        few, rng = difference(numbers, attempt.capacity), np.random.default_rng(attempt.seed)
        groups = min(attempt.groups, len(few.numbers))
        return few.expand(partition_by_lists(few.numbers, groups, 2**attempt.width_bits, rng, pause))

    def poll() -> None:
        if should_stop():
            raise CancelledError

    def supply() -> Callable[[], Spins] | None:
        nonlocal upcoming
        poll()
        if upcoming is None or sum(attempt.entries for attempt in (*running, upcoming)) > _MOST_ENTRIES:
            return None
        running.append(upcoming)
        upcoming = next(attempts, None)
        return partial(search, running[-1])

    with suppress(CancelledError), closing(Team(threads)) as team:
        try:
            for spins in team.stream(supply, threads, ordered=True, poll=poll):
                yield running.popleft(), spins
        finally:
            ended.set()
