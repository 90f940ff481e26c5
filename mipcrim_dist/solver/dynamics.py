"""What a dynamics declares. A dynamics is a rule that moves a batch of replicas towards low energy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, NotRequired, Protocol, TypedDict, TypeVar, runtime_checkable

from mipcrim_dist.solver.view import MATRICES, View


class OfDynamics(Protocol):
    """Parameters, which know the dynamics that they are for."""

    @property
    def dynamics(self) -> str: ...


class AnyParameters(OfDynamics, Protocol):
    """One run's parameters in a problem's own units, as a back end takes them."""

    @property
    def epochs(self) -> int:
        """The parts of the schedule. A run can pause after any of them."""

    @property
    def steps(self) -> int:
        """The steps in an epoch. A step updates every variable once."""


@runtime_checkable
class AnyRecipe(OfDynamics, Protocol):
    """A dynamics' parameters, as a frozen dataclass that does not depend on a problem's size or scale."""

    def parameters(self, gamma: float, work: int) -> AnyParameters:
        """The parameters for about `work` steps on a problem with margin `gamma`."""

    def __hash__(self) -> int: ...


R = TypeVar("R", bound=AnyRecipe)


class PlainPlan(NamedTuple, Generic[R]):
    """The parameters of a recipe that needs no units: itself, for so many epochs of one step."""

    recipe: R
    epochs: int
    steps: int = 1

    @property
    def dynamics(self) -> str:
        return self.recipe.dynamics


class Interval(TypedDict):
    """A number's range, as a config's `parameters` would give it."""

    low: float
    high: float
    log: NotRequired[bool]


class Choices(TypedDict):
    choices: Sequence[str | float]


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """A module or package of `solver` declares one as `DYNAMICS`, and the table lists its back ends."""

    name: str  # also the `found_by` of its answers
    recipe: Callable[..., AnyRecipe]  # the dataclass of its parameters
    # The recipe that files and answers list in its place, if that has more fields, which have no effect.
    stored_as: Callable[..., AnyRecipe] | None = None
    ranges: Mapping[str, Interval | Choices]  # what a sweep may sample
    # Where a search starts on a view: the preset, and then alternatives for problems that it does not suit.
    presets: Callable[[Any], Sequence[AnyRecipe]]
    # The condition that a recipe breaks on a problem with this margin. It does so on every problem or none.
    inadmissible: Callable[[Any, float], str | None] = lambda *_: None
    forms: tuple[str, ...] = MATRICES  # of the views that it applies to
    needs: str = ""  # the same in words, if those are not Ising couplings
    # For such a form: a view with few enough spins to enumerate, to check and to warm up on.
    sample: Callable[[], View] | None = None
    # Compiles what only a view as large as this one needs.
    warm_up: Callable[[Any], None] = lambda _: None
    switch: str = ""  # the field of a search's settings that keeps it from being the default
    # A recipe that starts at a share of this one's noise, so that a run keeps much of its initial state.
    milder: Callable[[Any, float], AnyRecipe] | None = None
    selects: bool = True  # whether its presets use selection, which needs many replicas
    first_length: int | None = None  # its presets' shortest run, if the scheduler's is too short for it
    # The forms of couplings on which it competes on a GPU, even if another dynamics leads.
    gpu_rival_on: tuple[str, ...] = ()
    # For a recipe whose run of so many steps ended no better than random: the cause, a cure and its recipe.
    after_collapse: Callable[[Any, int], tuple[str, str, AnyRecipe] | None] | None = None
