"""How long each generation's runs are: short at first, for an early answer, then as long as pays."""

import math

from mipcrim_dist.problems import Ising
from mipcrim_dist.search.anneal import Length
from mipcrim_dist.search.budget import Budget

FIRST_STEPS = 24
_GROWTH = 3
# Runs grow to a sixth of the budget, or to _LONG_STEPS if that is more, but not past _STEPS_PER_SPIN · n.
_RUNS_AT_FULL_LENGTH = 6
_LONG_STEPS = 30_000
_STEPS_PER_SPIN = 100
# Where recombination gains much, many runs with a length in this range beat a few long ones.
_SEPARABLE_STEPS = (500, 4000)
# Elsewhere only the longest run counts. So a short but slow run is left out unless far more steps can follow.
_SHORT_STEPS, _SLOW_SECONDS, _FAR_MORE = 400, 0.3, 7
_SHORTEST_RESTART = 800
_RACE_STEPS, _SHORTEST_RACE_STEPS = 600, 100
_SHARE_PER_RACE, _SHARE_OF_ALL_RACES = 0.06, 0.25
# Runs longer than this follow the clock, so that all the threads end together.
_CLOCKED_FROM_SECONDS = 0.2
# A budget in steps is split without regard to threads, so that the result does not depend on them.
_STEPS_PER_RUN, _FEWEST_RUNS, _MOST_RUNS = 20_000, 2, 16


class Pacing:
    """Plans runs in steps, and learns from finished ones how many steps a second buys."""

    def __init__(self, model: Ising, work: int | None) -> None:
        """`work` fixes every run's length."""
        self._work, self._most_steps = work, max(_STEPS_PER_SPIN * model.n, _RACE_STEPS)
        self._step_seconds = self._breeding_seconds = 0.0
        self._steps = 0.0  # the longest generation so far
        self._race_steps = self._settled_at = self._raced = 0.0
        self._all_steps = self._all_seconds = 0.0  # the budgets so far, for one run of each generation

    def begin(self, budget: Budget, threads: int) -> None:
        """Start on a further budget. `width` is then the number of runs in a generation."""
        self._budget, self.width = budget, threads
        if budget.steps is None:
            self._all_seconds += budget.seconds_left()
        else:
            self.width = min(
                max(budget.steps // _STEPS_PER_RUN, _FEWEST_RUNS), _MOST_RUNS, max(budget.steps, 1)
            )
            self._all_steps += budget.steps / self.width

    def observe(self, steps: int, seconds: float, breeding_seconds: float = 0.0) -> None:
        """Learn the pace from a generation's runs."""
        self._step_seconds = seconds / max(steps, 1)
        self._breeding_seconds = max(breeding_seconds, self._breeding_seconds / 2)

    def next_length(self, spare: float, separable: bool, restart: float | None = None) -> Length | None:
        """The next generation's length, if the budget has room for one that leaves `spare` seconds.

        With `restart`, a uniform random number, it is drawn so that short and long runs get equal time.
        """
        budget = self._budget
        if self._work is not None:
            steps = self._work if budget.steps is None else min(self._work, budget.steps // self.width)
            return Length(steps) if steps else None
        seconds = budget.seconds_left() - spare - min(1.5 * self._breeding_seconds, budget.seconds_left() / 3)
        if budget.timed and not self._step_seconds:
            self._steps = FIRST_STEPS
            return Length(FIRST_STEPS, max(seconds, 0.0))
        left = self._steps_within(seconds)
        if left < (min(self._steps / 3, FIRST_STEPS) if budget.timed else 1):
            return None
        fewest, most = _SEPARABLE_STEPS if separable else (_LONG_STEPS, math.inf)
        longest = min(max(self._horizon / _RUNS_AT_FULL_LENGTH, fewest), most, self._most_steps)
        planned = min(max(self._steps * _GROWTH, FIRST_STEPS), longest)
        if restart is not None and planned > _SHORTEST_RESTART:
            planned = longest = 1 / (restart / _SHORTEST_RESTART + (1 - restart) / planned)
        # What is left goes to one run if it could not pay for this one and a longer one.
        following = 0.7 * min(planned * _GROWTH, longest)
        if not separable and self._is_short_but_slow(planned):
            following = _FAR_MORE * planned
        last = planned + following > left
        planned = left if last else planned
        self._steps = max(self._steps, planned)
        if not budget.timed:
            return Length(int(planned))
        expected = planned * self._step_seconds
        if last or expected >= _CLOCKED_FROM_SECONDS:
            return Length(int(planned) + 1, expected, fills=True)
        return Length(int(planned), seconds)

    def race_length(self, runners: int) -> Length | None:
        """The length of each run in a race, if one is due and affordable."""
        if self._work is not None or self._steps < _GROWTH * FIRST_STEPS:
            return None
        rounds = math.ceil(runners / self.width)
        steps = min(_RACE_STEPS, _SHARE_PER_RACE * self._horizon / rounds)
        room = min(
            _SHARE_OF_ALL_RACES * self._horizon - self._raced,
            self._steps_within(self._budget.seconds_left()) / 2,
        )
        if steps < max(_SHORTEST_RACE_STEPS, 3 * self._settled_at) or steps * rounds > room:
            return None
        self._race_steps, self._raced = steps, self._raced + steps * rounds
        return Length(int(steps))

    def end_race(self, settled: bool) -> None:
        """After a race that changed nothing, the next one waits until it can be much longer."""
        if settled:
            self._settled_at = self._race_steps

    @property
    def _horizon(self) -> float:
        return self._all_steps + (self._all_seconds / self._step_seconds if self._budget.timed else 0)

    def _is_short_but_slow(self, steps: float) -> bool:
        # The second run is spared, since it shows whether recombination pays.
        short = self._steps > FIRST_STEPS and steps < _SHORT_STEPS
        return short and self._budget.timed and steps * self._step_seconds > _SLOW_SECONDS

    def _steps_within(self, seconds: float) -> float:
        return (
            seconds / self._step_seconds if self._budget.steps is None else self._budget.steps // self.width
        )
