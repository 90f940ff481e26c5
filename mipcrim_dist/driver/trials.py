"""The stages that run trials: tuning, then confirming the finalists on fresh seeds."""

import math
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from mipcrim_dist.cluster.jobs import Done, Job
from mipcrim_dist.driver.confirmation import Confirmation
from mipcrim_dist.driver.context import Context
from mipcrim_dist.driver.market import Market
from mipcrim_dist.driver.records import Ticket, outcome_of, record_of, records_of_match
from mipcrim_dist.driver.rungs import SOLVE_TIME, Rungs
from mipcrim_dist.driver.timetable import Timetable
from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.search import Strategy
from mipcrim_dist.solver import Recipe
from mipcrim_dist.tracking import Trial
from mipcrim_dist.tracking.stages import StageRecord
from mipcrim_dist.tuning import Point, confirmation_seeds, trial_seed
from mipcrim_dist.tuning.measurement import logged
from mipcrim_dist.tuning.samplers.centre import CentreSampler
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.space import DEFAULT
from mipcrim_dist.tuning.strategies.calibration import Calibration
from mipcrim_dist.tuning.strategies.space import StrategySpace, point_of
from mipcrim_dist.tuning.study import StudyLog
from mipcrim_dist.tuning.trial import Setting, TrialTask
from mipcrim_dist.tuning.tuner import Tuner

STUDY_FILE, CALIBRATION = "optuna.log", "calibration"
_MOST_FAILED_IN_A_ROW = 5
_FEWEST_ROUNDS, _SMALLEST_ROUND = 4, 4
_LIMIT_IF_NONE = 60.0  # for the calibration
_SLOW_MACHINE_FACTOR = 5


@dataclass(frozen=True)
class Winner:
    number: int
    confirmed: bool  # fresh seeds chose it
    parameters: dict[str, Any]  # in the first instance's units
    strategy: Strategy | None  # for the parameter file; None if no strategy can say it
    default_kept: bool | None  # None in a space that has no default


