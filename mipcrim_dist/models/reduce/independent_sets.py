"""Independent-set problems, recognised by their couplings."""

from typing import Any

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.couplings import stored_values
from mipcrim_dist.solver.swaps import MOST_PAIRS_PER_EDGE


def suits_swaps(model: Ising) -> bool:
    """Whether, as a QUBO, every variable gains the same and every product takes at least that away."""
    if model.form == "rank-one" or not model.fields.any():
        return False
    matrix: Any = model.couplings
    # Every coupling has to be negative, which is checked below.
    gains = model.fields + model.row_sizes.weights
    if not (gains[0] > 0 and np.allclose(gains, gains[0], rtol=1e-9, atol=0)):
        return False
    values = stored_values(matrix)
    edges = np.count_nonzero(values)
    return bool(
        model.n**2 <= MOST_PAIRS_PER_EDGE * edges
        and np.count_nonzero(values <= -gains[0] / 2 * (1 - 1e-9)) == edges
    )
