"""All that a search knows of what it searches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.view import View

if TYPE_CHECKING:
    from mipcrim_dist.models.reduce.balanced_cut import BalancedCut
    from mipcrim_dist.models.reduce.recast import Recast
    from mipcrim_dist.solver.descent import Descent
    from mipcrim_dist.solver.program import ProgramView

V = TypeVar("V", bound=View, covariant=True)
SecondsLeft = Callable[[], float]


class Scales(NamedTuple):
    """What trials measure results and costs by."""

    field: float  # what changing one variable typically does to the energy
    coupling: float  # the same for one term
    values: str = "sparse"  # or, of dense couplings: "dense", "whole" or "two-valued"


class Model(ABC, Generic[V]):
    """A state has a value for each variable, and a lower energy is better.

    `view` has its numbers. `structures` are further views of the same variables, by form, for the dynamics
    that are made for them.
    """

    mirrored = False  # whether s and −s are the same state
    two_valued = True  # whether a state is known from which of its values are above 0
    is_lattice = False
    # A model with constraints also has them as a `program`, with any structure that is recognised in that.
    has_program = False
    program: "ProgramView"
    recast: "Recast | None"
    balanced_cut: "BalancedCut | None"

    def __init__(self, view: V, structures: Mapping[str, View] | None = None) -> None:
        self.view, self.structures = view, dict(structures or {})
        self.n, self.form = view.n, view.form
        self.views: Mapping[str, View] = {**self.structures, view.form: view}

    @abstractmethod
    def first_state(self, rng: np.random.Generator) -> Array:
        """Where the first descent starts. What all descents share is computed by then."""

    @abstractmethod
    def polish(self, state: Array, seconds_left: SecondsLeft | None = None) -> tuple[float, Array]:
        """A state near this one that no single change improves, after its float64 energy."""

    @abstractmethod
    def descend(self, rows: Array) -> "Descent":
        """`polish` for several states, with their figures before and after."""

    @abstractmethod
    def restrict(self, state: Array, groups: Array) -> "Reduction":
        """A sub-problem round a state. Variables of one group change together, and those of group −1 stay.

        The groups are numbered from 0, with no gaps.
        """

    @abstractmethod
    def is_plainly_lowest(self, state: Array, energy: float) -> bool:
        """Whether a state has every term at its best."""

    @abstractmethod
    def scales(self) -> Scales: ...

    def perturbed(self, seed: int) -> Problem | None:
        """Another instance of the same size and kind, if one can be made."""
        return None

    def details(self) -> dict[str, Any]:
        """What an answer says of the model that was searched, as plain values."""
        return {}


@dataclass(frozen=True, eq=False)
class Reduction:
    """A smaller model, and the ways between its states and those of the whole model."""

    model: Model[View]
    details: Mapping[str, Any] = field(default_factory=dict)  # for the answer
    lift: Callable[[Array], Array] = lambda state: state
    project: Callable[[Array], Array] = lambda state: state
    lowest: Array | None = None  # the whole model's lowest state, if so little is left to search
