"""Reheating: anneal one part of a constrained model again, while the rest stays as it is.

A whole run seldom gets every period of a plan right at once. Here each part keeps the best that it has had.
"""

import numpy as np

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.operators.base import Operator
from mipcrim_dist.solver.moves import MoveRecipe
from mipcrim_dist.solver.moves.cpu_backend import MoveReplicas, leg_sweeps, replica_at
from mipcrim_dist.solver.moves.model import MoveModel

# Each reheating draws its own from these ranges, on a logarithmic scale.
_HEATS, _COOLINGS, _SWEEPS = (0.1, 0.8), (0.005, 0.2), (100, 2000)


class Reheating(Operator[MoveModel]):
    forms = ("constrained",)
    passes = 16

    def propose(self, best: Array, others: Array, allowance: Allowance, rng: np.random.Generator) -> Array:
        model = self.view
        replica = replica_at(model, best, rng)
        while allowance.lasts() and (affordable := allowance.steps_left * len(model.parts)) >= _SWEEPS[0]:
            part = model.parts[rng.integers(len(model.parts))]
            hot, cooling, length = np.exp(rng.uniform(*np.log([_HEATS, _COOLINGS, _SWEEPS]).T)).tolist()
            plan = MoveRecipe(hot=hot, cooling=cooling).parameters(1.0, int(min(length, affordable)))
            state, leg = MoveReplicas(model, plan, [replica], part), leg_sweeps(model.terms, part)
            for first in range(0, plan.epochs, leg):
                if allowance.lasts():
                    state.advance(first, min(first + leg, plan.epochs))
            allowance.charge(plan.epochs / len(model.parts))
        return model.completed(replica.best)