class Trials:
    """The trials so far, rebuilt from the sweep's folder and carried on."""

    def __init__(self, context: Context) -> None:
        self._context, self._folder, self._plan = context, context.folder, context.plan
        self._config, self._space = self._plan.config, self._plan.space
        self.tuner, self._timetable = Tuner(_sampler(context)), Timetable(self._plan)
        self._log = StudyLog(self._folder.manifest.format_version)
        self.states: Counter[str] = Counter()
        self.seconds = 0.0  # the clock at the latest trial
        self.markets = [Market(problem, index) for index, problem in enumerate(self._plan.problems)]
        self.stages = {
            "tuning": StageRecord("tuning", f"one point of the space {self._space.name} in each trial"),
            "confirmation": StageRecord("confirmation", "the finalists, on fresh seeds"),
        }
        for note in self._folder.recall("stages", ()):
            self.stages.setdefault(note["stage"], StageRecord(**note))
        self._reruns: dict[tuple[int | None, int], Trial] = {}
        self._rungs = Rungs(context)
        self._next_rerun = self._failed_in_a_row = 0
        for trial in self._folder.trials():
            if trial.stage == "tuning":
                restored = self.tuner.restore(trial.number, dict(trial.sample), outcome_of(trial))
                self._log.add(restored, trial.started, trial.finished)
            self._take_in(trial)
        context.earlier_seconds = self.seconds

    @property
    def collapsed(self) -> int:
        return sum(outcome.collapsed for outcome in self.tuner.ranking.outcomes.values())

    def tune(self) -> None:
        """Run trials until the first budget is spent."""
        context, plan, timetable, started = self._context, self._plan, self._timetable, self.states.total()
        actors = context.actors
        self._folder.write_file(STUDY_FILE, b"".join(self._log.lines))

        def over() -> bool:
            # With no trial under way, the record decides, so that a resume comes to the same verdict.
            clock = self.seconds if started == self.states.total() else context.clock
            all_given = self.tuner.next_number >= (self._trial_budget or math.inf)
            in_time = not (self.states and timetable.tuning_is_over(clock, actors.size, actors.overdue))
            return all_given or not in_time or context.target_reached

        def next_job() -> Job | None:
            nonlocal started
            if over():
                return None
            ticket, started = Ticket("tuning", *self.tuner.ask()), started + 1
            return self._job(ticket, trial_seed(self._config.seed, ticket.number))

        def tick() -> None:
            if (total := self._trial_budget) is None:
                context.show("tuning", min(context.clock, timetable.limit), timetable.limit, "s")
            else:
                context.show("tuning", self.states.total(), total, "trials")

        # Trials that end after the decision could change it, so a resume goes by the decision.
        budgets = {"trials": plan.trials, "time_limit": plan.config.time_limit, "search": plan.search_seconds}
        budgets |= {"solve_time": plan.config.solve_time} if plan.config.solve_time else {}
        if self._folder.recall("tuned") != budgets and not over():
            actors.work(next_job, self._finished, tick, context.is_late)
            if not context.target_reached:
                self._folder.remember("tuned", budgets)

    def confirm(self) -> None:
        """Race the finalists on the same fresh seeds, as far as a time limit allows."""
        context = self._context
        if self._config.solve_time:
            if finalists := self._finalists():
                span = self.stages["tuning"].seconds, self._timetable.limit
                self._rungs.run(finalists, *span, self._strategy_in_match, self._match_finished)
            return
        # Once the answer has settled, the strategy is for other instances. All runs must be alike to compare.
        if (
            self._folder.recall("variants") is None
            and self._space.default
            and self._confirmation().race.running
        ):
            self._folder.remember("variants", self._timetable.settled)
        confirmation = self._confirmation()
        wanted, total, before = confirmation.wanted(), len(list(confirmation.wanted())), len(self._reruns)

        def over() -> bool:
            end = self._timetable.confirming_ends(self.stages["tuning"].seconds, self._for_class)
            return context.clock >= end or context.target_reached

        def next_job() -> Job | None:
            confirmation.catch_up()
            if over() or (run := next(wanted, None)) is None:
                return None
            (number, seed), self._next_rerun = run, self._next_rerun + 1
            point = self.tuner.ranking.points.get(number, {})
            return self._job(Ticket("confirmation", self._next_rerun - 1, point, number), seed)

        def tick() -> None:
            context.show("confirming", len(self._reruns) - before, total, "runs")

        if total and not over():
            context.actors.work(next_job, self._finished, tick, context.is_late)

    def winner(self) -> Winner | None:
        """The trial to export, if any has ended."""
        if not (ranking := self.tuner.ranking).order:
            return None
        confirmation, default = self._confirmation(), self._space.default
        number, confirmed = ranking.order[0], bool(confirmation.race.seeds)
        if default and self._plan.confirm:
            if self._config.solve_time:
                self._save_verdict(self._rungs.verdict(self._finalists()))
            elif confirmed:
                self._save_verdict(confirmation.verdict(self._plan.info.instances))
            # A resume may bring new finalists and no time to run them. Then the earlier verdict stands.
            verdict = self._folder.recall("verdict")
            number, standing = (verdict["winner"], verdict.get("standing")) if verdict else (DEFAULT, None)
            confirmed = bool(standing["overall"]["pairs"] if standing else verdict)
        elif confirmed:
            number = confirmation.best()
        # A program may read any of MiP-CRIM's parameters, so those that the dynamics lacks are there, empty.
        parameters = dict.fromkeys(logged(Recipe().parameters(1.0, 1), 1.0))
        parameters |= (
            self._folder.trial(number).evaluations[0].parameters if number in ranking.outcomes else {}
        )
        del parameters["gamma"]
        return Winner(
            number, confirmed, parameters, self._strategy(number), number == DEFAULT if default else None
        )

    def search_strategy(self, instance: int) -> Strategy | None:
        """What leads the search stage. Nothing would tag an inadmissible one, so it is left out."""
        winner = self.winner()
        assert winner is not None
        setting = self._settings(winner.number)[instance]
        return None if setting.broken else setting.strategy

    def save_study(self) -> None:
        """Write the whole study, once tuning is over or has stopped. The file is never read back."""
        self._log.complete()
        self._folder.write_file(STUDY_FILE, b"".join(self._log.lines))

    def save_stages(self) -> None:
        self._keep("stages", [asdict(stage) for stage in self.stages.values() if stage.parts])

    def _save_verdict(self, verdict: dict[str, Any] | None) -> None:
        if verdict:
            strategy = self._strategy(verdict["winner"])
            self._keep("verdict", verdict | {"strategy": strategy and point_of(strategy)})

    def _keep(self, name: str, note: Any) -> None:
        if note and note != self._folder.recall(name):
            self._folder.remember(name, note)

    @property
    def _for_class(self) -> bool:
        return bool(self._folder.recall("variants"))

    @property
    def _trial_budget(self) -> int | None:
        """A number that the user left open grows until each round fills a GPU. None leaves it to the time."""
        total = self._plan.trials
        if not total or self._config.trials or self._space.combinations:
            return total
        return max(total, _FEWEST_ROUNDS * self._context.actors.capacity)

    def _confirmation(self) -> Confirmation:
        plan, scales = self._plan, self._folder.recall(CALIBRATION, {}).get("scales", ())
        entrants = self.tuner.sampler.entrants(
            plan.confirm, self._config.confirm is not None, self._for_class
        )
        seeds = confirmation_seeds(self._config.seed, plan.confirm_seeds)
        return Confirmation(entrants or [DEFAULT], seeds, self._reruns, scales, self._for_class)

    def _finalists(self) -> list[int]:
        """Those of a race at the solve time. Short trials say little of the run length that suits it."""
        entrants = self.tuner.sampler.entrants(self._plan.confirm, fill=True, for_class=True)
        return [number for number in entrants if number != DEFAULT]

    def _strategy_in_match(self, number: int) -> Strategy | None:
        return self._settings(number)[0].strategy

    def _settings(self, number: int, point: Point | None = None) -> Sequence[Setting[Any]]:
        is_default = self._space.default and number == DEFAULT
        return self._space.settings(
            None if is_default else point or self.tuner.ranking.points[number], self._plan.problems
        )

    def _strategy(self, number: int) -> Strategy | None:
        return self._settings(number)[0].strategy or self._space.default

    def _job(self, ticket: Ticket, seed: int) -> Job:
        """A tuning trial runs its strategy alone. The default and a finalist run as in `solve`."""
        tuning, number = (
            ticket.stage == "tuning",
            ticket.number if ticket.confirms is None else ticket.confirms,
        )
        settings = self._settings(number, ticket.point)
        bests = map(self._folder.best, range(len(settings)))
        goals = [best.energy if best and not best.infeasibility else None for best in bests]
        rivals = bool(self._space.default) and (number == DEFAULT or not tuning)
        bar = self.tuner.prune_above(number) if tuning and self._config.prune else None
        broken = next(filter(None, (setting.broken for setting in settings)), None)
        cost = sum(setting.cost for setting in settings)
        return Job(
            name=f"{'Trial' if tuning else 'Confirmation'} {ticket.number}",
            method="trial",
            task=TrialTask(settings, seed, bar, goals, rivals, self._for_class and not tuning),
            context=replace(ticket, broken=broken, extra={"goals": goals}),
            expected_seconds=_SLOW_MACHINE_FACTOR * cost,
            timeout=self._config.cluster.trial_timeout,
            most_at_once=1 if rivals else self._most_at_once(cost),  # the presets compete on a core
        )

    def _most_at_once(self, cost: float) -> int:
        """The sampler learns nothing from trials under way, so a set number of them comes in rounds.

        Those of a round must end in time even if they only take turns.
        """
        in_time = min((self._timetable.limit - self._context.clock) / (cost or math.ulp(0)), sys.maxsize)
        in_rounds = max((self._trial_budget or sys.maxsize) // _FEWEST_ROUNDS, _SMALLEST_ROUND)
        return min(int(max(in_time, 1)), in_rounds)

    def _finished(self, done: Done) -> None:
        self._record(record_of(done, self._context.clock))

    def _match_finished(self, done: Done) -> None:
        tickets = [
            replace(ticket, number=number, point=self.tuner.ranking.points.get(ticket.confirms, {}))
            for number, ticket in enumerate(done.job.context, self._next_rerun)
        ]
        for trial in records_of_match(done, tickets, self._context.clock):
            self._record(trial)

    def _record(self, trial: Trial) -> None:
        # On disk first: nothing may learn of a trial that a crash could still lose.
        self._folder.record(trial)
        if trial.stage == "tuning":
            written = len(self._log.lines)
            self._log.add(self.tuner.tell(trial.number, outcome_of(trial)), trial.started, trial.finished)
            self._folder.append_to_file(STUDY_FILE, b"".join(self._log.lines[written:]))
        self._take_in(trial)
        self._failed_in_a_row = self._failed_in_a_row + 1 if trial.state == "failed" else 0
        if self._failed_in_a_row >= _MOST_FAILED_IN_A_ROW:
            raise MipcrimError(f"{self._failed_in_a_row} trials in a row failed; the last: {trial.error}")

    def _take_in(self, trial: Trial) -> None:
        stage, ranking, gains = self.stages[trial.stage], self.tuner.ranking, self._folder.gains(trial)
        stage.add(trial, gains)
        stage.seconds += max(trial.extra["clock"] - self.seconds, 0.0)
        self.seconds = max(self.seconds, trial.extra["clock"])
        if tuning := trial.stage == "tuning":
            self.states[trial.state] += 1
            ranking.finders[trial.number] = trial.extra.get("found_by", ())
        else:
            if SOLVE_TIME in trial.extra:
                self._rungs.take_in(trial)
            else:
                self._reruns[trial.confirms, trial.seed] = trial
            self._next_rerun = max(self._next_rerun, trial.number + 1)
        for each in trial.evaluations:
            assert each.solution is not None
            self.markets[each.instance].take(each.solution[None], np.array([each.energy]))
        # An infeasible answer is no answer yet, however many trials end at it.
        at_best = sum(
            not each.infeasibility and self._folder.incumbents[each.instance].tied_by(each)
            for each in trial.evaluations
        )
        leads = tuning and ranking.order[:1] == [trial.number]
        self._timetable.take_in(trial, bool(gains), at_best == len(self.markets), leads)


def _sampler(context: Context) -> RegionSampler:
    """A space of strategies is calibrated first: as the folder has it, or else on an actor."""
    space, config, folder = context.plan.space, context.plan.config, context.folder
    if not isinstance(space, StrategySpace):
        return RegionSampler(space, config.sampler, config.seed)

    def finished(done: Done) -> None:
        if done.error is not None:
            raise MipcrimError(f"the calibration failed: {done.error}")
        folder.remember(CALIBRATION, asdict(done.answer))

    if folder.recall(CALIBRATION) is None:
        jobs = iter(
            [Job("The calibration", "calibrate", (config.time_limit or _LIMIT_IF_NONE, config.solve_time))]
        )
        context.actors.work(lambda: next(jobs, None), finished, lambda: None)
    space.calibrate(Calibration(**folder.recall(CALIBRATION)))
    return CentreSampler(space, config.sampler, config.seed)
