"""What the dynamics for polynomials share: the descent, and the base of their back ends."""

import numpy as np

from mipcrim_dist.problems.polynomial import Polynomial
from mipcrim_dist.problems.term_view import TermView

# A model's own form, and the further ones that say which other dynamics suit it.
TERMS, CLAUSES, CROWDED = TermView.form, "clauses", "crowded terms"
NEEDS = "a polynomial of degree 3 or more"


def sample(spin: bool) -> TermView:
    """Ten variables in terms of degree 1 to 4. Over binary variables they are clauses."""
    rng, degrees = np.random.default_rng(0), np.arange(32) % 4 + 1
    variables = np.concatenate([rng.choice(10, degree, replace=False) for degree in degrees])
    signs, weights = rng.integers(2, size=len(variables)), rng.integers(1, 6, len(degrees))
    literals, weights = (
        (2 * variables, weights * (2 * signs[:32] - 1)) if spin else (2 * variables + signs, weights)
    )
    return Polynomial.of_literals(range(10), degrees, literals, weights, spin=spin).term_view
