"""One Optuna study asks for every tuning trial and hears every result, with any number in flight."""

from itertools import islice

from optuna import Trial
from optuna.storages import InMemoryStorage
from optuna.trial import FrozenTrial, TrialState, create_trial

from mipcrim_dist.tuning.axes import Axis, Point, Range, Value
from mipcrim_dist.tuning.race import LEADERS, probe_bar
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.study import new_study
from mipcrim_dist.tuning.trial import Outcome


class Tuner:
    """It stores nothing: after a crash, restore a new one from the caller's record, before the first ask."""

    def __init__(self, sampler: RegionSampler) -> None:
        self.sampler, self.ranking, self._storage = sampler, sampler.ranking, InMemoryStorage()
        self.study = new_study(self._storage, sampler)
        self._running: dict[int, Trial] = {}
        for point in sampler.space.start:
            self.study.enqueue_trial(point)
        self._last_waiting = len(sampler.space.start) - 1
        self.next_number = 0  # of the trial that `ask` will give

    def ask(self) -> tuple[int, Point]:
        """The next trial's number and point. Numbers that a crash left open come first."""
        return self._begin(self.study.ask())

    def tell(self, number: int, outcome: Outcome | None) -> FrozenTrial:
        """End a trial in flight. None means that it failed, which says nothing about its point."""
        if (trial := self._running.pop(number, None)) is None:
            raise ValueError(f"trial {number} is not in flight")
        if outcome is None:
            return self.study.tell(trial, state=TrialState.FAIL)
        trial.set_user_attr("collapsed", outcome.collapsed)
        if outcome.probe_score is not None:
            trial.report(outcome.probe_score, step=0)
        if outcome.pruned:
            return self.study.tell(trial, state=TrialState.PRUNED)
        trial.report(outcome.score, step=1)
        return self.study.tell(trial, outcome.score)

    def restore(self, number: int, point: Point, outcome: Outcome | None) -> FrozenTrial:
        """Take in a trial that ended before a crash. Samplers learn in the order of these calls."""
        while self._last_waiting < number:
            self.study.add_trial(create_trial(state=TrialState.WAITING))
            self._last_waiting += 1
        # `ask` takes waiting trials in order only. In a storage with one study, a trial's id is its number.
        self._storage.set_trial_system_attr(number, "fixed_params", point)
        self._storage.set_trial_state_values(number, TrialState.RUNNING)
        self._begin(Trial(self.study, number))
        return self.tell(number, outcome)

    def prune_above(self, number: int) -> float | None:
        """The bar for a trial's probe, or None if it is not probed."""
        outcomes = map(self.ranking.outcomes.__getitem__, self.ranking.best_tier())
        probes = (outcome.probe_score for outcome in outcomes if outcome.probe_score is not None)
        return probe_bar(list(islice(probes, LEADERS))) if self.sampler.is_prunable(number) else None

    def _begin(self, trial: Trial) -> tuple[int, Point]:
        """What varies becomes a parameter. What is fixed, or lies off its axis, is kept as an attribute."""
        point = self.sampler.in_flight[trial.number]
        fixed = dict(point)
        for label, axis in self.sampler.space.study_axes(point).items():
            name = label.rpartition(".")[2]
            if name in point and _varies_on(axis, point[name]):
                _suggest(trial, label, axis)
                del fixed[name]
        trial.set_user_attr("fixed", fixed)
        self._running[trial.number] = trial
        while self.next_number in self._running or self.next_number in self.ranking.points:
            self.next_number += 1
        return trial.number, dict(point)


def _varies_on(axis: Axis, value: Value) -> bool:
    if isinstance(axis, Range):
        return axis.nearest(value) == value
    return len(axis.values) > 1 and value in axis.values


def _suggest(trial: Trial, name: str, axis: Axis) -> None:
    if not isinstance(axis, Range):
        trial.suggest_categorical(name, axis.values)
    elif axis.whole:
        trial.suggest_int(name, int(axis.low), int(axis.high), log=axis.log)
    else:
        trial.suggest_float(name, axis.low, axis.high, log=axis.log)
