"""Reheating: anneal one part of a constrained model again, while the rest stays as it is.

A whole run seldom gets every period of a plan right at once. Here each part keeps the best that it has had.
"""

import numpy as np

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.operators.base import Operator, annealed, log_uniform
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.moves import MoveRecipe
from mipcrim_dist.solver.moves.model import MoveModel

# Each reheating draws its own from these ranges, on a logarithmic scale.
_HEATS, _COOLINGS, _SWEEPS = (0.1, 0.8), (0.005, 0.2), (100, 2000)


class Reheating(Operator[MoveModel]):
    forms = ("constrained",)
    passes = 16

    def propose(self, best: Array, others: Array, allowance: Allowance, rng: np.random.Generator) -> Array:
        parts = self.view.parts
        count = int(parts.max(initial=-1)) + 1
        while allowance.lasts() and (affordable := allowance.steps_left * count) >= _SWEEPS[0]:
            free = parts == rng.integers(count)
            part = self.model.restrict(best, np.where(free, free.cumsum() - 1, -1))
            hot, cooling, length = log_uniform(rng, _HEATS, _COOLINGS, _SWEEPS)
            recipe, sweeps = MoveRecipe(hot=hot, cooling=cooling), int(min(length, affordable))
            run = annealed(Solver(part.model.view).backend_for(recipe), recipe, sweeps, best, allowance, rng)
            best = part.lift(run.ranked_spins()[0])
            allowance.charge(sweeps / count)
        return best
