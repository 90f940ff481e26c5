"""What a thread does: a run with its strategy's operators, one operator on the elite, or a peer's turn."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from mipcrim_dist.exact.messages import Relaxed
from mipcrim_dist.models import Model
from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Allowance, Budget, Cost
from mipcrim_dist.search.elite import Member, least_tried
from mipcrim_dist.search.operators.base import PARENTS, Operator, polished
from mipcrim_dist.search.peers.base import Outcome, Peer, Turn
from mipcrim_dist.search.scheduler import OperatorOrder, RunOrder, Stage
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.batches import halving
from mipcrim_dist.solver.run import Run, search_run
from mipcrim_dist.solver.view import View

# Of the thousands of replicas on a GPU, as many come back as the operators get from a core.
_FETCHED_FROM_A_GPU = 64


class Limits(NamedTuple):
    """What a task may use until it ends or pauses."""

    budget: Budget
    goal: float  # the target's energy
    steps: float = math.inf  # of a run
    allowances: Mapping[str, float] = {}  # of the operators on its replicas
    pace: float = 1.0  # the share of later slices that a paused run can count on


@dataclass(eq=False, kw_only=True)
class Task(ABC):
    """It changes nothing that is shared. The search reads its results once `perform` has returned."""

    on_elite: ClassVar[bool] = False

    operators: Mapping[str, Operator[View]]
    seed: int
    found: list[Member] = field(default_factory=list)
    outgrown: list[Member] = field(default_factory=list)  # members of the elite that `found` replaces
    stages: list[Stage] = field(default_factory=list)

    @abstractmethod
    def perform(self, limits: Limits) -> None: ...

    def _operate(
        self, name: str, best: Member, others: Array, allowance: Allowance, rng: np.random.Generator
    ) -> Member:
        child = self.operators[name](best, others, allowance, rng)
        self.stages.append(Stage(name, allowance.spent, best.energy, child.energy, self.on_elite))
        return child._replace(found_by=name) if child.energy < best.energy else child


@dataclass(eq=False, kw_only=True)
class OperatorTask(Task):
    order: OperatorOrder
    elite: Sequence[Member]
    newest: Member | None  # the latest run's result, which the elite may have turned away

    on_elite = True

    def perform(self, limits: Limits) -> None:
        rng = np.random.default_rng(self.seed)
        (self._one_by_one if self.operators[self.order.name].solo else self._together)(limits, rng)

    def _together(self, limits: Limits, rng: np.random.Generator) -> None:
        """The best solution, the newest and some others are the parents."""
        picks = 1 + rng.permutation(len(self.elite) - 1)[: PARENTS - 2]
        parents = [self.elite[0], self.newest or self.elite[0], *(self.elite[pick] for pick in picks)]
        best, *others = sorted(parents, key=lambda parent: parent.energy)
        allowance, states = Allowance(limits.budget, self.order.amount), [other.state for other in others]
        if (child := self._operate(self.order.name, best, np.array(states), allowance, rng)) is not best:
            self.found, self.outgrown = [child], [best] if child.energy == best.energy else []

    def _one_by_one(self, limits: Limits, rng: np.random.Generator) -> None:
        """Each child takes its parent's place."""
        members, amount, nobody = list(self.elite), self.order.amount, self.elite[0].state[None][:0]
        while amount > 0 and min(member.energy for member in members) > limits.goal:
            parent = members[place := least_tried(members)]
            child = self._operate(self.order.name, parent, nobody, Allowance(limits.budget, amount), rng)
            if not (cost := self.stages[-1].cost).steps:
                return
            amount -= cost.under(limits.budget)
            members[place] = child._replace(tries=0 if child.energy < parent.energy else parent.tries + 1)
            self.found = [*(member for member in self.found if member is not parent), members[place]]
            self.outgrown.append(parent)


@dataclass(eq=False, kw_only=True)
class PeerTask(Task):
    peer: Peer
    amount: float
    elite: Sequence[Member]
    relaxed: Relaxed | None
    outcome: Outcome = field(default_factory=Outcome)
    cost: Cost = field(default_factory=Cost)

    def perform(self, limits: Limits) -> None:
        allowance = Allowance(limits.budget, self.amount)
        self.outcome = self.peer.take(
            Turn(self.elite, allowance, limits.goal, np.random.default_rng(self.seed), self.relaxed)
        )
        self.found, self.cost = list(self.outcome.found), allowance.spent
        # A peer that has only seen that it does not apply is no part of the search.
        if self.outcome != Outcome() or not self.peer.done:
            own = min(
                (member.energy for member in self.found if member.found_by != "descent"), default=math.inf
            )
            self.stages = [Stage(self.peer.name, self.cost, self.elite[0].energy, own, on_elite=True)]


@dataclass(eq=False, kw_only=True)
class RunTask(Task):
    """It can pause. `found` and `stages` then hold what it has yielded since the last pause."""

    model: Model[View]
    order: RunOrder
    backend: Backend
    wanted: int  # replicas
    replicas: int = 0  # as many as memory allowed
    steps: int = 0
    finished: bool = False
    collapsed: bool = False
    cost: Cost = field(default_factory=Cost)  # of the whole run
    corners: Array | None = None  # the finished run's leading replicas, best first
    mean_energy: float = math.nan  # theirs at its end, without the offset
    _run: Run | None = None
    _checked: float = math.inf

    def perform(self, limits: Limits) -> None:
        began, model, name = clock.now(), self.model, self.order.strategy.recipe.dynamics
        run, self.replicas = halving(
            self.backend, self.replicas or self.wanted, lambda count: self._advanced(count, limits)
        )
        device = self.backend.device
        replicas = run.ranked_spins(None if device == "cpu" else _FETCHED_FROM_A_GPU)
        best = polished(model, replicas[0], name, limits.budget.seconds_in_all)
        cost = Cost(clock.now() - began, run.steps - self.steps)
        updates = int(cost.steps) * self.replicas * model.n
        self.stages = [Stage(name, cost, math.inf, best.energy, False, device, updates)]
        self.steps, self.cost = run.steps, self.cost.plus(cost)
        self.finished, self._run = run.finished, None if run.finished else run
        if run.finished:
            self.corners, self.mean_energy = replicas, float(run.energies.mean())
            self.collapsed = self.mean_energy > self.backend.random_energy
            rng = np.random.default_rng(self.seed)
            for name, amount in limits.allowances.items():
                if best.energy > limits.goal:
                    best = self._operate(name, best, replicas[1:], Allowance(limits.budget, amount), rng)
        self.found = [best]

    def _advanced(self, replicas: int, limits: Limits) -> Run:
        strategy, budget, offset = self.order.strategy, limits.budget, float(self.backend.view.offset)
        # A run that fails for lack of memory is not kept, so that a smaller one can start.
        run, self._run = self._run, None
        if run is None:
            self.steps = 0
            run = search_run(
                self.backend, strategy.recipe, self.order.length, replicas, self.seed, strategy.selection
            )
        began, done = clock.now(), run.steps

        def pause(run: Run) -> bool:
            left = budget.seconds_left()
            if budget.timed:
                run.shorten_to(
                    (left + budget.later * limits.pace) * (run.steps - done) / max(clock.now() - began, 1e-9)
                )
            # The kernel's energy is rounded, so the search has to check it against the target.
            if (lowest := float(run.best.min()) + offset) <= limits.goal and lowest < self._checked:
                self._checked = lowest
                return True
            return not left

        run.advance(pause, until=self.steps + limits.steps)
        return run
