"""The search on one model: threads perform the scheduler's jobs, and their results feed the elite."""

import math
import sys
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mipcrim_dist.models import Model
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.elite import Elite, Member
from mipcrim_dist.search.job import Job, Turn
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.parts import Parts
from mipcrim_dist.search.presets import strategies_for
from mipcrim_dist.search.scheduler import Scheduler
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.devices import DeviceFault
from mipcrim_dist.solver.kernels.threads import Team
from mipcrim_dist.solver.memory import batch_size
from mipcrim_dist.solver.table import all_dynamics
from mipcrim_dist.solver.view import View

# A budget in steps sets how many jobs are under way, so that the threads cannot change a result.
_STEPS_PER_JOB, _FEWEST_JOBS, _MOST_JOBS = 20_000, 2, 16
# Their runs overlap, and one keeps the GPU busy while the other's operators have a core.
_JOBS_ON_A_GPU = 2


@dataclass(eq=False)
class _Device:
    """Each device has a scheduler of its own, which learns its pace and the runs that pay there."""

    solver: Solver[View]
    scheduler: Scheduler
    most_replicas: int = sys.maxsize  # less once memory has run out


class Evolution:
    """It keeps its elite, its accounts and its paused runs from one budget to the next."""

    def __init__(
        self,
        model: Model[View],
        given: Strategy | None,
        settings: Settings,
        rng: np.random.Generator,
        threads: int,
        device: str,
        parts: Parts,
        solvers: Mapping[str, Solver[View]] | None = None,
    ) -> None:
        """A trial brings `solvers`, by device, with their back ends built. Its runs have as many replicas
        on a GPU as on a core, so that trials compare across devices.
        """
        self.model, self._rng, self._parts, self._is_trial = model, rng, parts, solvers is not None
        self._may_mend, self._may_swap = settings.adapt or given is None, settings.backend == "auto"
        # Our CPU kernels run one batch to a thread. A thread that waits for a GPU needs no core.
        own_kernel = self._may_swap or (device == "cpu" and settings.backend not in ("torch", "triton"))
        jobs = {device: threads if own_kernel else 1} if device == "cpu" else {device: _JOBS_ON_A_GPU}
        if device != "cpu" and self._may_swap and threads > 1:
            jobs["cpu"] = threads - 1
        self._threads, self._team = sum(jobs.values()), Team(sum(jobs.values()))
        solvers = solvers or {
            each: Solver(model.view, settings.backend, each, 1 if own_kernel else threads, model.structures)
            for each in jobs
        }
        self.solver, self._cores = solvers[device], solvers.get("cpu") if self._may_swap else None
        # The dynamics for a structure run on the CPU, so a GPU leaves them to the cores beside it.
        fields = {each: strategies_for(model, given, settings, each, each == list(jobs)[-1]) for each in jobs}
        wanted = {name for field in fields.values() for strategy in field for name in strategy.operators}
        built = {
            name: line.load()(model, settings, self._cores)
            for name, line in OPERATORS.items()
            if name in wanted
        }
        self._operators = {name: operator for name, operator in built.items() if operator.applies}
        passes = {name: operator.passes for name, operator in self._operators.items()}
        solo = {name for name, operator in self._operators.items() if operator.solo}
        tuned = bool(given and given.length)
        self._devices: list[_Device] = []
        for each, field in fields.items():
            # A run that is much shorter than a launch would leave a GPU waiting for the host.
            shortest = 0 if each == "cpu" else solvers[each].backend_for(next(iter(field)).recipe).call_steps
            scheduler = Scheduler(field, passes, settings.adapt, tuned, solo, jobs[each], shortest)
            self._devices.append(_Device(solvers[each], scheduler))
        self._device_of: dict[Job, _Device] = {}  # for the jobs under way or paused
        self._paused: deque[Job] = deque()
        self.elite = Elite(model)
        self.strategy = next(iter(fields[device]))  # the one that led to the best solution
        self._backend: Backend | None = None  # and what ran it
        self.steps = 0
        self.notes: list[str] = []

    @property
    def backend_name(self) -> str:
        return self._backend.name if self._backend else self.solver.name_for(self.strategy.recipe)

    def offer(self, member: Member) -> bool:
        """Take in a solution from outside, and say whether it is the new best."""
        self._devices[-1].scheduler.retry_operators()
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
        device = self._device_of[job]
        own, shared = (device.scheduler.allowances(job.order, on_elite, budget) for on_elite in (False, True))
        # Where there are cores beside it, they work on the elite, and the GPU gets its next run sooner.
        shared = shared if device is self._devices[-1] else {}
        own, shared = ({name: min(amount, most) for name, amount in due.items()} for due in (own, shared))
        return partial(self._take, job, Turn(budget, steps, goal(), own, shared, list(self.elite.members)))

    def _take(self, job: Job, turn: Turn) -> Job:
        """If its GPU fails, the job is lost and the search goes on, since the solver now turns to the CPU."""
        try:
            return job.take(turn)
        except DeviceFault:
            if self._is_trial or not self._may_swap:
                raise
            job.found, job.stages, job.finished = [], [], True
            return job

    def _new_job(self, budget: Budget, room: float) -> Job | None:
        """For the GPU if that lacks one, and otherwise for the cores."""
        for device in self._devices:
            busy = sum(each is device for each in self._device_of.values())
            has_room = device is self._devices[-1] or busy < _JOBS_ON_A_GPU
            if has_room and (order := device.scheduler.order(budget, room)):
                break
        else:
            return None
        backend = device.solver.backend_for(recipe := order.strategy.recipe)
        wanted = (self._cores.backend_for(recipe) if self._is_trial and self._cores else backend).batch
        replicas = batch_size(
            self.model.view, min(wanted, device.most_replicas), backend.device, backend.name, fetched=False
        )
        job = Job(self.model, order, backend, replicas, int(self._rng.integers(2**63)), self._operators)
        self._device_of[job] = device
        return job

    def _absorb(self, job: Job, budget: Budget, report: Callable[[Member], None]) -> None:
        device = self._device_of.pop(job)
        # What ends after the answer is final depends on the threads' timing.
        if budget.halted:
            return
        for stage in job.stages:
            self._parts.spend(stage.name, stage.cost, stage.device, stage.updates)
            self._parts.reach(stage.name, stage.after, stage.device)
        if all(stage.on_elite for stage in job.stages):
            device.scheduler.settle_on_elite(job.stages)
        else:
            self.steps += int(job.stages[0].cost.steps)
            if job.finished:
                device.scheduler.settle(job.order, [replace(job.stages[0], cost=job.cost), *job.stages[1:]])
                self._heed(job, device)
        if job.owed or not job.finished:
            self._paused.append(job)
            self._device_of[job] = device
        if job.found and self.elite.renew(job.outgrown, job.found):
            self.strategy, self._backend = replace(job.order.strategy, length=job.order.length), job.backend
            if device is not self._devices[-1]:
                self._devices[-1].scheduler.retry_operators()
            report(self.elite.members[0])

    def _heed(self, job: Job, device: _Device) -> None:
        """Note a run that lacked memory or collapsed, and spare the later ones."""
        backend, ladder, notes = job.backend, job.order.rung.ladder, []
        if job.replicas < job.wanted:
            device.most_replicas = min(device.most_replicas, job.replicas)
            notes.append(
                f"{backend.device} ran out of memory with {job.wanted} replicas, so {job.replicas} ran"
            )
        mend = all_dynamics()[ladder.strategy.recipe.dynamics].after_collapse if job.collapsed else None
        leads = ladder is device.scheduler.ladders[0] and ladder.strategy.recipe is job.order.strategy.recipe
        if mend and leads and (verdict := mend(ladder.strategy.recipe, job.steps)):
            cause, cure, recipe = verdict
            notes.append(f"{cause}, so {cure}" if self._may_mend else cause)
            if self._may_mend:
                ladder.strategy = replace(ladder.strategy, recipe=recipe)
        self.notes += [note for note in notes if note not in self.notes]
