"""The search on one model: threads perform the scheduler's tasks, and their results feed the elite."""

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
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.parts import Parts
from mipcrim_dist.search.peers import peers_for
from mipcrim_dist.search.peers.rota import Rota
from mipcrim_dist.search.presets import shortest_run, strategies_for
from mipcrim_dist.search.scheduler import Scheduler
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.search.tasks import Limits, OperatorTask, PeerTask, RunTask, Task
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.devices import RUNS_ON_A_GPU, DeviceFault
from mipcrim_dist.solver.kernels.threads import Team
from mipcrim_dist.solver.memory import batch_size
from mipcrim_dist.solver.table import all_dynamics
from mipcrim_dist.solver.view import View

# A budget in steps sets how many runs are under way, so that the threads cannot change a result.
_STEPS_PER_RUN, _MOST_RUNS = 20_000, 16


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
        threads_on = {device: threads if own_kernel else 1} if device == "cpu" else {device: RUNS_ON_A_GPU}
        if device != "cpu" and self._may_swap and threads > 1:
            threads_on["cpu"] = threads - 1
        self._threads, self._team = sum(threads_on.values()), Team(sum(threads_on.values()))
        solvers = solvers or {
            each: Solver(model.view, settings.backend, each, 1 if own_kernel else threads, model.structures)
            for each in threads_on
        }
        self.solver, self._cores = solvers[device], solvers.get("cpu") if self._may_swap else None
        # The dynamics for a structure run on the CPU, so a GPU leaves them to the cores beside it.
        fields = {
            each: strategies_for(model, given, settings, each, each == list(threads_on)[-1])
            for each in threads_on
        }
        wanted = {name for field in fields.values() for strategy in field for name in strategy.operators}
        built = {
            name: line.load()(model, settings, self._cores)
            for name, line in OPERATORS.items()
            if name in wanted
        }
        self._operators = {name: operator for name, operator in built.items() if operator.applies}
        tuned = bool(given and given.length)
        self._devices: list[_Device] = []
        for each, field in fields.items():
            # A run that is much shorter than a launch would leave a GPU waiting for the host.
            shortest = (
                shortest_run(model)
                if each == "cpu"
                else solvers[each].backend_for(next(iter(field)).recipe).call_steps
            )
            scheduler = Scheduler(field, self._operators, settings.adapt, tuned, threads_on[each], shortest)
            self._devices.append(_Device(solvers[each], scheduler))
        self._host = self._devices[-1]  # the cores if there are any, which also work on the elite
        self._newest: Member | None = None
        self._device_of: dict[Task, _Device] = {}  # for the runs under way or paused
        self._paused: deque[RunTask] = deque()
        self.elite = Elite(model)
        self.rota = Rota([] if self._is_trial else peers_for(model, settings))
        self.strategy = next(iter(fields[device]))  # the one that led to the best solution
        self._backend: Backend | None = None  # and what ran it
        self.steps = 0
        self.notes: list[str] = []

    @property
    def backend_name(self) -> str:
        return self._backend.name if self._backend else self.solver.name_for(self.strategy.recipe)

    def offer(self, member: Member) -> bool:
        """Take in a solution from outside, and say whether it is the new best."""
        self._host.scheduler.retry_operators()
        return self.elite.add(member)

    def run(self, budget: Budget, goal: Callable[[], float], report: Callable[[Member], None]) -> None:
        """Work until the budget ends. `goal` gives the target's energy.

        `report` gets the best member whenever that or the bound has improved.
        """
        runs, longest = self._threads, math.inf
        if budget.steps is not None:
            whole = int(budget.steps + budget.later)
            runs = min(max(whole // _STEPS_PER_RUN, 2), _MOST_RUNS)
            longest = math.ceil(whole / runs)
        share = math.ceil((budget.steps or 0) / runs)

        def supply() -> Callable[[], Task] | None:
            for before_runs in True, False:
                if self.elite.members and (peer := self.rota.next_peer(budget, before_runs)):
                    amount, seed, elite = self.rota.book(peer, budget), self._seed(), list(self.elite.members)
                    turn = PeerTask(
                        operators={},
                        seed=seed,
                        peer=peer,
                        amount=amount,
                        elite=elite,
                        relaxed=self.rota.relaxed,
                    )
                    return partial(self._perform, turn, Limits(budget, goal()))
                if before_runs and (own := own_task()):
                    return own
            return None

        def own_task() -> Callable[[], Task] | None:
            # A GPU's next run comes before the operators, which the cores will get to.
            gpu_waits = self._devices[0] is not self._host and self._has_room(self._devices[0])
            task = None if gpu_waits else self._operator_task(budget)
            under_way = len(self._device_of) - len(self._paused)
            most = math.ceil(runs * self.rota.share_of_runs) if budget.timed else runs
            if not task and under_way < most and (run := self._run_task(budget, longest)):
                return partial(self._perform, run, self._limits(run, budget, goal(), share))
            task = task or self._operator_task(budget)
            return partial(self._perform, task, Limits(budget, goal())) if task else None

        # Results in steps are read in order, so a short task must not hold a run's place while it waits.
        window = self._threads if budget.timed else sys.maxsize
        try:
            for task in self._team.stream(supply, window, ordered=not budget.timed):
                self._absorb(task, budget, report)
        except BaseException as error:
            budget.halted = True
            # No task may go on using a device behind the caller's back. Only a second Ctrl-C does not wait.
            if not isinstance(error, KeyboardInterrupt):
                self._team.close()
            raise

    def perform(self, steps: int, operator_steps: float = math.inf) -> RunTask:
        """One run of an open-ended search on this thread, with the results of the operators due after it."""
        budget = Budget(steps=steps, later=math.inf)
        run = self._run_task(budget, steps)
        assert run is not None
        run.perform(self._limits(run, budget, -math.inf, steps, operator_steps))
        self._absorb(run, budget, lambda _: None)
        while task := self._operator_task(budget, operator_steps):
            task.perform(Limits(budget, -math.inf))
            self._absorb(task, budget, lambda _: None)
            run.stages, run.found = run.stages + task.stages, run.found + task.found
        return run

    def close(self) -> None:
        for peer in self.rota.peers:
            peer.close()

    def _seed(self) -> int:
        return int(self._rng.integers(2**63))

    @property
    def _pace(self) -> float:
        """The share of the time for which a run can have a thread."""
        return min(self.rota.share_of_runs * self._threads, 1.0)

    def _operator_task(self, budget: Budget, most: float = math.inf) -> OperatorTask | None:
        most = min(most, self.rota.longest_operator_turn(budget))
        if not self.elite.members or not (order := self._host.scheduler.next_operator(budget, most)):
            return None
        seed, elite = self._seed(), list(self.elite.members)
        return OperatorTask(
            operators=self._operators, seed=seed, order=order, elite=elite, newest=self._newest
        )

    def _run_task(self, budget: Budget, longest: float) -> RunTask | None:
        """A paused run, or a new one: for the GPU if that lacks one, and otherwise for the cores."""
        if not budget.seconds_left() or budget.steps == 0:
            return None
        if self._paused:
            return self._paused.popleft()
        room = min((budget.seconds_left() if budget.steps is None else budget.steps) + budget.later, longest)
        room *= self._pace if budget.timed else 1
        for device in self._devices:
            if self._has_room(device) and (order := device.scheduler.next_run(budget, room)):
                break
        else:
            return None
        backend = device.solver.backend_for(recipe := order.strategy.recipe)
        wanted = (self._cores.backend_for(recipe) if self._is_trial and self._cores else backend).batch
        replicas = batch_size(
            self.model.view, min(wanted, device.most_replicas), backend.device, backend.name, fetched=False
        )
        run = RunTask(
            operators=self._operators,
            seed=self._seed(),
            model=self.model,
            order=order,
            backend=backend,
            wanted=replicas,
        )
        self._device_of[run] = device
        return run

    def _has_room(self, device: _Device) -> bool:
        return (
            device is self._host or sum(each is device for each in self._device_of.values()) < RUNS_ON_A_GPU
        )

    def _limits(
        self, run: RunTask, budget: Budget, goal: float, share: int, most: float = math.inf
    ) -> Limits:
        """Under a budget in steps, the run takes what it needs of its `share` now."""
        steps = math.inf
        if budget.steps is not None:
            budget.steps -= (steps := min(max(run.order.length - run.steps, 1), share, budget.steps))
        allowances = self._device_of[run].scheduler.allowances(run.order, budget, most)
        return Limits(budget, goal, steps, allowances, self._pace)

    def _perform(self, task: Task, limits: Limits) -> Task:
        """If its GPU fails, the task is lost, and the solver turns to the CPU for the next."""
        try:
            task.perform(limits)
        except DeviceFault:
            if not self._may_swap:
                raise
            task.found, task.stages = [], []
        return task

    def _absorb(self, task: Task, budget: Budget, report: Callable[[Member], None]) -> None:
        device = self._device_of.pop(task, self._host)
        # What ends after the answer is final depends on the threads' timing.
        if budget.halted:
            return
        for stage in task.stages:
            self._parts.spend(stage.name, stage.cost, stage.device, stage.updates)
            self._parts.reach(stage.name, stage.after, stage.device)
        improved = bool(task.found) and self.elite.renew(task.outgrown, task.found)
        proof = self.rota.proof
        if not isinstance(task, PeerTask):
            self.rota.charge_runs(sum(stage.cost.under(budget) for stage in task.stages))
            if improved:
                self.rota.credit_runs()
        match task:
            case PeerTask():
                overspent, best = task.cost.under(budget) - task.amount, self.elite.members[0].energy
                self.rota.settle(task.peer, overspent, improved, task.outcome, best)
                self.notes += [task.outcome.note] if task.outcome.note else []
            case OperatorTask():
                device.scheduler.settle_operator(task.order, task.stages)
            case RunTask() if task.stages:
                self._absorb_run(task, device, improved)
        if improved or self.rota.proof != proof:
            report(self.elite.members[0])

    def _absorb_run(self, run: RunTask, device: _Device, improved: bool) -> None:
        self.steps, self._newest = self.steps + int(run.stages[0].cost.steps), run.found[0]
        if run.finished:
            device.scheduler.settle_run(run.order, [replace(run.stages[0], cost=run.cost), *run.stages[1:]])
            self._note_trouble(run, device)
        else:
            self._paused.append(run)
            self._device_of[run] = device
        if improved:
            self.strategy, self._backend = replace(run.order.strategy, length=run.order.length), run.backend
            if device is not self._host:
                self._host.scheduler.retry_operators()

    def _note_trouble(self, run: RunTask, device: _Device) -> None:
        """Note a run that lacked memory or collapsed, and spare the later ones."""
        backend, ladder, notes = run.backend, run.order.rung.ladder, []
        if run.replicas < run.wanted:
            device.most_replicas = min(device.most_replicas, run.replicas)
            notes.append(
                f"{backend.device} ran out of memory with {run.wanted} replicas, so {run.replicas} ran"
            )
        mend = all_dynamics()[ladder.strategy.recipe.dynamics].after_collapse if run.collapsed else None
        leads = ladder is device.scheduler.ladders[0] and ladder.strategy.recipe is run.order.strategy.recipe
        if mend and leads and (verdict := mend(ladder.strategy.recipe, run.steps)):
            cause, cure, recipe = verdict
            notes.append(f"{cause}, so {cure}" if self._may_mend else cause)
            if self._may_mend:
                ladder.strategy = replace(ladder.strategy, recipe=recipe)
        self.notes += [note for note in notes if note not in self.notes]
