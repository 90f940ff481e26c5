"""The scheduler: time goes to runs and operators in proportion to what they have gained.

Each strategy runs at a ladder of lengths. A rung or an operator has a claim: its share of what has been
gained, plus a floor that keeps it in trial. It is due when it has had too little time for its claim.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace

from mipcrim_dist.search.budget import STEPS_PER_PASS, Budget, Cost
from mipcrim_dist.search.ladders import Accounts, Ladder, Rung
from mipcrim_dist.search.ledger import Ledger
from mipcrim_dist.search.operators.base import Operator
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver.view import View

FIRST_LENGTH, _GROWTH = 16, 4
_FLOOR = 0.05
# Nothing else is tried until a tuned length has had this many runs, or leaves no room for the next length.
_TRUSTED_RUNS = 16
# Operators need runs to work on, so one gets at most this many times what the runs get.
_MOST_OVER_RUNS = 4
_PASSES_AROUND_A_RUN = 4


@dataclass(frozen=True, eq=False)
class RunOrder:
    rung: Rung
    strategy: Strategy
    length: int
    booked: Cost  # an estimate, which stands in the accounts until the run has ended


@dataclass(frozen=True, eq=False)
class OperatorOrder:
    """An operator's turn on the elite. Its `amount` is in the budget's own measure."""

    name: str
    amount: float


@dataclass(frozen=True)
class Stage:
    """What a run or one call of an operator cost, with the energy before and after it."""

    name: str
    cost: Cost
    before: float
    after: float
    on_elite: bool = False
    device: str = "cpu"
    updates: int = 0  # of one variable in one replica, by a run


class Scheduler:
    """It never reads the clock under a budget in steps, so its choices then repeat."""

    def __init__(
        self,
        strategies: Mapping[Strategy, float],
        operators: Mapping[str, Operator[View]],
        grow: bool,
        tuned: bool = False,
        threads: int = 1,
        shortest: int = 0,
    ) -> None:
        """`grow` adds rungs above a given length, and `tuned` says that a sweep chose the leader's.

        A strategy with an open length starts at no fewer than the `shortest` steps.
        """
        self.ladders = [Ladder(strategy, weight) for strategy, weight in strategies.items()]
        for ladder in self.ladders:
            ladder.rungs.append(Rung(ladder, ladder.strategy.length or max(FIRST_LENGTH, shortest)))
        self._operators, self._grow, self._tuned, self._threads = operators, grow, tuned, threads
        self._ledger = Ledger()  # the rungs'
        self._elite = Accounts()  # of all the runs, and the operators on the elite
        self._latest: RunOrder | None = None
        self._waiting: deque[str] = deque()  # the operators that have had no turn since the latest run
        # Each dynamics' longest run gives its pace, since a short one is mostly its start and its end.
        self._longest: dict[str, Cost] = {}

    def next_run(self, budget: Budget, room: float) -> RunOrder | None:
        """The run that would then have had the least time for its claim, of those that fit into `room`."""
        chosen, strongest = None, 0.0
        open_to = slice(1 if self._is_trusted(budget, room) else None)
        for ladder in self.ladders[open_to]:
            fitting = self._fitting(ladder, budget, room)
            for rung in ladder.rungs[open_to]:
                if fitting > (rung.below.length if rung.below else 0):
                    length = fitting if self._takes_all(rung, fitting) else rung.length
                    cost = rung.spent.plus(self._estimate(ladder, length, budget)).under(budget)
                    if (claim := self._claim(rung) / cost) > strongest:
                        chosen, strongest = (rung, min(length, fitting)), claim
        return None if chosen is None else self._book(*chosen, budget)

    def next_operator(self, budget: Budget, most: float = math.inf) -> OperatorOrder | None:
        """An operator that is due on the elite. Each waits for a new run, which brings it new material."""
        while self._latest and self._waiting and budget.seconds_left():
            name = self._waiting.popleft()
            if amount := min(self._due(name, self._elite, self._latest, budget), most):
                self._elite.spend(name, Cost(amount, amount))
                return OperatorOrder(name, amount)
        return None

    def allowances(self, order: RunOrder, budget: Budget, most: float = math.inf) -> dict[str, float]:
        """What the operators that will be due after a run may spend on its replicas."""
        names = [name for name in self._operators_of(order.strategy) if not self._operators[name].solo]
        due = {name: self._due(name, order.rung.ladder.accounts, order, budget) for name in names}
        return {name: min(amount, most) for name, amount in due.items() if amount}

    def retry_operators(self) -> None:
        """The elite has taken in solutions from outside, on which every operator is untried."""
        self._elite.tried.clear()

    def settle_run(self, order: RunOrder, stages: list[Stage]) -> None:
        """Learn from a finished run and the operators on its replicas."""
        rung, ladder, (run, *operators) = order.rung, order.rung.ladder, stages
        if run.cost.steps >= self._longest.get(run.name, Cost()).steps:
            self._longest[run.name] = run.cost
        ladder.after_run = Cost()
        for stage in operators:
            ladder.accounts.charge(stage.name, stage.cost, stage.before, stage.after)
            ladder.after_run = ladder.after_run.plus(stage.cost)
        end, cost = stages[-1].after, run.cost.plus(ladder.after_run)
        rung.spent = rung.spent.plus(order.booked, -1).plus(cost)
        ladder.enter(rung, end)
        self._ledger.credit(rung, end)
        self._ledger.result(rung, end)
        ladder.accounts.enter(rung, run.cost, run.after, end)
        self._elite.enter(rung, cost, end, end)
        self._latest, self._waiting = order, deque(self._operators_of(order.strategy))

    def settle_operator(self, order: OperatorOrder, stages: list[Stage]) -> None:
        """Learn from what an operator made of the elite."""
        self._elite.spend(order.name, Cost(-order.amount, -order.amount))
        for stage in stages:
            self._elite.charge(stage.name, stage.cost, stage.before, stage.after)
            if stage.after < stage.before and self._latest:
                self._elite.ledger.result(self._latest.rung, stage.after)

    def _claim(self, rung: Rung) -> float:
        share, floor = self._share(rung), _FLOOR * rung.ladder.weight
        if rung.spent.steps or rung.below is None or not rung.below.results:
            return share + floor
        # An untried length has the share of the one below: more of it the more that has outdone shorter ones.
        if not rung.below.leaps:
            return share / _GROWTH + floor
        return max(share + floor, _GROWTH * share**2, self._share_outdone_by(rung.below))

    def _share_outdone_by(self, rung: Rung) -> float:
        """A strategy that is the best at one length is tried at the next, for what others have earned."""
        rungs = [other for ladder in self.ladders for other in ladder.rungs if other.results]
        if any(
            other.mean <= rung.mean for other in rungs if other.length == rung.length and other is not rung
        ):
            return 0.0
        return sum(self._share(other) for other in rungs if other.length >= rung.length)

    def _share(self, rung: Rung) -> float:
        while not rung.results and rung.below:
            rung = rung.below
        # Until there is a result, the leader is trusted.
        return self._ledger.share(rung) if self._longest else float(rung.ladder is self.ladders[0])

    def _due(self, name: str, accounts: Accounts, order: RunOrder, budget: Budget) -> float:
        """What an operator lacks of the time for its claim, if that pays for a call."""
        operator, names = self._operators[name], self._operators_of(order.strategy)
        run = self._run_cost(order.strategy, order.length, budget).under(budget)
        runs = accounts.runs.under(budget) + run * (accounts is not self._elite)
        of_runs = max(1 - sum(map(accounts.ledger.share, names)), 1 / _MOST_OVER_RUNS)
        claim = accounts.ledger.share(name) + (operator.floor or _FLOOR / len(names))
        owed = runs * claim / of_runs - accounts.spent.get(name, Cost()).under(budget)
        least = Cost(budget.pass_seconds, STEPS_PER_PASS).under(budget) * operator.passes
        # An untried operator is trusted as far as the others have gained.
        trust = self._operators_share(order.rung.ladder) / of_runs + _FLOOR
        if name not in accounts.tried and runs * trust >= least:
            owed = max(owed, least)
        return min(owed, max(_MOST_OVER_RUNS * run, least)) if owed >= least else 0.0

    def _operators_of(self, strategy: Strategy) -> list[str]:
        return [name for name in self._operators if name in strategy.operators]

    def _operators_share(self, ladder: Ladder) -> float:
        """Until they have all been tried, a strategy that leaves its replicas varied for them is believed."""
        names = [name for name in self._operators_of(ladder.strategy) if not self._operators[name].solo]
        if not (ladder.strategy.selection or ladder.accounts.tried.issuperset(names)):
            return 1.0
        return sum(map(ladder.accounts.ledger.share, names))

    def _is_trusted(self, budget: Budget, room: float) -> bool:
        """A longer run mostly ends lower, but a tuned one hits more often for its time."""
        first, left = self.ladders[0].rungs[0], max(room, budget.later)
        left *= self._threads if budget.timed else 1  # the threads' seconds add up
        return self._tuned and first.results < _TRUSTED_RUNS and first.spent.under(budget) < left / _GROWTH

    def _takes_all(self, rung: Rung, fitting: float) -> bool:
        """While longer has been far better, a run that leaves no room for a longer one takes all there is."""
        last = not rung.results and fitting < (1 + _GROWTH) * rung.length
        leaping = rung.below is not None and rung.below.leaps
        return last and leaping and self._ledger.has_scale and self._share(rung) > 1 / 2

    def _book(self, rung: Rung, length: float, budget: Budget) -> RunOrder:
        ladder = rung.ladder
        if rung is ladder.rungs[-1] and (self._grow or ladder.strategy.length is None):
            ladder.rungs.append(Rung(ladder, rung.length * _GROWTH, rung))
        booked = self._estimate(ladder, length, budget)
        rung.spent = rung.spent.plus(booked)
        return RunOrder(rung, self._strategy_at(rung), math.ceil(length), booked)

    def _strategy_at(self, rung: Rung) -> Strategy:
        """Operators were tuned for one length, so longer runs get them all."""
        strategy = rung.ladder.strategy
        longer = self._tuned and rung.below and rung.ladder is self.ladders[0]
        return replace(strategy, operators=tuple(self._operators)) if longer else strategy

    def _fitting(self, ladder: Ladder, budget: Budget, room: float) -> float:
        """The steps that fit. A run against the clock leaves time for the operators, as far as they gain."""
        if not budget.timed:
            return room
        least = sum(operator.passes for operator in self._operators.values()) * budget.pass_seconds
        needed = max(ladder.after_run.seconds, _MOST_OVER_RUNS * least)
        room -= min(needed, room * min(2 * self._operators_share(ladder), 2 / 3))
        return room / self._run_cost(ladder.strategy, 1, budget).seconds // 1

    def _estimate(self, ladder: Ladder, length: float, budget: Budget) -> Cost:
        overhead = Cost(_PASSES_AROUND_A_RUN * budget.pass_seconds)
        return self._run_cost(ladder.strategy, length, budget).plus(overhead).plus(ladder.after_run)

    def _run_cost(self, strategy: Strategy, length: float, budget: Budget) -> Cost:
        seconds, steps = self._longest.get(strategy.recipe.dynamics, (budget.pass_seconds, STEPS_PER_PASS))
        return Cost(length * max(seconds / steps, 1e-9), length)
