"""Trials in the space of strategies: each is a short search, and the finalists have to beat the default."""

import math
import sys
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from mipcrim_dist.cluster.jobs import Done, Job
from mipcrim_dist.driver.context import Context
from mipcrim_dist.driver.records import Ticket
from mipcrim_dist.driver.trials import FEWEST_ROUNDS, Trials, Winner
from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.search import Strategy
from mipcrim_dist.solver import Recipe
from mipcrim_dist.tracking import Trial
from mipcrim_dist.tracking.outcome import unanswered
from mipcrim_dist.tracking.records import as_float
from mipcrim_dist.tuning import Point
from mipcrim_dist.tuning.measurement import logged
from mipcrim_dist.tuning.samplers.centre import DEFAULT, CentreSampler
from mipcrim_dist.tuning.strategies.calibration import Calibration
from mipcrim_dist.tuning.strategies.space import StrategySpace, inadmissible, point_of, strategy_of
from mipcrim_dist.tuning.strategies.trial import StrategyTask
from mipcrim_dist.tuning.strategies.verdict import Scores, by_hits, challenger, paired

CALIBRATION = "calibration"
_LIMIT_IF_NONE = 60.0
# The shares of a time limit that tuning and confirming get, while a longer search can still gain.
_TUNING, _CONFIRMING = 0.15, 0.075
# They get more once the answer has settled: so many trials have ended at it, and this share since the first.
_SETTLED_TUNING, _SETTLED_BOTH = 0.4, 0.9
_SETTLED_AFTER, _SETTLED_SHARE = 4, 1 / 6
_ASKED_TUNING = 0.5  # the most for a number of trials that the user gave
# Tuning no longer pays once this many trials, and half of all, have brought no new leader.
_PATIENCE = 100
_SLOW_MACHINE_FACTOR = 5


class _Tried(NamedTuple):
    point: Point
    score: float
    parameters: dict[str, Any]


