"""Samples of a polynomial of any degree."""

import math
from typing import Any

import dimod
import numpy as np
from dimod.higherorder.polynomial import BinaryPolynomial

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats import as_problem
from mipcrim_dist.interop.searches import collected
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.solver.parameters import require_count, require_number


def poly_samples(
    polynomial: Any, reads: int, sweeps: int, seconds: float | None, seed: int, threads: int
) -> Any:
    """One search for each read: of so many steps, or for its share of the time if there is a limit."""
    began = clock.now()
    seed, reads = require_count("seed", seed, 0), require_count("num_reads", reads)
    steps = require_count("num_sweeps", sweeps) if seconds is None else None
    if seconds is not None:
        seconds = require_number("time_limit", seconds, "a finite number of seconds above 0", 0)
    if not isinstance(polynomial, BinaryPolynomial):
        raise InputError(f"sample_poly takes a BinaryPolynomial, got {type(polynomial).__name__}")
    problem = as_problem(polynomial)
    results, copies = collected(problem, reads, seed, threads, Budget(began + (seconds or math.inf)), steps)
    return dimod.SampleSet.from_samples(
        (np.repeat([result.solution for result in results], copies, axis=0), list(problem.labels)),
        polynomial.vartype,
        energy=np.repeat([float(result.objective) for result in results], copies),
        info={"seed": seed, "seconds": clock.now() - began},
    )
