"""Regions: one part of a lattice-like glass is annealed anew, with selection, while the rest stays.

Selection on a whole lattice has to pick every part's best valley at once. Here it serves one part.
"""

from functools import cached_property
from typing import Any, cast

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Spins
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.operators.base import Operator, log_uniform
from mipcrim_dist.search.operators.contraction import annealed_anew
from mipcrim_dist.search.operators.crossover import cross
from mipcrim_dist.search.operators.neighbourhood import neighbourhood
from mipcrim_dist.solver.structure import is_sparse_glass

# Each call draws its own from these ranges, on a logarithmic scale. A region is at most half of the model.
_SIZES, _STEPS = (1000, 2500), (512, 2048)
# If more of a region's couplings lead out of it, the rest of the model holds it as it is.
_MOST_OUTWARD = 1 / 4
_SELECTION = 1 / 8


class Regions(Operator[Ising]):
    forms = ("sparse",)
    passes = 64
    solo, floor = True, 0.3

    @property
    def applies(self) -> bool:
        return super().applies and self.view.n >= 2 * _SIZES[0] and self._is_lattice_like

    @cached_property
    def _is_lattice_like(self) -> bool:
        matrix: Any = self.view.couplings
        # Where solutions differ in small patches, thawing gains more in the same time.
        if not is_sparse_glass(self.view):
            return False
        free = neighbourhood(matrix, _SIZES[0], np.random.default_rng(0)) >= 0
        inner = free[matrix[free].indices]
        return bool(inner.size and inner.mean() >= 1 - _MOST_OUTWARD)

    def propose(self, best: Spins, others: Spins, allowance: Allowance, rng: np.random.Generator) -> Spins:
        size, steps = map(int, log_uniform(rng, (_SIZES[0], min(_SIZES[1], self.view.n / 2)), _STEPS))
        region = self.model.restrict(best, neighbourhood(self.view.couplings, size, rng))
        view, unchanged = cast(Ising, region.model.view), np.ones(size, np.int8)
        run = annealed_anew(view, self.settings, steps, _SELECTION, allowance, rng)
        allowance.charge(run.steps * size / self.view.n, passes=4)
        replicas = run.ranked_spins()
        return region.lift(cross(view, cross(view, replicas[0], unchanged[None]), replicas[1:]))
