"""From the linear program's optimum, which is a bound, to whole numbers.

First comes a dive. Then HiGHS solves ever larger cores: the variables that are cheapest to change.
"""

from functools import cached_property

import numpy as np

from mipcrim_dist.exact.linear import Linear
from mipcrim_dist.exact.messages import HIGHS, Relaxed
from mipcrim_dist.exact.process import Solving
from mipcrim_dist.exact.proofs import Proof
from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.search.peers.base import ExactPeer, Outcome, Turn
from mipcrim_dist.solver.program import DUST


class Rounding(ExactPeer):
    """Its claim is strong at first, since neighbourhoods are chosen best with its help, and then fades."""

    name, prior = f"{HIGHS} from the relaxation", 4.0

    _relaxed: Relaxed | None = None
    _solving: Solving | None = None
    _core: Array | None = None
    _cores = 0

    @cached_property
    def _linear(self) -> Linear:
        return Linear(self.model.program.program)

    def take(self, turn: Turn) -> Outcome:
        program, allowance = self.model.program.program, turn.allowance
        if program.products.nnz or not program.integer.any():
            self.done = True
            return Outcome()
        self._solving = solving = self._solving or Solving(HIGHS, self._linear.request(dives=True))
        before, report = solving.report.solution, solving.advance(allowance.lasts)
        allowance.charge(passes=1)
        if allowance.budget.timed:
            self.prior = 1 / (1 / self.prior + allowance.spent.seconds / 4)
        self._relaxed = self._relaxed or report.relaxed
        y, proof = None if report.solution is before else report.solution, Proof()
        if self._core is None:
            proof = self._linear.proof(report)
        elif y is not None and self._relaxed:
            y = self._relaxed.values.round()
            y[self._core] = report.solution
        if report.status:
            self.done = report.status == "failed" or not (allowance.budget.timed and self._start_core(turn))
        return Outcome(self._members(y, turn), proof, relaxed=self._relaxed)

    def _start_core(self, turn: Turn) -> bool:
        """Says whether there is one that is much smaller than the model."""
        if self._relaxed is None:
            return False
        program, (y, costs) = self.model.program.program, self._relaxed
        needed = ~program.integer | (np.abs(y - y.round()) > DUST)
        in_use = min(int((program.integer & (y > program.lower + DUST)).sum()), len(program.low))
        self._cores += 1
        others = np.flatnonzero(~needed)
        if (count := in_use * 2**self._cores + self._cores) > len(others) / 2:
            return False
        needed[others[np.lexsort((turn.rng.random(len(others)), np.abs(costs[others])))[:count]]] = True
        self._core, core = needed, program.restricted(y.round(), needed)
        self._solving = Solving(HIGHS, Linear(core).request(seed=int(turn.rng.integers(2**31)), hasty=True))
        return True

    def close(self) -> None:
        if self._solving:
            self._solving.close()
