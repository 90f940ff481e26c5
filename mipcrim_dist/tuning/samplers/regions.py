"""The sampler of a whole space. The regions take turns, and each has an inner sampler of its own."""

from collections.abc import Hashable

from mipcrim_dist.tuning.axes import Point, inside
from mipcrim_dist.tuning.ranking import Ranking
from mipcrim_dist.tuning.samplers import SAMPLERS
from mipcrim_dist.tuning.samplers.base import Sampler
from mipcrim_dist.tuning.space import Space
from mipcrim_dist.tuning.trial import Outcome


class RegionSampler(Sampler):
    def __init__(self, space: Space, inner: str = "tpe", seed: int = 0) -> None:
        super().__init__({}, seed)
        self.space, self.ranking = space, Ranking()
        self._inner_class = SAMPLERS[inner]
        self._inner: dict[Hashable, Sampler] = {}

    def propose(self, number: int, seed: int, fixed: Point | None = None) -> Point:
        """`fixed` has the values of a region whose turn it need not be."""
        fixed = fixed or self.space.turn(number)
        return fixed | self._inner_for(number, fixed).propose(number, seed)

    def adopt(self, number: int, point: Point) -> None:
        inner = self._inner_for(number, point)
        inner.adopt(number, inside(inner.axes, point))

    def observe(self, number: int, point: Point, outcome: Outcome | None) -> None:
        inner = self._inner_for(number, point)
        inner.observe(number, inside(inner.axes, point), outcome)
        self.ranking.add(number, point, outcome)

    def entrants(self, count: int, fill: bool = False, for_class: bool = False) -> list[int]:
        """The trials that race on fresh seeds, with at most `count` finalists among them."""
        return self.ranking.distinct(count)

    def is_prunable(self, number: int) -> bool:
        return self.space.prunable

    def _inner_for(self, number: int, point: Point) -> Sampler:
        region, axes = self.space.region(number, point)
        if region not in self._inner:
            self._inner[region] = (self._inner_class if axes else Sampler)(axes, self.seed)
        return self._inner[region]
