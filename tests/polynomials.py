"""Random polynomials and clauses, with their values worked out in plain Python."""

import math
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from mipcrim_dist import Polynomial
from mipcrim_dist.problems.arrays import as_numbers

WEIGHTS = {
    "signs": lambda rng: int(rng.choice([-1, 1])),
    "positive": lambda rng: int(rng.integers(1, 9)),
    "decimal": lambda rng: int(rng.integers(-99, 100)) / 10,
    "huge": lambda rng: int(rng.integers(-3, 4)) * 10**25 + int(rng.integers(-3, 4)),
}


class Plain(NamedTuple):
    """Each term is a weight, or None if it is hard, and pairs of a variable and whether it is negated."""

    n: int
    terms: list
    spin: bool
    maximize: bool = False

    @property
    def problem(self):
        weights = np.array([weight or 0 for weight, _ in self.terms], object)
        return Polynomial.of_literals(
            range(self.n),
            np.array([len(own) for _, own in self.terms], int),
            np.array([2 * variable + negated for _, own in self.terms for variable, negated in own], int),
            as_numbers(weights, "the weights"),
            spin=self.spin,
            maximize=self.maximize,
            hard=np.array([place * (weight is None) for place, (weight, _) in enumerate(self.terms, 1)], int),
        )

    def solutions(self):
        return list(product((-1, 1) if self.spin else (0, 1), repeat=self.n))

    def rank(self, values):
        """The broken hard terms, and then the exact objective as one to minimise."""
        broken = total = 0
        for weight, own in self.terms:
            value = math.prod(1 - int(values[k]) if negated else int(values[k]) for k, negated in own)
            broken, total = broken + value * (weight is None), total + value * Fraction(str(weight or 0))
        return broken, -total if self.maximize else total

    def objective(self, values):
        exact = self.rank(values)[1] * (-1 if self.maximize else 1)
        return int(exact) if exact.denominator == 1 else float(exact)

    def flipped(self, values, variable):
        return [
            (-each if self.spin else 1 - each) if k == variable else each for k, each in enumerate(values)
        ]


def random_plain(seed, n=7, count=14, degree=4, spin=False, weights="signs", hard=0.0, maximize=False):
    """Terms may repeat a variable, and some are constants."""
    rng, terms = np.random.default_rng(seed), []
    for _ in range(count):
        is_hard = not spin and rng.random() < hard
        size = rng.integers(2 * is_hard, degree + 1) if n else 0
        own = [(int(rng.integers(n)), int(not spin and rng.integers(2))) for _ in range(size)]
        terms.append((None if is_hard else WEIGHTS[weights](rng), own))
    return Plain(n, terms, spin, maximize)


def plains(n=(0, 1, 4, 7), count=(0, 3, 14), degree=(2, 3, 6), weights=tuple(WEIGHTS), hard=(0.0, 0.0, 0.4)):
    choices = map(st.sampled_from, (n, count, degree, (False, True), weights, hard, (False, True)))
    return st.builds(random_plain, st.integers(0, 10**6), *choices)
