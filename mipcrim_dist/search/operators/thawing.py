"""Thawing: copies of a solution are warmed until patches of it melt, and are cooled again.

A run mostly freezes a patch in the way that has the most states, which need not be the lowest. Each copy
freezes every patch anew, and the solution takes what has come out better, by crossover and contraction.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from mipcrim_dist.problems.arrays import Spins
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.operators.base import PARENTS, annealed, log_uniform
from mipcrim_dist.search.operators.contraction import Contraction, dynamics_for
from mipcrim_dist.search.operators.crossover import cross
from mipcrim_dist.solver.dynamics import AnyRecipe

# Each thaw draws a share of the preset's first noise, and a length, on a logarithmic scale.
_HEATS, _STEPS = (0.6, 0.9), (128, 1024)
# Copies differ less than a run's replicas do, so more of them fit a contraction.
_COPIES = 2 * PARENTS


class Thawing(Contraction):
    forms = ("sparse",)
    passes = 16
    solo, floor = True, 0.3

    @cached_property
    def _recipe_at(self) -> Callable[[float], AnyRecipe]:
        """From a share of the first noise, for the first dynamics that can start mildly."""
        field = dynamics_for(self.view, self.settings)
        return next(partial(each.milder, each.presets(self.view)[0]) for each in field if each.milder)

    def propose(self, best: Spins, others: Spins, allowance: Allowance, rng: np.random.Generator) -> Spins:
        heat, length = log_uniform(rng, _HEATS, _STEPS)
        recipe, steps = self._recipe_at(heat), max(min(length, allowance.steps_left), _STEPS[0])
        run = annealed(self.solver.backend_for(recipe), recipe, int(steps), best, allowance, rng)
        allowance.charge(run.steps, passes=self.passes / 4)
        copies = run.ranked_spins()
        best = cross(self.view, best, copies)
        # A contraction costs about as much as two of the shortest thaws.
        for first in range(0, len(copies), _COPIES)[: 1 + run.steps // (2 * _STEPS[0])]:
            best = self._merged(best, copies[first : first + _COPIES], allowance, rng)
        return best
