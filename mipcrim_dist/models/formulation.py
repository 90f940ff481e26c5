"""A problem as a model: how it is made smaller, and what can be proven in the problem's own numbers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from typing import Any, ClassVar, Generic, TypeVar

from mipcrim_dist.exact.proofs import Proof
from mipcrim_dist.models.model import Model, Reduction, SecondsLeft
from mipcrim_dist.problems import Problem, Solution
from mipcrim_dist.problems.arrays import Array, Floats, Number
from mipcrim_dist.problems.starts import Start
from mipcrim_dist.solver.view import View

P = TypeVar("P", bound=Problem, covariant=True)


class Formulation(ABC, Generic[P]):
    """One kind of model. Making one costs nothing: its `model` is built on first use."""

    forms: ClassVar[tuple[str, ...]]  # those that its model may have
    structures: ClassVar[tuple[str, ...]] = ()  # the forms that `reduce` may recognise in it
    # The time, in descents, that a search needs to go beyond the first, to presolve, and to finish.
    passes_to_start: ClassVar[int] = 0
    passes_to_presolve: ClassVar[int] = 0
    passes_to_end: ClassVar[int] = 2
    # The `found_by` of a proven solution, and of one that the list of the K best comes upon.
    proven_by: ClassVar[str] = "enumeration"
    listed_by: ClassVar[str] = "single flips"
    # A search that takes the place of the dynamics.
    own_search: Callable[..., tuple[Array, str, bool]] | None = None

    def __init__(self, problem: P) -> None:
        self.problem = problem

    @property
    @abstractmethod
    def model(self) -> Model[View]:
        """The whole problem."""

    @abstractmethod
    def state_of(self, values: Array) -> Array:
        """A solution in the user's terms, as a state of `model`."""

    @abstractmethod
    def values_of(self, state: Array) -> Array:
        """The way back."""

    @property
    @abstractmethod
    def is_small(self) -> bool:
        """Whether presolve settles it by enumeration."""

    def likely_forms(self, presolve: bool, structures: Collection[str]) -> list[str]:
        """The forms that a search will probably run on, from a quick look."""
        return [] if presolve and self.is_small else [self.model.form]

    @abstractmethod
    def reduce(
        self, presolve: bool = False, structures: Collection[str] = (), keep: bool = False
    ) -> Reduction:
        """Presolve the model, or recognise one of these structures. `keep` puts a structure first."""

    def solved_outright(self) -> Array | None:
        """The best solution, or the nearest to feasible, if that is proven without a model."""
        return None

    def is_infeasible(self) -> bool:
        """Whether it is proven that no solution is feasible."""
        return False

    def stated_bound(self, proof: Proof, best: Solution) -> Number:
        """What an exact solver's proof says in the problem's own terms."""
        return math.inf if best.maximize else -math.inf

    def repairs(self, start: Start, lasts: Callable[[], object], **limits: Any) -> Iterator[Array]:
        """States near a partial or infeasible start, as an exact solver finds them within the `limits`."""
        return iter(())

    def completed(self, start: Start) -> Array:
        """A partial start as a state, at little cost."""
        return self.state_of(start.values)

    def proven_optimum(self, lowest: Array, seconds_left: SecondsLeft) -> Array | None:
        """Given a lowest state of the model: that or a better one which is optimal, if one is proven."""
        return lowest

    @abstractmethod
    def finish(self, state: Array) -> tuple[float, Array]:
        """A lifted state made fit to be an answer, after its energy."""

    @abstractmethod
    def energy_for(self, target: Number, best: Solution, energy: float) -> float:
        """A target's energy, a little higher for rounding. The `best` solution so far has `energy`."""

    @property
    def recounts_per_neighbourhood(self) -> int:
        """What it costs to list one more solution, in recounts of an objective."""
        return 4

    @abstractmethod
    def in_order(self, count: int, proven: bool, seconds_left: SecondsLeft) -> Iterator[Array] | None:
        """The best solutions, if they can be had. A problem with a `proven` optimum is often such a one."""

    @abstractmethod
    def around(
        self, starts: Array, energies: Floats, count: int, seconds_left: SecondsLeft
    ) -> Iterator[Array]:
        """Good solutions near these."""
