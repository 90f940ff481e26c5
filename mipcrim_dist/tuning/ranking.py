"""Trials in the order of their outcomes."""

from bisect import insort
from collections.abc import Collection, Iterable

from mipcrim_dist.tuning.axes import Point
from mipcrim_dist.tuning.trial import Outcome


class Ranking:
    """`order` has the trials' numbers, best first. A failed trial has a point but no place."""

    def __init__(self) -> None:
        self.points: dict[int, Point] = {}
        self.outcomes: dict[int, Outcome] = {}
        self.finders: dict[int, Collection[str]] = {}  # the dynamics or operators behind a trial's answers
        self.order: list[int] = []

    def add(self, number: int, point: Point, outcome: Outcome | None) -> None:
        self.points[number] = point
        if outcome:
            self.outcomes[number] = outcome
            insort(self.order, number, key=lambda each: (self.outcomes[each].loss, each))

    def best_tier(self) -> Iterable[int]:
        """Pruned or collapsed trials count only if there is no other."""
        return (each for each in self.order if self.outcomes[each].tier == self.outcomes[self.order[0]].tier)

    def distinct(self, count: int) -> list[int]:
        """The first of the best tier whose points differ."""
        chosen: list[int] = []
        for number in self.best_tier():
            if len(chosen) >= count:
                break
            if all(self.points[number] != self.points[other] for other in chosen):
                chosen.append(number)
        return chosen
