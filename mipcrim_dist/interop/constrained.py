"""Samples of a constrained quadratic model, with the fields that Ocean's own solvers give them."""

import math
from collections.abc import Iterator
from typing import Any

import dimod
import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.readers.cqm import from_cqm
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.problems import Problem, Result
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search import solve
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.solver.parameters import require_count, require_number

# A shorter search is little more than its first descent, so a tight deadline gives fewer reads instead.
_FEWEST_SECONDS = 0.02


def cqm_samples(cqm: Any, seconds: float, reads: int, seed: int, threads: int) -> Any:
    """One search for each read. dimod's own check has a tolerance that lets large integers miss a limit."""
    began = clock.now()
    seed, reads = require_count("seed", seed, 0), require_count("num_reads", reads)
    seconds = require_number("time_limit", seconds, "a finite number of seconds above 0", 0)
    if not isinstance(cqm, dimod.ConstrainedQuadraticModel):
        raise InputError(f"sample_cqm takes a ConstrainedQuadraticModel, got {type(cqm).__name__}")
    problem, labels = from_cqm(cqm, Reading("the model")), list(cqm.constraints)
    results: list[Result] = []
    try:
        results.extend(_searches(problem, reads, seed, threads, Budget(began + seconds)))
    except KeyboardInterrupt:
        if not results:
            raise
    # Every search of an enumerated model ends alike, so one stands for all.
    copies = reads if _is_enumerated(results[0]) else 1
    broken = [{*result.violations, *problem.soft_violations(result.solution)} for result in results]
    satisfied = np.array([[label not in own for label in labels] for own in broken], dtype=bool)
    return dimod.SampleSet.from_samples(
        (np.repeat([result.solution for result in results], copies, axis=0), list(problem.labels)),
        "INTEGER",
        energy=np.repeat([float(result.objective) for result in results], copies),
        info={"constraint_labels": labels, "seed": seed, "seconds": clock.now() - began},
        is_satisfied=satisfied.repeat(copies, axis=0),
        is_feasible=np.repeat([result.feasible for result in results], copies),
    )


def _searches(problem: Problem, reads: int, seed: int, threads: int, budget: Budget) -> Iterator[Result]:
    """At least one, and then as many as the time allows."""
    for done, own in enumerate(np.random.SeedSequence(seed).generate_state(reads)):
        began, left = clock.now(), budget.seconds_left()
        share = min(max(left / (reads - done), _FEWEST_SECONDS, budget.reserve), left)
        yield (result := solve(problem, share or math.ulp(0), seed=own, threads=threads))
        # The clock stands still while a search sets up, but only the first has kernels to compile.
        budget.deadline -= result.details["compile_seconds"] if done else 0
        # What a search takes beyond its limit is kept back from the later ones.
        budget.reserve = max(clock.now() - began - share, 0.0)
        if result.details["stopped"] == "interrupt" or _is_enumerated(result) or not budget.seconds_left():
            return


def _is_enumerated(result: Result) -> bool:
    return any(part.endswith("enumeration") for part in result.details["parts"])
