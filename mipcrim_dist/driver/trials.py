"""The stages that run trials: tuning, then confirming the finalists on fresh seeds."""

import math
import sys
from abc import ABC, abstractmethod
from collections import Counter, deque
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mipcrim_dist.cluster.jobs import Done, Job
from mipcrim_dist.driver.context import Context
from mipcrim_dist.driver.market import Market
from mipcrim_dist.driver.records import Ticket, outcome_of, record_of
from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.search import Strategy
from mipcrim_dist.tracking import Trial
from mipcrim_dist.tracking.stages import StageRecord
from mipcrim_dist.tuning import Point, confirmation_seeds, trial_seed
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.study import StudyLog
from mipcrim_dist.tuning.tuner import Tuner

STUDY_FILE = "optuna.log"
_MOST_FAILED_IN_A_ROW = 5
_CONFIRMING_SHARE_OF_TIME_LIMIT = 0.25
FEWEST_ROUNDS, _SMALLEST_ROUND = 4, 4


@dataclass(frozen=True)
class Winner:
    number: int
    confirmed: bool  # fresh seeds chose it
    parameters: dict[str, Any]  # in the first instance's units
    strategy: Strategy | None  # for the parameter file; None if no strategy can say it
    default_kept: bool | None = None  # None in a space that has no default


