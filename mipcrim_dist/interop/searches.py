"""Reads that are each a whole search."""

import math
from collections.abc import Iterator

import numpy as np

from mipcrim_dist.problems import Problem, Result
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search import solve
from mipcrim_dist.search.budget import Budget

# A shorter search is little more than its first descent, so a tight deadline gives fewer reads instead.
_FEWEST_SECONDS = 0.02


def collected(
    problem: Problem, reads: int, seed: int, threads: int, budget: Budget, steps: int | None = None
) -> tuple[list[Result], int]:
    """The searches' results, and for how many reads each stands. Ctrl-C returns those that are done."""
    results: list[Result] = []
    try:
        results.extend(_searches(problem, reads, seed, threads, budget, steps))
    except KeyboardInterrupt:
        if not results:
            raise
    # Every search of an enumerated model ends alike, so one stands for all.
    return results, reads if _is_enumerated(results[0]) else 1


def _searches(
    problem: Problem, reads: int, seed: int, threads: int, budget: Budget, steps: int | None
) -> Iterator[Result]:
    """At least one, and then as many as the time allows."""
    for done, own in enumerate(np.random.SeedSequence(seed).generate_state(reads)):
        began, left = clock.now(), budget.seconds_left()
        share = min(max(left / (reads - done), _FEWEST_SECONDS, budget.reserve), left)
        limit = None if steps else share or math.ulp(0)
        yield (result := solve(problem, limit, seed=own, threads=threads, steps=steps))
        # The clock stands still while a search sets up, but only the first has kernels to compile.
        budget.deadline -= result.details["compile_seconds"] if done else 0
        # What a search takes beyond its limit is kept back from the later ones.
        budget.reserve = max(clock.now() - began - share, 0.0)
        if result.details["stopped"] == "interrupt" or _is_enumerated(result) or not budget.seconds_left():
            return


def _is_enumerated(result: Result) -> bool:
    return any(part.endswith("enumeration") for part in result.details["parts"])
