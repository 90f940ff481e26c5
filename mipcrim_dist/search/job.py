"""One thread's job: a run, then operators on its replicas, then operators on its best and the elite."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mipcrim_dist.models import Model
from mipcrim_dist.problems.arrays import Spins
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Allowance, Budget, Cost
from mipcrim_dist.search.elite import Member, least_tried
from mipcrim_dist.search.operators.base import PARENTS, Operator, polished
from mipcrim_dist.search.scheduler import Order, Stage
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.batches import halving
from mipcrim_dist.solver.run import Run, search_run
from mipcrim_dist.solver.view import View

# Of the thousands of replicas on a GPU, as many come back as the operators get from a core.
_FETCHED_FROM_A_GPU = 64


@dataclass(frozen=True)
class Turn:
    """What a job may use until it ends or pauses."""

    budget: Budget
    steps: float  # of its run
    goal: float  # an energy that is worth pausing for, to check it against the target
    on_replicas: Mapping[str, float]  # the operators' allowances
    on_elite: Mapping[str, float]
    elite: Sequence[Member]


@dataclass(eq=False)
class Job:
    """After each turn, `found` and `stages` hold what that turn yielded."""

    model: Model[View]
    order: Order
    backend: Backend
    wanted: int  # replicas
    seed: int
    operators: Mapping[str, Operator[View]]
    replicas: int = 0  # as many as memory allowed
    steps: int = 0
    finished: bool = False
    collapsed: bool = False
    found: list[Member] = field(default_factory=list)
    outgrown: list[Member] = field(default_factory=list)  # members of the elite that `found` replaces
    stages: list[Stage] = field(default_factory=list)
    cost: Cost = field(default_factory=Cost)  # of the run, over all turns
    corners: Spins | None = None  # the finished run's leading replicas, best first
    mean_energy: float = math.nan  # theirs at its end, without the offset
    owed: dict[str, float] = field(default_factory=dict)  # to solo operators, when a slice cut them short
    _run: Run | None = None
    _checked: float = math.inf

    def take(self, turn: Turn) -> "Job":
        """Go on with the run, and with the operators if it ends."""
        began, model, name = clock.now(), self.model, self.order.strategy.recipe.dynamics
        run, self.replicas = halving(
            self.backend, self.replicas or self.wanted, lambda count: self._advanced(count, turn)
        )
        device = self.backend.device
        replicas = run.ranked_spins(None if device == "cpu" else _FETCHED_FROM_A_GPU)
        best = polished(model, replicas[0], name)
        cost = Cost(clock.now() - began, run.steps - self.steps)
        updates = int(cost.steps) * self.replicas * model.n
        self.found, self.stages = [best], [Stage(name, cost, math.inf, best.energy, False, device, updates)]
        self.steps, self.cost = run.steps, self.cost.plus(cost)
        self.finished, self._run = run.finished, None if run.finished else run
        if run.finished:
            self.corners, self.mean_energy = replicas, float(run.energies.mean())
            self.collapsed = self.mean_energy > self.backend.random_energy
            self._operate(replicas[1:], turn)
        return self

    def catch_up(self, turn: Turn) -> "Job":
        """Give the solo operators what they are owed. The run is over, and has no stage in this turn."""
        owed, self.owed, self.found, self.outgrown, self.stages = self.owed, {}, [], [], []
        rng = np.random.default_rng([self.seed, *(int(amount * 1e9) for amount in owed.values())])
        for name, amount in owed.items():
            self._take_turns(name, amount, turn, rng)
        return self

    def _advanced(self, replicas: int, turn: Turn) -> Run:
        strategy, budget, offset = self.order.strategy, turn.budget, float(self.backend.view.offset)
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
                run.shorten_to((left + budget.later) * (run.steps - done) / max(clock.now() - began, 1e-9))
            if (lowest := float(run.best.min()) + offset) <= turn.goal and lowest < self._checked:
                self._checked = lowest
                return True
            return not left

        run.advance(pause, until=self.steps + turn.steps)
        return run

    def _operate(self, replicas: Spins, turn: Turn) -> None:
        rng = np.random.default_rng(self.seed)
        champion = self._improved(self.found[0], replicas, turn.on_replicas, turn, rng, on_elite=False)
        self.found = [champion]
        solo = {name: amount for name, amount in turn.on_elite.items() if self.operators[name].solo}
        together = {name: amount for name, amount in turn.on_elite.items() if name not in solo}
        if turn.elite and together:
            picks = 1 + rng.permutation(len(turn.elite) - 1)[: PARENTS - 2]
            parents = [turn.elite[0], champion, *(turn.elite[pick] for pick in picks)]
            best, *others = sorted(parents, key=lambda parent: parent.energy)
            rest = np.array([other.state for other in others])
            if (child := self._improved(best, rest, together, turn, rng, on_elite=True)) is not best:
                self.found.append(child)
                self.outgrown += [best] if child.energy == best.energy else []
        for name, amount in solo.items():
            self._take_turns(name, amount, turn, rng)

    def _take_turns(self, name: str, amount: float, turn: Turn, rng: np.random.Generator) -> None:
        """An operator on one solution after another. Each child takes its parent's place."""
        members = [*self.found, *turn.elite]
        nobody = members[0].state[None][:0]
        while amount > 0 and min(member.energy for member in members) > turn.goal:
            if turn.budget.timed and turn.budget.later and not turn.budget.seconds_left():
                self.owed[name] = amount
                return
            parent = members[place := least_tried(members)]
            child = self._improved(parent, nobody, {name: amount}, turn, rng, on_elite=True)
            if not (cost := self.stages[-1].cost).steps:
                return
            amount -= cost.under(turn.budget)
            members[place] = child._replace(tries=0 if child.energy < parent.energy else parent.tries + 1)
            self.found = [*(member for member in self.found if member is not parent), members[place]]
            self.outgrown.append(parent)

    def _improved(
        self,
        best: Member,
        others: Spins,
        allowances: Mapping[str, float],
        turn: Turn,
        rng: np.random.Generator,
        on_elite: bool,
    ) -> Member:
        for name, amount in allowances.items():
            if best.energy <= turn.goal:
                break
            allowance = Allowance(turn.budget, amount)
            child = self.operators[name](best, others, allowance, rng)
            self.stages.append(Stage(name, allowance.spent, best.energy, child.energy, on_elite))
            best = child._replace(found_by=name) if child.energy < best.energy else child
        return best
