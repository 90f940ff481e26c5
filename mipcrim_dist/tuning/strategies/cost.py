"""The cost of counted work, in nominal seconds: what it took on the machine on which it was calibrated.

No clock is read, so a trial repeats exactly and a slow node's trials compare fairly with a fast one's.
`python -m experiments.benchmarks.work_cost` sets these costs against the clock.
"""

from bisect import bisect_right
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from mipcrim_dist.models import Model
from mipcrim_dist.solver import Recipe, Solver
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.table import form_for
from mipcrim_dist.solver.view import COUPLINGS, View

# Nanoseconds in one step of a batch, for each spin and for each stored coupling.
_STEP = {
    ("in-place", "sparse"): (8, 0.5),
    ("in-place", "dense"): (150, 0.3),
    ("in-place", "whole"): (150, 0.22),
    ("in-place", "two-valued"): (100, 0.07),
    ("momentum", "sparse"): (15, 0.6),
    ("momentum", "dense"): (40, 0.6),
    ("momentum", "whole"): (40, 0.6),
    ("momentum", "two-valued"): (40, 0.1),
}
# MiP-CRIM's, which also stand for a dynamics that has not been calibrated.
_OTHER_SPARSE, _OTHER_DENSE = (25, 0.9), (40, 0.6)
_LEAST_STEP = 2000
# Scoring and selection after a leg cost this much, and this much more for each spin. A run costs some legs.
_LEG, _LEG_PER_SPIN, _LEGS_TO_START = 25_000, 25, 8
_STEPS_PER_LEG, _MOST_LEGS = 8, 64
# On many-valued dense couplings the in-place update pays for flips, which go with the noise's variance.
# Its price is for this mean variance, of which this share is paid with no flip at all. A start costs steps.
_USUAL_VARIANCE, _WITHOUT_FLIPS, _STEPS_TO_START = 0.164, 0.2, 20
# A dynamics with a form of its own sizes its legs by its own measure of the model, so that all cost alike.
_LEG_ON_ITS_OWN_FORM = 3e6
_OPERATOR_STEPS = 1.3  # in-place steps for one step of an operator's work
_LONGEST = 2**31


class Costs:
    """What runs and operators cost on one model."""

    def __init__(self, model: Model[View], solver: Solver[View], presets: Mapping[str, AnyRecipe]) -> None:
        self._own = {
            name: _LEG_ON_ITS_OWN_FORM / (solver.backend_for(recipe).leg_steps or 1)
            for name, recipe in presets.items()
            if form_for(recipe, model.views) not in COUPLINGS
        }
        self._n, self._entries, self._form = model.n, sum(model.view.entries), model.scales().values
        # On a form of its own, the operators run the model's dynamics.
        on_couplings = model.form in COUPLINGS
        self._operator = (
            _OPERATOR_STEPS * self._step("in-place") if on_couplings else self._step(next(iter(presets)))
        )

    def run(self, recipe: AnyRecipe, steps: float) -> float:
        legs = _LEGS_TO_START + min(steps / _STEPS_PER_LEG, _MOST_LEGS)
        if self._form in ("dense", "whole") and isinstance(recipe, Recipe) and recipe.update == "in-place":
            flips = min(_mean_variance(recipe), 1.0) / _USUAL_VARIANCE
            steps = _STEPS_TO_START + steps * (_WITHOUT_FLIPS + (1 - _WITHOUT_FLIPS) * flips)
        return steps * self._step(recipe.dynamics) + legs * (_LEG + _LEG_PER_SPIN * self._n) / 1e9

    def operator(self, steps: float) -> float:
        return steps * self._operator

    def longest(self, recipe: AnyRecipe, cost: float) -> int:
        """The steps of the longest run that costs no more than this."""
        return bisect_right(range(1, _LONGEST), cost, key=lambda steps: self.run(recipe, steps))

    def _step(self, dynamics: str) -> float:
        if dynamics in self._own:
            return self._own[dynamics] / 1e9
        other = _OTHER_SPARSE if self._form == "sparse" else _OTHER_DENSE
        per_spin, per_entry = _STEP.get((dynamics, self._form), other)
        return (_LEAST_STEP + per_spin * self._n + per_entry * self._entries) / 1e9


@lru_cache
def _mean_variance(recipe: Recipe) -> float:
    plan = recipe.parameters(1.0, _MOST_LEGS)
    return float(np.mean(plan.deviations(0, plan.epochs) ** 2))
