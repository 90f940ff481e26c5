"""Constraint weighting as one long walk, which moves to the best solution whenever another part finds it."""

import math
from functools import cached_property

from mipcrim_dist.search.peers.base import Outcome, Peer, Turn
from mipcrim_dist.search.turns import Turns
from mipcrim_dist.solver.weighting import WeightingRecipe
from mipcrim_dist.solver.weighting.cpu_backend import Walkers, WeightingBackend


class Weighting(Peer):
    name, switch, prior, start_seconds = WeightingRecipe.dynamics, "tabu", 0.5, 0.01

    _walkers: Walkers | None = None
    _known = math.inf  # the lowest energy that the walk has been at

    @cached_property
    def _backend(self) -> WeightingBackend:
        return WeightingBackend(self.model.program)

    @cached_property
    def _tenures(self) -> Turns[float]:
        """Flows and covers want the shortest, and clauses a long one."""
        return Turns({1.0: 1.0, 2.5: 1.0, 8.0: 0.5})

    def take(self, turn: Turn) -> Outcome:
        best, view, allowance = turn.elite[0], self.model.program, turn.allowance
        # On a mixed model it is the runs' own dynamics.
        if self.model.view is view or not len(view.program.low):
            self.done = True
            return Outcome()
        start = [view.point(best.state)]
        if self._walkers is None:
            self._walkers = Walkers(self._backend, WeightingRecipe(), start, turn.rng)
        elif best.energy < self._known and self._is_feasible(best):
            self._walkers.move_to(start)
        energy, self._walkers.tenure = math.inf, self._tenures.order()[0]
        while allowance.lasts() and energy > turn.goal:
            steps = math.ceil(
                min(self._backend.leg_steps, math.inf if allowance.budget.timed else allowance.steps_left)
            )
            energy = self._walkers.advance(0, steps)[0]
            allowance.charge(steps)
        found = self._members(view.point(self._walkers.best_spins()[0]), turn)
        self._tenures.charge(self._walkers.tenure, allowance.spent.under(allowance.budget))
        self._tenures.credit(self._walkers.tenure, found[-1].energy < best.energy)
        # Getting feasible is what it does best.
        self.prior = type(self).prior * (1 if self._is_feasible(best) else 4)
        self._known = min(best.energy, found[0].energy)
        return Outcome(found)
