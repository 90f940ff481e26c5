"""Trials in the order of their losses."""

from bisect import insort
from collections.abc import Iterator

from mipcrim_dist.tuning.axes import Point
from mipcrim_dist.tuning.trial import tier_of


class Ranking:
    """Its trials come best first. A failed one has a point but no rank."""

    def __init__(self) -> None:
        self.points: dict[int, Point] = {}
        self._ranked: list[tuple[float, int]] = []

    def __len__(self) -> int:
        return len(self._ranked)

    def first(self, count: int) -> list[int]:
        return [number for _, number in self._ranked[:count]]

    def add(self, number: int, point: Point, loss: float | None) -> None:
        self.points[number] = point
        if loss is not None:
            insort(self._ranked, (loss, number))

    def best_tier(self) -> Iterator[int]:
        """Pruned or collapsed trials count only if there is no other."""
        return (number for loss, number in self._ranked if tier_of(loss) == tier_of(self._ranked[0][0]))

    def distinct(self, count: int) -> list[tuple[int, Point]]:
        """The first of the best tier whose points differ."""
        chosen: dict[int, Point] = {}
        for number in self.best_tier():
            if len(chosen) >= count:
                break
            if self.points[number] not in chosen.values():
                chosen[number] = dict(self.points[number])
        return list(chosen.items())
