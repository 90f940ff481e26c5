"""An exact solver on the whole model. It is paused between its turns, and hears of each better solution."""

import math
from functools import cached_property
from importlib.util import find_spec

from mipcrim_dist.exact.linear import Linear, steps_for, stiff_variables, without_objective
from mipcrim_dist.exact.messages import CP_SAT, FEWEST_CHECKS, HIGHS
from mipcrim_dist.exact.process import Solving
from mipcrim_dist.exact.proofs import Proof
from mipcrim_dist.search.peers.base import ExactPeer, Outcome, Turn


class Highs(ExactPeer):
    name = HIGHS
    most_products = 20_000  # with more, the linear program alone takes minutes

    _solving: Solving | None = None
    _known = math.inf  # the lowest energy that the solver has
    _checks = 0.0

    @cached_property
    def _has_objective(self) -> bool:
        """Without its objective, a solver still looks for a feasible point, or proves that there is none."""
        program = self.model.program.program
        return program.products.nnz <= 2 * self.most_products and not stiff_variables(program).any()

    @cached_property
    def _linear(self) -> Linear:
        program = self.model.program.program
        if not self._has_objective:
            return Linear(without_objective(program))
        # Linearised products give weak bounds.
        self.prior *= max(program.n / (program.n + program.products.nnz / 2), 0.1)
        return Linear(program)

    def take(self, turn: Turn) -> Outcome:
        best, allowance = turn.elite[0], turn.allowance
        if not self._has_objective and self._is_feasible(best):
            self.close()
            self.done = True
            return Outcome()
        solving = self._resumed(turn)
        before, timed = solving.report.solution, allowance.budget.timed
        report = solving.advance(allowance.lasts, to_solution=timed)
        found = self._members(None if report.solution is before else report.solution, turn)
        self._known = min(self._known, *(member.energy for member in found), math.inf)
        self.done = report.status not in ("", "stopped")
        allowance.charge(steps_for(self.model.program.program, self._checks))
        proof = self._linear.proof(report)
        if not self._has_objective and report.status != "infeasible":
            proof = Proof()
        return Outcome(found, proof, report.fault and f"{self.name} gave up: {report.fault}.")

    def _resumed(self, turn: Turn) -> Solving:
        """A pause would not repeat, so under a budget in steps each turn starts afresh, and goes further."""
        best, allowance = turn.elite[0], turn.allowance
        start = self.model.program.point(best.state) if self._is_feasible(best) else None
        if not allowance.budget.timed:
            self.close()
            self._checks = max(2 * self._checks, FEWEST_CHECKS)
        if self._solving is None or self._solving.report.status:
            limits = {} if allowance.budget.timed else {"checks": self._checks}
            request = self._linear.request(start, seed=int(turn.rng.integers(2**31)), **limits)
            self._solving = Solving(self.name, request)
        elif start is not None and best.energy < self._known:
            self._solving.hint(self._linear.extended(start))
        self._known = min(self._known, best.energy)
        return self._solving

    def close(self) -> None:
        if self._solving:
            self._solving.close()


class CpSat(Highs):
    name, start_seconds = CP_SAT, 0.5

    def take(self, turn: Turn) -> Outcome:
        if not (turn.allowance.budget.timed and find_spec("ortools") and self._linear.is_whole):
            self.done = True
            return Outcome()
        return super().take(turn)
