"""Samples of a constrained quadratic model, with the fields that Ocean's own solvers give them."""

from typing import Any

import dimod
import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.readers.cqm import from_cqm
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.interop.searches import collected
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.solver.parameters import require_count, require_number


def cqm_samples(cqm: Any, seconds: float, reads: int, seed: int, threads: int) -> Any:
    """One search for each read. dimod's own check has a tolerance that lets large integers miss a limit."""
    began = clock.now()
    seed, reads = require_count("seed", seed, 0), require_count("num_reads", reads)
    seconds = require_number("time_limit", seconds, "a finite number of seconds above 0", 0)
    if not isinstance(cqm, dimod.ConstrainedQuadraticModel):
        raise InputError(f"sample_cqm takes a ConstrainedQuadraticModel, got {type(cqm).__name__}")
    problem, labels = from_cqm(cqm, Reading("the model")), list(cqm.constraints)
    results, copies = collected(problem, reads, seed, threads, Budget(began + seconds))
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
