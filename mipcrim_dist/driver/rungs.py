"""The race for a stated solve time. It is successive halving: few finalists reach the long runs.

On each early rung the finalists meet in matches, and the better half goes on. On the last, the one that is
left meets the default at the full time. Its seeds are fresh, so having been chosen gives it no lead there.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import permutations
from typing import Any, NamedTuple

from mipcrim_dist.cluster.jobs import Done, Job
from mipcrim_dist.driver.confirmation import standing_verdict
from mipcrim_dist.driver.context import Context
from mipcrim_dist.driver.records import Ticket
from mipcrim_dist.search import Strategy
from mipcrim_dist.tracking import Evaluation, Trial
from mipcrim_dist.tracking.standing import Standing, lead
from mipcrim_dist.tuning import confirmation_seeds
from mipcrim_dist.tuning.race import is_clear_lead
from mipcrim_dist.tuning.space import DEFAULT
from mipcrim_dist.tuning.strategies.match import MatchTask

SOLVE_TIME = "solve_time"  # in the `extra` of a match's records, the length of its runs
_GROWTH = 4  # of the runs' length, from one rung to the next


class Rung(NamedTuple):
    number: int  # 0 is the last
    entrants: list[int]
    seconds: float  # of a run


class Rungs:
    """It is rebuilt from the records, which `take_in` gets as they come."""

    def __init__(self, context: Context) -> None:
        self._context, self._plan = context, context.plan
        self._runs: dict[tuple[float, int, int | None], Trial] = {}

    def take_in(self, trial: Trial) -> None:
        light = tuple(replace(each, solution=None, spins=None) for each in trial.evaluations)
        self._runs[trial.extra[SOLVE_TIME], trial.seed, trial.confirms] = replace(trial, evaluations=light)

    def run(
        self,
        finalists: list[int],
        began: float,
        end: float,
        strategy_of: Callable[[int], Strategy | None],
        finished: Callable[[Done], None],
    ) -> None:
        """The rungs share the time from `began` to `end` so that each has as many matches."""
        sizes = _sizes(len(finalists))
        costs = [max(size, 2) / _GROWTH**number for number, size in enumerate(sizes)]
        for rung in self._rungs(finalists):
            due = began + (end - began) * sum(costs[rung.number :]) / sum(costs)
            self._run_rung(rung, due, end, list(map(strategy_of, rung.entrants)), finished)

    def verdict(self, finalists: list[int]) -> dict[str, Any] | None:
        if not finalists:
            return None
        *_, last = self._rungs(finalists)
        return standing_verdict(self._standing(last), rivals=1)

    def _rungs(self, finalists: list[int]) -> Iterator[Rung]:
        """Each is made once the one before it has been run."""
        seconds, field = self._plan.config.solve_time, list(finalists)
        assert seconds is not None
        for number, size in reversed(list(enumerate(_sizes(len(field))))):
            field = field[:size]
            yield (rung := Rung(number, field if number else [DEFAULT, *field], seconds / _GROWTH**number))
            points = dict.fromkeys(rung.entrants, 0)
            for runs in self._matches(rung):
                for (number_of_ours, ours), (_, theirs) in permutations(
                    zip(rung.entrants, runs, strict=True), 2
                ):
                    points[number_of_ours] += lead(ours, theirs, self._plan.problems[ours.instance].maximize)
            field = sorted(field, key=lambda each: -points[each])

    def _draws(self, rung: Rung) -> list[tuple[int, int]]:
        """The instance and the seed of each match. The instances take turns."""
        plan, count = self._plan, self._plan.confirm_seeds
        seeds = confirmation_seeds(plan.config.seed, count * (rung.number + 1))[-count:]
        return [(draw % len(plan.problems), seed) for draw, seed in enumerate(seeds)]

    def _recorded(self, rung: Rung, seed: int) -> list[Trial] | None:
        runs = [self._runs.get((rung.seconds, seed, number)) for number in rung.entrants]
        return None if None in runs else list(filter(None, runs))

    def _matches(self, rung: Rung) -> Iterator[list[Evaluation]]:
        """The entrants' evaluations, in each match that has ended well."""
        for _, seed in self._draws(rung):
            if (runs := self._recorded(rung, seed)) and all(run.evaluations for run in runs):
                yield [run.evaluations[0] for run in runs]

    def _standing(self, last: Rung) -> Standing:
        pairs = [(ours, theirs) for theirs, ours in self._matches(last)]
        return Standing.of(last.entrants[1], pairs, self._plan.info.instances, last.seconds)

    def _is_hopeless(self, last: Rung) -> bool:
        """Whether the finalist would fall short even if it won every match that is left."""
        so_far = self._standing(last).overall
        left = self._plan.confirm_seeds - so_far.pairs
        return so_far.pairs >= len(self._plan.problems) and not is_clear_lead(
            so_far.ahead + left, so_far.behind
        )

    def _run_rung(
        self,
        rung: Rung,
        due: float,
        end: float,
        strategies: list[Strategy | None],
        finished: Callable[[Done], None],
    ) -> None:
        context, seconds, draws = self._context, rung.seconds * len(rung.entrants), self._draws(rung)
        waiting = [draw for draw in reversed(draws) if not self._recorded(rung, draw[1])]

        def over() -> bool:
            # However small its share, a rung has one match.
            in_time = context.clock + seconds <= (due if len(waiting) < len(draws) else end)
            return (
                not (waiting and in_time)
                or context.target_reached
                or (not rung.number and self._is_hopeless(rung))
            )

        def next_job() -> Job | None:
            if over():
                return None
            instance, seed = waiting.pop()
            # The first to run finds cold caches, so they take turns at that.
            order = slice(None, None, -1 if len(waiting) // len(self._plan.problems) % 2 else 1)
            tickets = [
                Ticket("confirmation", 0, {}, each, extra={SOLVE_TIME: rung.seconds})
                for each in rung.entrants
            ]
            task = MatchTask(instance, strategies[order], seed, rung.seconds)
            return Job(
                "A match of the race", "match", task, tickets[order], expected_seconds=seconds, timed=True
            )

        def tick() -> None:
            done = sum(self._recorded(rung, seed) is not None for _, seed in draws)
            context.show("confirming", done, len(draws), f"matches at {rung.seconds:.3g} s")

        if not over():
            context.actors.work(next_job, finished, tick, context.is_late)


def _sizes(finalists: int) -> list[int]:
    """The finalists on each rung, from the last to the first."""
    return [min(2**number, finalists) for number in range(math.ceil(math.log2(finalists)) + 1)]
