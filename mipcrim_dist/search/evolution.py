"""The search on one model: threads perform the scheduler's jobs, and their results feed the elite."""

import math
import sys
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.elite import Elite, Member
from mipcrim_dist.search.job import Job, Turn
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.parts import Parts
from mipcrim_dist.search.presets import strategies_for
from mipcrim_dist.search.scheduler import Scheduler
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.side_by_side import SideBySide
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.kernels.threads import Team
from mipcrim_dist.solver.memory import batch_size
from mipcrim_dist.solver.table import all_dynamics

# A budget in steps sets how many jobs are under way, so that the threads cannot change a result.
_STEPS_PER_JOB, _FEWEST_JOBS, _MOST_JOBS = 20_000, 2, 16
# One job's run has the GPU while the other's operators have a core. Further jobs run on the CPU.
_JOBS_ON_A_GPU = 2


class Evolution:
    """It keeps its elite, its accounts and its paused runs from one budget to the next."""

    def __init__(
        self,
        model: Ising,
        given: Strategy | None,
        settings: Settings,
        rng: np.random.Generator,
        threads: int,
        device: str,
        parts: Parts,
        specialist: Backend | None = None,
        solver: Solver | None = None,
        stock: SideBySide | None = None,
    ) -> None:
        """A `specialist` is made for the model's structure, and leads. A `solver` brings built back ends.

        A trial on a GPU takes its runs from a `stock`.
        """
        self.model, self._rng, self._parts, self._stock = model, rng, parts, stock
        self._may_mend = settings.adapt or given is None
        # Our CPU kernels run one batch to a thread. A thread that waits for a GPU needs no core.
        own_kernel = settings.backend not in ("torch", "triton")
        self._threads = (threads if own_kernel else 1) + (device != "cpu")
        self.solver = solver or Solver(model, settings.backend, device, 1 if own_kernel else threads)
        self._beside = Solver(model) if own_kernel and device != "cpu" else self.solver
        self._on_device: set[Job] = set()
        self.solver.adopted = self._beside.adopted = {specialist.name: specialist} if specialist else {}
        self._team = Team(self._threads)
        strategies = strategies_for(model, given, settings, device, specialist.name if specialist else None)
        wanted = [name for name in OPERATORS if any(name in strategy.operators for strategy in strategies)]
        shared = self._beside if settings.backend == "auto" else None
        built = {name: OPERATORS[name].load()(model, settings, shared) for name in wanted}
        self._operators = {name: operator for name, operator in built.items() if operator.applies}
        passes = {name: operator.passes for name, operator in self._operators.items()}
        solo = {name for name, operator in self._operators.items() if operator.solo}
        tuned = bool(given and given.length)
        self._scheduler = Scheduler(strategies, passes, settings.adapt, tuned, solo, self._threads)
        self._paused: deque[Job] = deque()
        self._most_replicas = sys.maxsize
        self.elite = Elite(model.n, mirrored=isinstance(model, Ising) and not model.fields.any())
        self.strategy = next(iter(strategies))  # the one that led to the best solution
        self.steps = 0
        self.notes: list[str] = []

    def offer(self, member: Member) -> bool:
        """Take in a solution from outside, and say whether it is the new best."""
        self._scheduler.welcome()
        return self.elite.add(member)

    def run(self, budget: Budget, goal: Callable[[], float], report: Callable[[Member], None]) -> None:
        """Work until the budget ends. `report` gets each new best, and `goal` gives the target's energy."""
        window, longest = self._threads, math.inf
        if budget.steps is not None:
            whole = int(budget.steps + budget.later)
            window = min(max(whole // _STEPS_PER_JOB, _FEWEST_JOBS), _MOST_JOBS)
            longest = math.ceil(whole / window)
        share = math.ceil((budget.steps or 0) / window)
        supply = partial(self._next_turn, budget, longest, share, goal)
        try:
            for job in self._team.stream(supply, window, ordered=not budget.timed):
                self._absorb(job, budget, report)
        except BaseException:
            budget.halted = True
            raise

    def perform(self, steps: int, operator_steps: float = math.inf) -> Job:
        """The next job of an open-ended search, on this thread. Its run and operators have limits."""
        budget = Budget(steps=steps, later=math.inf)
        turn = self._next_turn(budget, steps, steps, lambda: -math.inf, operator_steps)
        assert turn is not None
        self._absorb(job := turn(), budget, lambda _: None)
        return job

    def _next_turn(
        self, budget: Budget, longest: float, share: int, goal: Callable[[], float], most: float = math.inf
    ) -> Callable[[], Job] | None:
        if not budget.seconds_left() or budget.steps == 0:
            return None
        left = budget.seconds_left() if budget.steps is None else budget.steps
        job = (
            self._paused.popleft()
            if self._paused
            else self._new_job(budget, min(left + budget.later, longest))
        )
        if job is None:
            return None
        if job.finished:
            return partial(job.catch_up, Turn(budget, 0, goal(), {}, {}, list(self.elite.members)))
        steps = math.inf
        if budget.steps is not None:
            steps = job.order.length - job.steps
            budget.steps -= (steps := min(max(steps, 1), share, budget.steps))
        own, shared = (self._scheduler.allowances(job.order, on_elite, budget) for on_elite in (False, True))
        own, shared = ({name: min(amount, most) for name, amount in due.items()} for due in (own, shared))
        return partial(job.take, Turn(budget, steps, goal(), own, shared, list(self.elite.members)))

    def _new_job(self, budget: Budget, room: float) -> Job | None:
        if (order := self._scheduler.order(budget, room)) is None:
            return None
        solver = self.solver if len(self._on_device) < _JOBS_ON_A_GPU else self._beside
        backend = solver.backend_for(order.strategy.recipe)
        replicas = batch_size(
            self.model, min(backend.batch, self._most_replicas), backend.device, backend.name
        )
        job = Job(order, backend, replicas, int(self._rng.integers(2**63)), self._operators)
        if self._stock is not None:
            job.adopt(self._stock.take(backend, order.strategy, order.length, room, job.seed))
        if solver is not self._beside:
            self._on_device.add(job)
        return job

    def _absorb(self, job: Job, budget: Budget, report: Callable[[Member], None]) -> None:
        if job.finished or budget.halted:
            self._on_device.discard(job)
        # What ends after the answer is final depends on the threads' timing.
        if budget.halted:
            return
        for stage in job.stages:
            self._parts.spend(stage.name, stage.cost)
            self._parts.reach(stage.name, stage.after)
        if all(stage.on_elite for stage in job.stages):
            self._scheduler.settle_on_elite(job.stages)
        else:
            self.steps += int(job.stages[0].cost.steps)
            if job.finished:
                self._scheduler.settle(job.order, [replace(job.stages[0], cost=job.cost), *job.stages[1:]])
                self._heed(job)
        if job.owed or not job.finished:
            self._paused.append(job)
        if self.elite.renew(job.outgrown, job.found):
            self.strategy = replace(job.order.strategy, length=job.order.length)
            report(self.elite.members[0])

    def _heed(self, job: Job) -> None:
        """Note a run that lacked memory or collapsed, and spare the later ones."""
        backend, ladder, notes = job.backend, job.order.rung.ladder, []
        if job.replicas < job.wanted:
            self._most_replicas = min(self._most_replicas, job.replicas)
            notes.append(
                f"{backend.device} ran out of memory with {job.wanted} replicas, so {job.replicas} ran"
            )
        mend = all_dynamics()[ladder.strategy.recipe.dynamics].after_collapse if job.collapsed else None
        leads = ladder is self._scheduler.ladders[0] and ladder.strategy.recipe is job.order.strategy.recipe
        if mend and leads and (verdict := mend(ladder.strategy.recipe, job.steps)):
            cause, cure, recipe = verdict
            notes.append(f"{cause}, so {cure}" if self._may_mend else cause)
            if self._may_mend:
                ladder.strategy = replace(ladder.strategy, recipe=recipe)
        self.notes += [note for note in notes if note not in self.notes]
