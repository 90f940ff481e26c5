"""Optuna's tree-structured Parzen estimator, on a history of bounded length."""

from collections.abc import Mapping

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.samplers import TPESampler
from optuna.trial import FrozenTrial, TrialState, create_trial

from mipcrim_dist.tuning.axes import Axis, Point, Range
from mipcrim_dist.tuning.race import LEADERS
from mipcrim_dist.tuning.samplers.base import MOST_READ, Sampler
from mipcrim_dist.tuning.study import new_study
from mipcrim_dist.tuning.trial import Outcome


class Tpe(Sampler):
    """TPE takes time in proportion to what it reads, so it reads an excerpt: the best and the latest trials.

    Trials in flight count as poor ones, which keeps parallel proposals apart.
    """

    def __init__(self, axes: Mapping[str, Axis], seed: int) -> None:
        super().__init__(axes, seed)
        self._space = {name: _distribution(axis) for name, axis in axes.items()}
        self._excerpt = new_study()
        self._ended: list[FrozenTrial] = []
        self._running: dict[int, tuple[Point, int]] = {}  # with their numbers in the excerpt

    def propose(self, number: int, seed: int) -> Point:
        self._excerpt.sampler = _OnSpace(self._space, seed)
        # The draw is withdrawn, and its rounded point takes its place.
        drawn = self._excerpt.tell(self._excerpt.ask(self._space), state=TrialState.FAIL).params
        self.adopt(number, point := {name: self.axes[name].nearest(value) for name, value in drawn.items()})
        return point

    def adopt(self, number: int, point: Point) -> None:
        self._running[number] = point, len(self._excerpt.get_trials(deepcopy=False))
        self._excerpt.add_trial(
            create_trial(state=TrialState.RUNNING, params=point, distributions=self._space)
        )

    def observe(self, number: int, point: Point, outcome: Outcome | None) -> None:
        _, own_number = self._running.pop(number)
        if outcome:
            self._ended.append(self._excerpt.tell(own_number, outcome.loss))
        else:
            self._excerpt.tell(own_number, state=TrialState.FAIL)
        if len(self._ended) > MOST_READ:
            older, latest = self._ended[: MOST_READ // 2], self._ended[MOST_READ // 2 :]
            self._ended = sorted(older, key=lambda trial: trial.values)[:LEADERS] + latest
            self._excerpt = new_study()
            self._excerpt.add_trials(self._ended)
            for other, (its_point, _) in self._running.items():
                self.adopt(other, its_point)


class _OnSpace(TPESampler):
    """It is told its space, which spares a third of an ask."""

    def __init__(self, space: Mapping[str, BaseDistribution], seed: int) -> None:
        super().__init__(seed=seed)
        self._space = space

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        return dict(sorted(self._space.items()))


def _distribution(axis: Axis) -> BaseDistribution:
    """Whole numbers are drawn as reals and rounded, which spares another third."""
    if not isinstance(axis, Range):
        return CategoricalDistribution(axis.values)
    margin = 0.5 if axis.whole else 0.0
    return FloatDistribution(axis.low - margin, axis.high + margin, log=axis.log)
