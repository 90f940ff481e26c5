"""Annealing by moves that keep one-hot groups, permutations and cardinalities valid.

Every other constraint costs in proportion to its violation, at a weight that rises while it is broken. The
temperature is steered by how many uphill moves it lets through, so no parameter depends on a problem's scale.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mipcrim_dist.problems import Constrained
from mipcrim_dist.solver.dynamics import Dynamics, PlainPlan
from mipcrim_dist.solver.parameters import require_number

if TYPE_CHECKING:
    from mipcrim_dist.solver.moves.model import MoveModel


@dataclass(frozen=True, kw_only=True)
class MoveRecipe:
    hot: float = 0.25  # uphill moves in the first sweeps, per variable that can move
    cooling: float = 0.12  # the share of those that is left at the end
    broken: float = 0.25  # the share of the sweeps after which a weighted constraint may be broken

    dynamics: ClassVar[str] = "moves"

    def __post_init__(self) -> None:
        require_number("hot", self.hot, "above 0", 0)
        require_number("cooling", self.cooling, "above 0", 0)
        require_number("broken", self.broken, "between 0 and 1", 0, 1)

    def parameters(self, gamma: float, work: int) -> PlainPlan["MoveRecipe"]:
        """An epoch is one sweep."""
        return PlainPlan(self, max(work, 1))


def _presets(model: "MoveModel") -> list[MoveRecipe]:
    """Swaps do best near the temperature at which they freeze. Weights that swing need a colder end."""
    if len(model.terms.low):
        settings = (0.01, 0.4), (0.12, 0.25), (0.12, 0.08)
        return [MoveRecipe(hot=0.35, cooling=cooling, broken=broken) for cooling, broken in settings]
    # A group freezes only once very few of its draws go uphill.
    if (model.terms.group_ones == 1).any():
        return [
            MoveRecipe(hot=hot, cooling=cooling) for hot, cooling in ((0.04, 0.007), (0.15, 0.02), (0.4, 0.1))
        ]
    # The variants suit a large rugged objective, and one with fine terms beside coarse ones.
    return [MoveRecipe(), MoveRecipe(hot=0.12, cooling=0.2), MoveRecipe(hot=0.5, cooling=0.003)]


def _sample() -> "MoveModel":
    """The heaviest vertices of a ring of nine, of which no two are neighbours."""
    from mipcrim_dist.solver.moves.model import MoveModel  # It loads Numba.

    edges = np.eye(9) + np.roll(np.eye(9), 1, axis=1)
    return MoveModel.of(Constrained(np.arange(9) % 4 + 1, edges, at_most=0, spin=True, maximize=True))


DYNAMICS = Dynamics(
    name=MoveRecipe.dynamics,
    recipe=MoveRecipe,
    ranges={
        "hot": {"low": 0.05, "high": 0.8, "log": True},
        "cooling": {"low": 0.002, "high": 1.0, "log": True},
        "broken": {"low": 0.05, "high": 0.5},
    },
    presets=_presets,
    forms=("constrained",),
    needs="constraints, or one-hot groups that hide in a QUBO",
    sample=_sample,
    # It runs one replica, which has to find its temperature first.
    selects=False,
    first_length=1024,
)