class StrategyTrials(Trials):
    def __init__(self, context: Context, space: StrategySpace) -> None:
        plan, config = context.plan, context.plan.config
        self._calibration = _calibration(context)
        self._default = Strategy.from_dict(self._calibration.default)
        self._tried: dict[int, _Tried] = {}
        self._best_score, self._leader_at = math.inf, 0
        self._at_best = self._since_best = 0  # trials, from the one that found the best answer
        self._budgets = {
            "trials": plan.trials,
            "time_limit": config.time_limit,
            "search": plan.search_seconds,
        }
        given = plan.start if isinstance(plan.start, Strategy) else None
        self._sampler = CentreSampler(space, self._calibration, config.sampler, config.seed, given)
        super().__init__(context, self._sampler)
        self.stages["tuning"].strategy = "one strategy in each trial"
        self.stages["confirmation"].strategy = "the finalists and the default, on fresh seeds"

    def tune(self) -> None:
        # Trials that end after the decision could change it, so a resume goes by the decision.
        folder = self._context.folder
        if folder.recall("tuned") != self._budgets:
            super().tune()
            if not self._context.target_reached:
                folder.remember("tuned", self._budgets)

    def confirm(self) -> None:
        # Once the answer has settled, the strategy is for other instances. All runs must be alike to compare.
        if self._context.folder.recall("variants") is None and self._finalists():
            self._context.folder.remember("variants", self._settled)
        super().confirm()

    def winner(self) -> Winner | None:
        if not self._tried:
            return None
        number, confirmed = DEFAULT, False
        # A resume may bring new finalists and no time to run them. Then the earlier verdict stands.
        earlier = self._context.folder.recall("verdict") if self._plan.confirm else None
        if verdict := self._verdict() or earlier:
            number, confirmed = verdict["winner"], True
            if verdict != earlier:
                self._context.folder.remember("verdict", verdict)
        elif not self._plan.confirm and (best := self.tuner.best):
            number = min(self._tried.keys() & {DEFAULT, best[0]}, key=lambda each: self._tried[each].score)
        # A program may read any of MiP-CRIM's parameters, so those that the dynamics lacks are there, empty.
        parameters = dict.fromkeys(logged(Recipe().parameters(1.0, 1), 1.0))
        parameters |= self._tried[number].parameters if number in self._tried else {}
        del parameters["gamma"]
        return Winner(number, confirmed, parameters, self._strategy(number), number == DEFAULT)

    def search_strategy(self, instance: int) -> Strategy | None:
        winner = self.winner()
        return None if winner is None or winner.default_kept else winner.strategy

    @property
    def _settled(self) -> bool:
        """An answer that few trials reach is a hard one, which a longer search may well better.

        An infeasible one is no answer yet, however many trials end at it.
        """
        feasible = not unanswered(self._context.folder)
        return feasible and self._at_best >= max(_SETTLED_AFTER, _SETTLED_SHARE * self._since_best)

    @property
    def _trial_budget(self) -> int | None:
        """A number that the user left open grows until each round of trials fills a GPU."""
        total = self._plan.trials
        return (
            total if self._config.trials or not total else max(total, FEWEST_ROUNDS * self._context.capacity)
        )

    def _strategy(self, number: int) -> Strategy:
        if number == DEFAULT:
            return self._default
        return replace(strategy_of(self._tried[number].point), spins=self._calibration.spins)

    def _verdict(self) -> dict[str, Any] | None:
        """The best finalist against the default, on the first instance."""
        if not (fresh := self._fresh_runs()):
            return None
        own, on_variants = self._scores(fresh)
        best, clear = challenger(own, on_variants, DEFAULT)
        # Speed does not make up for ending infeasible more often.
        clear = clear and _infeasible_runs(fresh[best]) <= _infeasible_runs(fresh[DEFAULT])
        leads = [b - a for a, b in zip(on_variants[best], on_variants[DEFAULT], strict=True)]
        ours, theirs = ([run.evaluations[0] for run in fresh[number]] for number in (best, DEFAULT))
        sign = 1 if self._plan.problems[0].maximize else -1
        gain, error = paired(
            [as_float(sign * (a.objective - b.objective)) for a, b in zip(ours, theirs, strict=True)]
        )
        winner = best if clear else DEFAULT
        return {
            "winner": winner,
            "default_kept": not clear,
            "strategy": point_of(self._strategy(winner)),
            "tuned": [each.objective for each in ours],
            "default": [each.objective for each in theirs],
            "gain": gain,
            "variants": self._context.folder.recall("variants"),
            "variants_ahead": sum(lead > 0 for lead in leads),
            "variants_run": len(leads),
            "only_on_variants": clear and bool(leads) and sum(own[best]) >= sum(own[DEFAULT]),
            "error": error,
            "tuned_hits": sum(each.metrics["hits"] for each in ours),
            "default_hits": sum(each.metrics["hits"] for each in theirs),
        }

    def _scores(self, fresh: dict[int, list[Trial]]) -> tuple[Scores, Scores]:
        """The results on the instances, and on variants. A settled answer is a target, so hits count."""
        own: dict[int, list[float]] = {number: [] for number in fresh}
        on_variants: dict[int, list[float]] = {number: [] for number in fresh}
        if not self._context.folder.recall("variants"):
            return {number: [run.score or 0.0 for run in runs] for number, runs in fresh.items()}, on_variants
        for runs in zip(*fresh.values(), strict=True):
            for index, scale in enumerate(self._calibration.scales):
                metrics = {
                    number: run.evaluations[index].metrics for number, run in zip(fresh, runs, strict=True)
                }
                lowest = min(each.get("variant_energy", math.inf) for each in metrics.values())
                for number, each in metrics.items():
                    own[number].append(-math.log1p(each["hits"]))
                    if lowest < math.inf:
                        on_variants[number].append(by_hits(each["variant_tail_energy"], lowest, scale))
        return own, on_variants

    def _finalists(self) -> list[tuple[int, Point]]:
        for_class, asked = bool(self._context.folder.recall("variants")), self._config.confirm is not None
        finalists = self._sampler.challengers(self._plan.confirm, for_class, fill=asked)
        return [(DEFAULT, point_of(self._default)), *finalists] if finalists else []

    def _tuning_is_over(self, clock: float) -> bool:
        if self._plan.search_seconds is not None:
            return super()._tuning_is_over(clock)
        count, asked = self.states.total(), self._plan.trials is not None
        stalled = not asked and count - self._leader_at >= max(_PATIENCE, count / 2)
        share = _ASKED_TUNING if asked else _SETTLED_TUNING if self._settled else _TUNING
        return stalled or clock >= self._limit * share

    def _confirming_is_over(self, clock: float) -> bool:
        if self._plan.search_seconds is not None:
            return super()._confirming_is_over(clock)
        # A better answer from a confirming run shows that the search can gain after all.
        if self._context.folder.recall("variants") and self._settled:
            return clock >= self._limit * _SETTLED_BOTH
        return clock >= self.stages["tuning"].seconds + self._limit * _CONFIRMING

    def _prepared(self, ticket: Ticket, seed: int) -> tuple[Ticket, StrategyTask, float]:
        calibration, folder = self._calibration, self._context.folder
        bests = map(folder.best, range(len(calibration.scales)))
        goals = [best.energy if best and not best.infeasibility else None for best in bests]
        task = task_of(ticket, seed, calibration, goals)
        if ticket.stage == "confirmation":
            task = replace(task, with_variants=folder.recall("variants"))
        elif not (task.rivals or self._sampler.is_centre(ticket.number)):
            task = replace(task, prune_above=self.tuner.prune_above())
        expected = _SLOW_MACHINE_FACTOR * calibration.cost * len(goals)
        return replace(ticket, broken=inadmissible(task.strategy), extra={"goals": goals}), task, expected

    def _most_at_once(self, task: StrategyTask) -> int:
        """Trials with rivals run on a core. The others must end in time even if they only take turns."""
        seconds_left = min(self._limit - self._context.clock, sys.maxsize)
        in_time = max(int(seconds_left / (task.cost * len(task.scales))), 1)
        return 1 if task.rivals else min(super()._most_at_once(task), in_time)

    def _take_in(self, trial: Trial) -> None:
        super()._take_in(trial)
        folder = self._context.folder
        if folder.gains(trial):
            self._at_best = self._since_best = 0
        if trial.score is None:
            return
        self._since_best += trial.state == "complete"
        self._at_best += all(folder.incumbents[each.instance].tied_by(each) for each in trial.evaluations)
        if trial.stage == "tuning":
            self._tried[trial.number] = _Tried(trial.sample, trial.score, trial.evaluations[0].parameters)
            self._sampler.credit(trial.number, trial.extra["found_by"])
            if trial.state == "complete" and trial.score < self._best_score:
                self._best_score, self._leader_at = trial.score, self.states.total()


def task_of(ticket: Ticket, seed: int, calibration: Calibration, goals: list[float | None]) -> StrategyTask:
    """A tuning trial runs its strategy alone. The default and a finalist run as `solve` would run them."""
    default = (ticket.number if ticket.stage == "tuning" else ticket.confirms) == DEFAULT
    strategy, rivals = None if default else strategy_of(ticket.point), default or ticket.stage != "tuning"
    return StrategyTask(strategy, rivals, seed, calibration.cost, calibration.scales, goals)


def _infeasible_runs(runs: list[Trial]) -> int:
    return sum(bool(each.infeasibility) for run in runs for each in run.evaluations)


def _calibration(context: Context) -> Calibration:
    """The folder's, or else a new one from an actor."""

    def finished(done: Done) -> None:
        if done.error is not None:
            raise MipcrimError(f"the calibration failed: {done.error}")
        context.folder.remember(CALIBRATION, asdict(done.answer))

    if context.folder.recall(CALIBRATION) is None:
        jobs = iter([Job("The calibration", "calibrate", context.plan.config.time_limit or _LIMIT_IF_NONE)])
        context.work(lambda: next(jobs, None), finished, lambda: None)
    return Calibration(**context.folder.recall(CALIBRATION))
