"""The base of the back ends for polynomials, and of the walks that have one replica each."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.term_view import TermView
from mipcrim_dist.solver.backend import Backend, Replicas, Work
from mipcrim_dist.solver.blocks import Blocks
from mipcrim_dist.solver.descent import Descent
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.terms.flips import Arrays, State, descend

# A leg reads about this many literals, which takes some milliseconds.
LEG_LITERALS = 2**21
_OPERATIONS_PER_LITERAL = 8


class TermBackend(Backend):
    view: TermView

    def __init__(self, view: TermView, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(view, device, threads)
        vars(self).update(random_energy=view.random_energy)

    @cached_property
    def terms(self) -> Arrays:
        return Arrays.of(self.view)

    @property
    def step_literals(self) -> int:
        """What a step reads: each literal, and each variable. A walk's step is as much work."""
        return max(len(self.view.table.literals) + self.view.n, 1)

    def work(self, recipe: AnyRecipe) -> Work:
        return Work(_OPERATIONS_PER_LITERAL * self.step_literals)

    def descend(self, corners: Spins) -> Descent:
        return descend(self.view, corners)


class Walker:
    """One replica. Its corner is the best state that it has met."""

    def __init__(self, backend: TermBackend, parameters: Any, key: np.uint64, initial: Floats | None) -> None:
        self.backend, self.parameters, self.random = backend, parameters, np.array([key])
        start = np.random.default_rng(key).random(backend.view.n) - 0.5 if initial is None else initial
        self.state = State.at(backend.terms, np.where(start < 0, -1, 1))
        self.best = self.state.spins.copy()

    @abstractmethod
    def advance(self, first: int, last: int) -> Floats: ...

    def copy(self, sources: Array, targets: Array) -> None:
        """A block of one has nothing to copy."""

    def position(self) -> Floats:
        return self.state.spins[None].astype(np.float64)

    def best_spins(self) -> Spins:
        return self.best[None].copy()


class WalkBackend(TermBackend):
    width = 1
    walker: type[Walker]

    def __init__(self, view: TermView, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(view, device, threads)
        self.leg_steps = max(LEG_LITERALS // self.step_literals, 1)

    def start(self, parameters: Any, replicas: int, seed: int, initial: Floats | None) -> Replicas:
        keys = np.random.SeedSequence(seed).generate_state(replicas, np.uint64)
        starts = [None] * replicas if initial is None else initial
        walkers = [self.walker(self, parameters, *each) for each in zip(keys, starts, strict=True)]
        return Blocks(walkers, 1, replicas, self.team)
