"""Cases where the lowest float64 energy can be found for certain."""

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Floats, Spins


def enumerate_best(model: Ising) -> Spins:
    """A ground state, from a table of all states of one half of the spins against all of the other."""
    matrix, half = model.couplings @ np.eye(model.n), model.n // 2
    left, right = _all_states(half), _all_states(model.n - half)

    def energies(states: Floats, part: slice) -> Floats:
        values: Floats = -np.einsum("ri,ri->r", states @ matrix[part, part] / 2 + model.fields[part], states)
        return values

    table = energies(left, slice(half))[:, None] + energies(right, slice(half, None))
    table -= left @ matrix[:half, half:] @ right.T
    row, column = np.unravel_index(table.argmin(), table.shape)
    return np.concatenate([left[row], right[column]]).astype(np.int8)


def _all_states(n: int) -> Floats:
    return 1.0 - 2.0 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)


def is_unfrustrated(model: Ising, spins: Spins, energy: float) -> bool:
    """Whether a state of this energy satisfies every coupling and field, which nothing can beat."""
    total = float(model.row_weights.sum() + np.abs(model.fields).sum()) / 2
    gamma = model.margin.gamma
    resolved = model.form != "rank-one" and model.margin.proven and total + abs(model.offset) < gamma * 2**44
    if not resolved or energy - model.offset >= gamma - total:
        return False
    # A long sum of decimals may drift, so each spin's own field has the last word.
    return bool((spins * model.local_fields(spins) > model.row_weights - gamma).all())
