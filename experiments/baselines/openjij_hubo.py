"""OpenJij's annealer for polynomials, at its default temperatures."""

import time
from collections import defaultdict
from itertools import combinations

import numpy as np

from mipcrim_dist import Polynomial
from mipcrim_dist.problems.arrays import Array

_READS_FOR_A_THREAD = 8


def multiplied_out(problem: Polynomial) -> dict[tuple[int, ...], float]:
    """OpenJij has no negated literal, so each is written as 1 − x. The constant is left out."""
    table, terms = problem.table, defaultdict[tuple[int, ...], float](float)
    for weight, literals in zip(
        problem.weights.tolist(), np.split(table.literals, table.starts[1:-1]), strict=True
    ):
        plain, negated = ((literals[literals & 1 == side] >> 1).tolist() for side in (0, 1))
        for count in range(len(negated) + 1):
            for chosen in combinations(negated, count):
                terms[tuple(sorted([*plain, *chosen]))] += weight * (-1) ** count
    return {variables: weight for variables, weight in terms.items() if variables and weight}


def anneal(problem: Polynomial, seconds: float, seed: int, threads: int) -> tuple[Array, float]:
    """The best sample of one call that is sized, by shorter ones, to take about this long. And its time."""
    import openjij

    terms, vartype = multiplied_out(problem), "SPIN" if problem.table.spin else "BINARY"

    def call(sweeps: int) -> tuple[dict[int, int], float]:
        began, reads = time.perf_counter(), _READS_FOR_A_THREAD * threads
        samples = openjij.SASampler().sample_hubo(terms, vartype, sweeps, reads, threads, seed=seed)
        return dict(samples.first.sample), time.perf_counter() - began

    overhead, sweeps = call(2)[1], 16
    while (spent := call(sweeps)[1] - overhead) < min(seconds / 5, 0.5):
        sweeps *= 2
    best, spent = call(max(round(sweeps * (seconds - overhead) / spent), 2))
    return np.array([best.get(variable, 1) for variable in range(problem.n)]), spent
