"""A search of its own for the quadratic problem that hides in a model's rows."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from mipcrim_dist.models.reduce.recast import Recast
from mipcrim_dist.search.peers.base import Outcome, Peer, Turn

if TYPE_CHECKING:
    from mipcrim_dist.search.searcher import Searcher


class Recasting(Peer):
    name, switch, prior = "recast search", "presolve", 3.0

    _searcher: "Searcher | None" = None
    _known = math.inf

    def take(self, turn: Turn) -> Outcome:
        if (recast := self.model.recast) is None:
            self.done = True
            return Outcome()
        searcher, best, allowance = self._started(recast, turn), turn.elite[0], turn.allowance
        if best.energy < self._known and self._is_feasible(best):
            searcher.offer(recast.project(self.model.program.point(best.state))[None])
        searcher.spend(allowance.as_budget())
        incumbent = searcher.incumbent
        self.done = incumbent.proven
        found_by = "descent" if incumbent.found_by == "initial" else incumbent.found_by
        found = self._members(recast.lift(incumbent.values), turn, found_by)
        self._known = min(best.energy, found[0].energy)
        return Outcome(found)

    def _started(self, recast: Recast, turn: Turn) -> "Searcher":
        from mipcrim_dist.search.searcher import Searcher  # It is the door to this very search.

        if self._searcher is None:
            seed, alone = int(turn.rng.integers(2**63)), replace(self.settings, peers=False)
            self._searcher = Searcher(recast.problem, seed=seed, settings=alone)
        return self._searcher
