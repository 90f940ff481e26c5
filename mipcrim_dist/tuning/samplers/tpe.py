"""Optuna's tree-structured Parzen estimator, on a history of bounded length."""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial, TrialState, create_trial

from mipcrim_dist.tuning.axes import Free, Point, Range
from mipcrim_dist.tuning.samplers.base import Sampler
from mipcrim_dist.tuning.study import new_study

# TPE takes time in proportion to what it reads, so it reads an excerpt: the best and the latest trials.
_LONGEST, _BEST_KEPT, _LATEST_KEPT = 200, 15, 100


class Tpe(Sampler):
    """Trials in flight count as poor ones, which keeps parallel proposals apart."""

    def __init__(self, axes: Mapping[str, Free], seed: int) -> None:
        super().__init__(axes, seed)
        self._distributions = {name: _distribution(axis) for name, axis in axes.items()}
        self._history: list[tuple[float, Point]] = []
        self._running: dict[int, Point] = {}
        self._excerpt: optuna.Study | None = None
        self._excerpt_numbers: dict[int, int] = {}

    def propose(self, number: int, seed: int) -> Point:
        if self._excerpt is None:
            self._excerpt = self._rebuilt()
        self._excerpt.sampler = _OnAxes(self.axes, self._distributions, seed)
        trial = self._excerpt.ask(self._distributions)
        self._running[number], self._excerpt_numbers[number] = trial.params, trial.number
        return trial.params

    def adopt(self, number: int, point: Point) -> None:
        self._running[number], self._excerpt = point, None

    def observe(self, number: int, point: Point, loss: float | None) -> None:
        del self._running[number]
        if loss is not None:
            self._history.append((loss, point))
        if len(self._history) > _LONGEST:
            older, latest = self._history[:-_LATEST_KEPT], self._history[-_LATEST_KEPT:]
            self._history, self._excerpt = sorted(older, key=itemgetter(0))[:_BEST_KEPT] + latest, None
        if self._excerpt is not None:
            state = TrialState.FAIL if loss is None else TrialState.COMPLETE
            self._excerpt.tell(self._excerpt_numbers.pop(number), loss, state)

    def _rebuilt(self) -> optuna.Study:
        study = new_study()
        for loss, point in self._history:
            study.add_trial(create_trial(value=loss, params=point, distributions=self._distributions))
        for point in self._running.values():
            study.add_trial(
                create_trial(state=TrialState.RUNNING, params=point, distributions=self._distributions)
            )
        self._excerpt_numbers = {
            number: index for index, number in enumerate(self._running, len(self._history))
        }
        return study


class _OnAxes(optuna.samplers.TPESampler):
    """It is told its space, and draws whole numbers as rounded reals: each spares a third of an ask."""

    def __init__(self, axes: Mapping[str, Free], space: Mapping[str, BaseDistribution], seed: int) -> None:
        super().__init__(seed=seed)
        self._axes, self._space = axes, space

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return dict(sorted(self._space.items()))

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        drawn = super().sample_relative(study, trial, search_space)
        return {name: self._axes[name].nearest(value) for name, value in drawn.items()}

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        drawn = super().sample_independent(study, trial, param_name, param_distribution)
        return self._axes[param_name].nearest(drawn)


def _distribution(axis: Free) -> BaseDistribution:
    if not isinstance(axis, Range):
        return CategoricalDistribution(axis.values)
    margin = 0.5 if axis.whole else 0.0
    return FloatDistribution(axis.low - margin, axis.high + margin, log=axis.log)
