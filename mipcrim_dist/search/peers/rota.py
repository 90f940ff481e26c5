"""The time between a search's own runs and its peers."""

import math
from collections import Counter
from collections.abc import Sequence

from mipcrim_dist.exact.messages import Relaxed
from mipcrim_dist.exact.proofs import Proof
from mipcrim_dist.search.budget import MOMENT, Budget
from mipcrim_dist.search.peers.base import Outcome, Peer
from mipcrim_dist.search.turns import Turns


class Rota:
    """`None` stands for the runs and their operators. Under a budget in steps it never reads the clock."""

    turn_share = 0.03  # of all that has been spent
    least_steps = 64
    passes_to_start = 8

    def __init__(self, peers: Sequence[Peer]) -> None:
        self.peers, self.proof = peers, Proof()
        self.relaxed: Relaxed | None = None
        self._turns: Turns[Peer | None] = Turns({None: 1.0} | {peer: peer.prior for peer in peers})
        self._spent_by_runs = 0.0
        self._busy: Counter[Peer] = Counter()
        self._had_a_turn: set[Peer] = set()

    @property
    def share_of_runs(self) -> float:
        return self._turns.claim(None)

    def longest_operator_turn(self, budget: Budget) -> float:
        """It cannot be paused, so it must not take what is due to the peers."""
        has_rivals = budget.timed and len(self._turns.priors) > 1
        return self.share_of_runs * budget.seconds_in_all() if has_rivals else math.inf

    def next_peer(self, budget: Budget, before_runs: bool) -> Peer | None:
        """The one that is due. Against the clock, any is, if no run can take a free thread."""
        for peer in self._turns.order() if self.peers and budget.seconds_left() else ():
            if peer is None:
                if before_runs or not budget.timed:
                    return None
            elif self._is_ready(peer, budget):
                return peer
        return None

    def _is_ready(self, peer: Peer, budget: Budget) -> bool:
        if self._busy[peer] and not (peer.parallel and budget.timed and peer in self._had_a_turn):
            return False
        if not budget.timed:
            # The user has counted the runs' steps, so the peers get no more than as many again.
            return self._spent_by_runs >= max(self._turns.spent / 2, peer.start_steps / 4)
        if peer in self._had_a_turn:
            return True
        needed = 2 * peer.start_seconds + self.passes_to_start * budget.pass_seconds
        return budget.seconds_in_all() > needed and self._turns.spent >= peer.start_seconds / 4

    def book(self, peer: Peer, budget: Budget) -> float:
        """What its turn may cost. That stands in the accounts until it has ended."""
        amount = max(self.turn_share * self._turns.spent, MOMENT if budget.timed else self.least_steps)
        self._busy[peer] += 1
        self._turns.charge(peer, amount)
        return amount

    def charge_runs(self, amount: float) -> None:
        self._spent_by_runs += amount
        self._turns.charge(None, amount)

    def credit_runs(self) -> None:
        self._turns.credit(None)

    def settle(self, peer: Peer, overspent: float, improved: bool, outcome: Outcome, best: float) -> None:
        """A bound counts as a gain as far as it has closed the gap to the `best` energy."""
        self._busy[peer] -= 1
        self._had_a_turn.add(peer)
        before, self.proof = self.proof.bound, self.proof.joined(outcome.proof)
        self.relaxed = self.relaxed or outcome.relaxed
        closed = (self.proof.bound - before) / (best - before) if -math.inf < before < best else 0.0
        self._turns.charge(peer, overspent)
        self._turns.credit(peer, improved + min(2 * closed, 1))
        self._turns.priors[peer] = peer.prior
        if peer.done:
            del self._turns.priors[peer]
