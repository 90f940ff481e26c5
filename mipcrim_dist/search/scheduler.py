"""The scheduler: time goes to strategies and operators in proportion to what they have gained.

Each strategy runs at a ladder of lengths. A rung's claim is its share of the ledger plus a small floor, and
the next run goes to the rung that would then have had the least time for its claim. So a rung that gains
more per second gets ever more of the time, and the floor keeps all the others, short and long, in trial. A
rung also claims a part of what its neighbours have earned: see `_claim`. Operators are paid by the same rule.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from mipcrim_dist.search.budget import STEPS_PER_PASS, Budget, Cost
from mipcrim_dist.search.ladders import LONG, Accounts, Ladder, Rung
from mipcrim_dist.search.ledger import Ledger
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.strategy import Strategy

_FIRST_LENGTH, _GROWTH = 16, 4
# The floor of a rung has halved once it has so many results.
_FLOOR, _FADING = 0.05, 8
# Unless a length leaps, the next one claims only this share of what it has earned.
_WARY = 1 / 4
# A solo operator gains seldom, so its floor is high. It follows only long runs.
_SOLO_FLOOR, _SOLO_MOST = 0.3, 0.6
# Nothing else is tried until a tuned length has had this many runs, or this share of what is left.
_TRUSTED_RUNS, _TRUSTED_SHARE = 16, 1 / 4
# Operators need runs to work on, so one gets at most this many times what the runs get.
_MOST_OVER_RUNS = 4
_PASSES_AROUND_A_RUN = 4


@dataclass(frozen=True, eq=False)
class Order:
    """A run for a thread to perform."""

    rung: Rung
    strategy: Strategy
    length: int
    booked: Cost


@dataclass(frozen=True)
class Stage:
    """What one part of a job did: the run, an operator on its replicas, or an operator on the elite."""

    name: str
    cost: Cost
    before: float
    after: float
    on_elite: bool = False
    device: str = "cpu"
    updates: int = 0  # of one spin in one replica, by a run


class Scheduler:
    """It never reads the clock under a budget in steps, so its choices then repeat."""

    def __init__(
        self,
        strategies: Mapping[Strategy, float],
        passes: Mapping[str, float],
        grow: bool,
        tuned: bool = False,
        solo: Collection[str] = (),
        threads: int = 1,
        shortest: int = 0,
    ) -> None:
        """`passes` has the least cost of each operator. `grow` adds rungs above a given length.

        `tuned` says that the leader's length was chosen for such problems. The `solo` operators work
        on the elite alone. A strategy with an open length starts at no fewer than the `shortest` steps.
        """
        self.ladders = [Ladder(strategy, weight) for strategy, weight in strategies.items()]
        for ladder in self.ladders:
            ladder.rungs.append(Rung(ladder, ladder.strategy.length or max(_FIRST_LENGTH, shortest)))
        self._passes, self._grow, self._tuned, self._solo = passes, grow, tuned, set(solo)
        self._threads = threads
        self._ledger = Ledger()  # the rungs'
        self._elite = Accounts()  # of all the runs, and the operators on the elite
        self._untried = set(passes)  # on the elite, since it last took in solutions from outside
        # Each dynamics' longest run gives its pace, since a short one is mostly its start and its end.
        self._longest: dict[str, Cost] = {}

    def order(self, budget: Budget, room: float) -> Order | None:
        """The next run, which fits into `room` seconds or steps, or None if there is no room for one."""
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

    def allowances(self, order: Order, on_elite: bool, budget: Budget) -> dict[str, float]:
        """What the operators that are due after a run may spend, on its replicas or on the elite."""
        accounts = self._elite if on_elite else order.rung.ladder.accounts
        run = self._run_cost(order.strategy, order.length, budget).under(budget)
        runs, due = accounts.runs.under(budget) + run, {}
        barred = () if on_elite and order.length >= LONG else self._solo
        names = [name for name in self._passes if name in order.strategy.operators and name not in barred]
        gained = self._operators_share(order.rung.ladder)
        of_runs = max(1 - sum(map(accounts.ledger.share, names)), 1 / _MOST_OVER_RUNS)
        for name in names:
            least = Cost(budget.pass_seconds, STEPS_PER_PASS).under(budget) * self._passes[name]
            floor, most = (
                (_SOLO_FLOOR, _SOLO_MOST) if name in self._solo else (_FLOOR / len(names), _MOST_OVER_RUNS)
            )
            claim = accounts.ledger.share(name) + floor
            owed = runs * claim / of_runs - accounts.spent.get(name, Cost()).under(budget)
            # An untried operator is trusted as far as the others have gained.
            untried = name in self._untried if on_elite else name not in accounts.spent
            if untried and runs * (gained / of_runs + _FLOOR) >= least:
                owed = max(owed, least)
            if untried and not on_elite and self._is_tuned_for(order, name):
                owed = math.inf
            if owed >= least:
                due[name] = min(owed, max(most * run, least))
        return due

    def retry_operators(self) -> None:
        """The elite has taken in solutions from outside, on which every operator is untried."""
        self._untried = set(self._passes)

    def settle(self, order: Order, stages: list[Stage]) -> None:
        """Learn from a finished job, whose first stage is its run."""
        rung, ladder, run = order.rung, order.rung.ladder, stages[0]
        if run.cost.steps >= self._longest.get(run.name, Cost()).steps:
            self._longest[run.name] = run.cost
        ladder.after_run = Cost()
        self.settle_on_elite([stage for stage in stages if stage.on_elite])
        for stage in stages[1:]:
            if not stage.on_elite:
                _charge(ladder.accounts, stage)
                ladder.after_run = ladder.after_run.plus(stage.cost)
        # What becomes of the elite says little about the run before it.
        own = min(stage.after for stage in stages if not stage.on_elite)
        rung.spent = rung.spent.plus(order.booked, -1).plus(run.cost).plus(ladder.after_run)
        ladder.enter(rung, own)
        self._ledger.credit(rung, own)
        self._ledger.result(rung, own)
        ladder.accounts.enter(rung, run.cost, run.after, own)
        end = min([own, *(stage.after for stage in stages if stage.after < stage.before)])
        self._elite.enter(rung, run.cost.plus(ladder.after_run), own, end)

    def settle_on_elite(self, stages: list[Stage]) -> None:
        """Learn from what operators made of the elite."""
        for stage in stages:
            _charge(self._elite, stage)
            self._untried.discard(stage.name)

    def _is_trusted(self, budget: Budget, room: float) -> bool:
        """A longer run mostly ends lower, but a tuned one hits more often for its time."""
        first, left = self.ladders[0].rungs[0], max(room, budget.later)
        left *= self._threads if budget.timed else 1  # the threads' seconds add up
        early = first.results < _TRUSTED_RUNS and first.spent.under(budget) < left * _TRUSTED_SHARE
        return self._tuned and early

    def _is_tuned_for(self, order: Order, operator: str) -> bool:
        """A tuned run with no selection is there to be recombined. A cautious first call would waste it."""
        tuned = self._tuned and order.rung is self.ladders[0].rungs[0]
        return tuned and not order.strategy.selection and OPERATORS[operator].recombines

    def _claim(self, rung: Rung) -> float:
        share, below, above = self._share(rung), rung.below, rung.above
        floor = _FLOOR * rung.ladder.weight / (1 + rung.results / _FADING)
        claim = share + floor
        # Long runs that are nearly as good at a quarter of the cost bring the elite more valleys.
        if rung.length >= LONG and above is not None and above.results and not above.leaps:
            claim = max(claim, self._share(above))
        if below is None or not below.results:
            return claim
        if rung.spent.steps:
            # One lucky short run must not shut out a length that is better on average.
            return max(claim, _WARY * self._share(below)) if rung.mean < below.mean else claim
        # The more that the length below has outdone the shorter ones, the more is expected of this one.
        claim = max(claim, _GROWTH * share**2) if below.leaps else _WARY * share + floor
        if rung.ladder is self.ladders[0] and not below.leaps:
            return claim
        # A strategy that is the best at one length is tried at the next, for what others have earned there.
        rungs = [other for ladder in self.ladders for other in ladder.rungs if other.results]
        if all(below is other or below.mean < other.mean for other in rungs if other.length == below.length):
            claim = max(claim, sum(self._share(other) for other in rungs if other.length >= below.length))
        return claim

    def _share(self, rung: Rung) -> float:
        while not rung.results and rung.below:
            rung = rung.below
        # Until there is a result, the leader is trusted.
        return self._ledger.share(rung) if self._longest else float(rung.ladder is self.ladders[0])

    def _operators_share(self, ladder: Ladder) -> float:
        """Until they have all been tried, a strategy that leaves its replicas varied for them is believed."""
        untried = (
            (self._passes.keys() & ladder.strategy.operators) - ladder.accounts.spent.keys() - self._solo
        )
        if untried and not ladder.strategy.selection:
            return 1.0
        return sum(map(ladder.accounts.ledger.share, self._passes))

    def _takes_all(self, rung: Rung, fitting: float) -> bool:
        """While longer has been far better, a run that leaves no room for a longer one takes all there is."""
        last = not rung.results and fitting < (1 + _GROWTH) * rung.length
        leaping = rung.below is not None and rung.below.leaps
        return last and leaping and self._ledger.has_scale and self._share(rung) > 1 / 2

    def _book(self, rung: Rung, length: float, budget: Budget) -> Order:
        ladder = rung.ladder
        if rung is ladder.rungs[-1] and (self._grow or ladder.strategy.length is None):
            rung.above = Rung(ladder, rung.length * _GROWTH, rung)
            ladder.rungs.append(rung.above)
        booked = self._estimate(ladder, length, budget)
        rung.spent = rung.spent.plus(booked)
        return Order(rung, self._strategy_at(rung), math.ceil(length), booked)

    def _strategy_at(self, rung: Rung) -> Strategy:
        """Operators were tuned for one length. Longer runs also get those of the dynamics' preset."""
        strategy = rung.ladder.strategy
        if not (self._tuned and rung.below and rung.ladder is self.ladders[0]):
            return strategy
        rivals = (ladder.strategy for ladder in self.ladders[1:])
        preset = next((each for each in rivals if each.recipe.dynamics == strategy.recipe.dynamics), strategy)
        return replace(strategy, operators=tuple(dict.fromkeys(strategy.operators + preset.operators)))

    def _fitting(self, ladder: Ladder, budget: Budget, room: float) -> float:
        """The steps that fit. A run against the clock leaves time for the operators, as far as they gain."""
        if not budget.timed:
            return room
        least = sum(self._passes.values()) * budget.pass_seconds
        needed = max(ladder.after_run.seconds, _MOST_OVER_RUNS * least)
        room -= min(needed, room * min(2 * self._operators_share(ladder), 2 / 3))
        return room / self._run_cost(ladder.strategy, 1, budget).seconds // 1

    def _estimate(self, ladder: Ladder, length: float, budget: Budget) -> Cost:
        overhead = Cost(_PASSES_AROUND_A_RUN * budget.pass_seconds)
        return self._run_cost(ladder.strategy, length, budget).plus(overhead).plus(ladder.after_run)

    def _run_cost(self, strategy: Strategy, length: float, budget: Budget) -> Cost:
        seconds, steps = self._longest.get(strategy.recipe.dynamics, (budget.pass_seconds, STEPS_PER_PASS))
        return Cost(length * max(seconds / steps, 1e-9), length)


def _charge(accounts: Accounts, stage: Stage) -> None:
    accounts.spent[stage.name] = accounts.spent.get(stage.name, Cost()).plus(stage.cost)
    accounts.ledger.credit(stage.name, stage.after, stage.before)
