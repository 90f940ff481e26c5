"""What every operator is: solutions and an allowance in, a solution that is no worse out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, Generic

import numpy as np

from mipcrim_dist.models.model import Model, SecondsLeft, V
from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.elite import Member
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.run import Run, search_run
from mipcrim_dist.solver.view import MATRICES, View

# How many solutions are combined at a time.
PARENTS = 8


def polished(
    model: Model[View], state: Array, found_by: str = "", seconds_left: SecondsLeft | None = None
) -> Member:
    return Member(*model.polish(state, seconds_left), found_by)


def log_uniform(rng: np.random.Generator, *ranges: tuple[float, float]) -> list[float]:
    """A draw from each range, on a logarithmic scale."""
    draws: list[float] = np.exp(rng.uniform(*np.log(ranges).T)).tolist()
    return draws


def annealed(
    backend: Backend,
    recipe: AnyRecipe,
    steps: int,
    start: Array | None,
    allowance: Allowance,
    rng: np.random.Generator,
    selection: float = 0.0,
) -> Run:
    """A run of one block of replicas, from a solution or from random. Only the deadline cuts it short."""
    run = search_run(backend, recipe, steps, backend.width, int(rng.integers(2**63)), selection, start)
    run.advance(lambda _: not allowance.budget.seconds_left())
    return run


def in_groups(others: Array, allowance: Allowance) -> Iterator[Array]:
    """The solutions as groups of parents, while the allowance lasts. Reading a group costs two passes."""
    for first in range(0, len(others), PARENTS - 1):
        if not allowance.lasts(2):
            return
        allowance.charge(passes=2)
        yield others[first : first + PARENTS - 1]


class Operator(ABC, Generic[V]):
    """An operator on one model. Any number of threads may call it at once."""

    forms: ClassVar[tuple[str, ...]] = MATRICES  # of the views that it takes
    # The cost of its smallest useful call, in passes. It is not started with less time than that left.
    passes: ClassVar[float] = 2
    # It needs one solution only, and gains by chance. So it takes the elite's members in turn, many times.
    solo: ClassVar[bool] = False
    # Its least claim on the time, if it gains too seldom for the scheduler's own.
    floor = 0.0

    def __init__(self, model: Model[V], settings: Settings, solver: Solver[V] | None = None) -> None:
        """A `solver` for the model on the CPU saves building its back ends again."""
        self.model, self.view, self.settings, self._solver = model, model.view, settings, solver

    @cached_property
    def solver(self) -> Solver[V]:
        return self._solver or Solver(self.view)

    @property
    def applies(self) -> bool:
        """Whether it can do anything for this model."""
        return self.model.form in self.forms

    def __call__(self, best: Member, others: Array, allowance: Allowance, rng: np.random.Generator) -> Member:
        """A one-flip minimum with its exact energy, which is at most `best`'s. `others` come best first."""
        if not allowance.lasts(self.passes):
            return best
        state = self.propose(best.state, others, allowance, rng)
        if np.array_equal(state, best.state):
            return best
        allowance.charge(passes=1)
        found = polished(self.model, state, best.found_by)
        if found.energy == best.energy:
            return best._replace(state=found.state)
        return found if found.energy < best.energy else best

    @abstractmethod
    def propose(self, best: Array, others: Array, allowance: Allowance, rng: np.random.Generator) -> Array:
        """A state that may be better. It changes no argument, and charges its work to the allowance."""
