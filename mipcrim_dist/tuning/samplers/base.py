"""The base class of the samplers: Optuna's interface, put in terms of whole points."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from mipcrim_dist.solver.parameters import require_count
from mipcrim_dist.tuning.axes import Axis, Point, point_at
from mipcrim_dist.tuning.trial import Outcome

# A sampler that narrows its search starts with this share of each range, and starts afresh below the second.
FIRST_SPREAD, LEAST_SPREAD = 1 / 3, 1e-3
# The most trials that a proposal is worked out from, which bounds its cost to the driver.
MOST_READ = 200


class Sampler(BaseSampler):
    """An Optuna sampler that knows its axes beforehand. By itself it is random search.

    A subclass proposes points and hears their outcomes, in any order, and no call may wait for another.
    It passes tests/tuning/test_samplers.py.
    """

    def __init__(self, axes: Mapping[str, Axis], seed: int) -> None:
        self.axes, self.seed = axes, require_count("seed", seed, least=0)
        self.in_flight: dict[int, Point] = {}

    def propose(self, number: int, seed: int) -> Point:
        """A new trial's point. `seed` follows from its number, so a resumed sweep repeats no draw."""
        return point_at(self.axes, np.random.default_rng(seed).random(len(self.axes)))

    def adopt(self, number: int, point: Point) -> None:
        """Take as in flight a point that this object did not propose."""

    def observe(self, number: int, point: Point, outcome: Outcome | None) -> None:
        """Learn from a trial that has ended. The outcome is None if it failed."""

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if (point := trial.system_attrs.get("fixed_params")) is not None:  # it was enqueued
            self.adopt(trial.number, point)
        else:
            seed = int(np.random.SeedSequence([self.seed, trial.number]).generate_state(1)[0])
            point = self.propose(trial.number, seed)
        self.in_flight[trial.number] = point

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        # The study may put a region before the name, as in "in-place.noise".
        return self.in_flight[trial.number][param_name.rpartition(".")[2]]

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        pruned, collapsed = state == TrialState.PRUNED, trial.user_attrs.get("collapsed", False)
        outcome = Outcome(values[0], trial.intermediate_values.get(0), pruned, collapsed) if values else None
        self.observe(trial.number, self.in_flight.pop(trial.number), outcome)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {}