class Trials(ABC):
    """The trials so far, rebuilt from the sweep's folder and carried on. A kind of space is a subclass."""

    def __init__(self, context: Context, sampler: RegionSampler) -> None:
        self._context, self._plan, self._config = context, context.plan, context.plan.config
        plan, config = self._plan, self._config
        self.tuner = Tuner(sampler, config.prune)
        self._log = StudyLog(context.folder.manifest.format_version)
        self.states: Counter[str] = Counter()
        self.collapsed = 0
        self.seconds = 0.0  # the clock at the latest trial
        self.markets = [Market(problem, index) for index, problem in enumerate(plan.problems)]
        searches = [
            note for note in context.folder.recall("stages", ()) if note["stage"].startswith("search")
        ]
        self.stages = {name: StageRecord(name) for name in ("tuning", "confirmation")}
        self.stages |= {note["stage"]: StageRecord(**note) for note in searches}
        self._confirmations: dict[tuple[int | None, int], Trial] = {}
        self._next_confirmation = self._failed_in_a_row = 0
        self._full_trial_seconds = 0.0
        self._seeds = confirmation_seeds(config.seed, plan.confirm_seeds)
        # A search stage of a set length has its share of a time limit set aside from the start.
        self._limit = (config.time_limit or math.inf) - (plan.search_seconds or 0.0) * len(plan.problems)
        for trial in context.folder.trials():
            if trial.stage == "tuning":
                restored = self.tuner.restore(trial.number, dict(trial.sample), outcome_of(trial))
                self._log.add(restored, trial.started, trial.finished)
            self._take_in(trial)
        context.earlier_seconds = self.seconds

    @abstractmethod
    def winner(self) -> Winner | None:
        """The trial to export, if any has ended."""

    @abstractmethod
    def search_strategy(self, instance: int) -> Strategy | None:
        """What leads the search stage. None leaves it to the presets."""

    @abstractmethod
    def _finalists(self) -> list[tuple[int, Point]]:
        """The trials that run again on fresh seeds."""

    @abstractmethod
    def _prepared(self, ticket: Ticket, seed: int) -> tuple[Ticket, Any, float]:
        """The ticket with what the record needs, the actor's task, and a slow machine's time for it."""

    def tune(self) -> None:
        """Run trials until the first budget is spent."""
        context, started = self._context, self.states.total()
        context.folder.write_file(STUDY_FILE, b"".join(self._log.lines))

        def over() -> bool:
            # With no trial under way, the record decides, so that a resume comes to the same verdict.
            clock = self.seconds if started == self.states.total() else context.clock
            all_given = self.tuner.next_number >= (self._trial_budget or math.inf)
            return all_given or (bool(self.states) and self._tuning_is_over(clock)) or context.target_reached

        def next_job() -> Job | None:
            nonlocal started
            if over():
                return None
            ticket, started = Ticket("tuning", *self.tuner.ask()), started + 1
            return self._job(ticket, trial_seed(self._config.seed, ticket.number))

        def tick() -> None:
            if (total := self._trial_budget) is None:
                context.show("tuning", min(context.clock, self._limit), self._limit, "s")
            else:
                context.show("tuning", self.states.total(), total, "trials")

        if not over():
            context.work(next_job, self._finished, tick)

    def confirm(self) -> None:
        """Run each finalist on the same fresh seeds, as far as a time limit allows."""
        context, finalists = self._context, self._finalists()
        wanted = [(number, point, seed) for seed in self._seeds for number, point in finalists]
        queue = deque(run for run in wanted if (run[0], run[2]) not in self._confirmations)

        def over() -> bool:
            return not queue or self._confirming_is_over(context.clock) or context.target_reached

        def next_job() -> Job | None:
            if over():
                return None
            number, point, seed = queue.popleft()
            self._next_confirmation += 1
            return self._job(Ticket("confirmation", self._next_confirmation - 1, point, number), seed)

        def tick() -> None:
            done = sum((number, seed) in self._confirmations for number, _, seed in wanted)
            context.show("confirming", done, len(wanted), "runs")

        if not over():
            context.work(next_job, self._finished, tick)

    def save_study(self) -> None:
        """Write the whole study, once tuning is over or has stopped. The file is never read back."""
        self._log.complete()
        self._context.folder.write_file(STUDY_FILE, b"".join(self._log.lines))

    def save_stages(self) -> None:
        stages = [asdict(stage) for stage in self.stages.values() if stage.parts]
        if stages != self._context.folder.recall("stages", []):
            self._context.folder.remember("stages", stages)

    @property
    def _trial_budget(self) -> int | None:
        """The number of tuning trials, unless a time limit decides."""
        return self._plan.trials

    def _tuning_is_over(self, clock: float) -> bool:
        return clock >= self._limit - self._confirming_seconds()

    def _confirming_is_over(self, clock: float) -> bool:
        return clock >= self._limit

    def _fresh_runs(self) -> dict[int, list[Trial]]:
        """Each finalist's runs on the seeds that all of them have finished. Empty if there are none."""
        numbers = [number for number, _ in self._finalists()]
        rounds = [[self._confirmations.get((number, seed)) for number in numbers] for seed in self._seeds]
        whole = [[run for run in runs if run and run.state != "failed"] for runs in rounds]
        whole = [runs for runs in whole if len(runs) == len(numbers)]
        return {number: [runs[index] for runs in whole] for index, number in enumerate(numbers) if whole}

    def _confirming_seconds(self) -> float:
        rounds = math.ceil(self._plan.confirm * len(self._seeds) / max(self._context.actors, 1))
        # One round more, for the tuning trials that are still under way.
        return min((rounds + 1) * self._full_trial_seconds, self._limit * _CONFIRMING_SHARE_OF_TIME_LIMIT)

    def _job(self, ticket: Ticket, seed: int) -> Job:
        ticket, task, expected_seconds = self._prepared(ticket, seed)
        return Job(
            name=f"{'Trial' if ticket.stage == 'tuning' else 'Confirmation'} {ticket.number}",
            method="trial",
            task=task,
            context=ticket,
            expected_seconds=expected_seconds,
            timeout=self._config.cluster.trial_timeout,
            most_at_once=self._most_at_once(task),
        )

    def _most_at_once(self, task: Any) -> int:
        """The sampler learns nothing from trials under way, so a set number of them comes in rounds."""
        return max((self._trial_budget or sys.maxsize) // FEWEST_ROUNDS, _SMALLEST_ROUND)

    def _finished(self, done: Done) -> None:
        trial = record_of(done, self._context.clock)
        # On disk first: nothing may learn of a trial that a crash could still lose.
        self._context.folder.record(trial)
        if trial.stage == "tuning":
            written = len(self._log.lines)
            self._log.add(self.tuner.tell(trial.number, outcome_of(trial)), trial.started, trial.finished)
            self._context.folder.append_to_file(STUDY_FILE, b"".join(self._log.lines[written:]))
        self._take_in(trial)
        self._failed_in_a_row = self._failed_in_a_row + 1 if trial.state == "failed" else 0
        if self._failed_in_a_row >= _MOST_FAILED_IN_A_ROW:
            raise MipcrimError(f"{self._failed_in_a_row} trials in a row failed; the last: {trial.error}")

    def _take_in(self, trial: Trial) -> None:
        outcome, stage = outcome_of(trial), self.stages[trial.stage]
        stage.seconds += max(trial.extra["clock"] - self.seconds, 0.0)
        self.seconds = max(self.seconds, trial.extra["clock"])
        if trial.state == "complete":
            self._full_trial_seconds = sum(evaluation.seconds for evaluation in trial.evaluations)
        if trial.stage == "tuning":
            self.states[trial.state] += 1
            self.collapsed += outcome is not None and outcome.collapsed
        else:
            self._confirmations[trial.confirms, trial.seed] = trial
            self._next_confirmation = max(self._next_confirmation, trial.number + 1)
        for each in trial.evaluations:
            assert each.solution is not None
            self.markets[each.instance].take(each.solution[None], np.array([each.energy]))
        stage.add(trial, self._context.folder.gains(trial))
