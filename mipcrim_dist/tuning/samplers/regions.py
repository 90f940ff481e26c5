"""Samplers of a whole space, which falls into regions that each have their own axes and their own sampler."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence

from mipcrim_dist.tuning.axes import Axis, Free, Point, inside
from mipcrim_dist.tuning.ranking import Ranking
from mipcrim_dist.tuning.samplers import SAMPLERS
from mipcrim_dist.tuning.samplers.base import Sampler
from mipcrim_dist.tuning.space import SearchSpace


class RegionSampler(Sampler):
    """`inner` names the sampler that each region gets. The study enqueues the points of `start`."""

    prunable = True

    def __init__(self, inner: str, seed: int, start: Sequence[Point]) -> None:
        super().__init__({}, seed)
        self.start, self.ranking = start, Ranking()
        self._inner_class = SAMPLERS[inner]
        self._inner: dict[Hashable, Sampler] = {}

    @abstractmethod
    def study_axes(self, point: Point) -> Mapping[str, Axis]:
        """The axes of a point's region, under the names that they have in the study."""

    @abstractmethod
    def _region(self, number: int, point: Point) -> tuple[Hashable, Mapping[str, Free]]:
        """A trial's region, and the axes that are free there."""

    def adopt(self, number: int, point: Point) -> None:
        inner = self._sampler_for(number, point)
        inner.adopt(number, inside(inner.axes, point))

    def observe(self, number: int, point: Point, loss: float | None) -> None:
        inner = self._sampler_for(number, point)
        inner.observe(number, inside(inner.axes, point), loss)
        self.ranking.add(number, point, loss)

    def finalists(self, count: int) -> list[tuple[int, Point]]:
        return self.ranking.distinct(count)

    def _completed(self, number: int, seed: int, fixed: Point) -> Point:
        """The values that decide a region, and the rest as that region's sampler draws them."""
        return fixed | self._sampler_for(number, fixed).propose(number, seed)

    def _sampler_for(self, number: int, point: Point) -> Sampler:
        region, axes = self._region(number, point)
        if region not in self._inner:
            self._inner[region] = (self._inner_class if axes else Sampler)(axes, self.seed)
        return self._inner[region]


class ParameterSampler(RegionSampler):
    """MiP-CRIM's parameters. The combinations of gridded values are regions, which take turns unpruned."""

    def __init__(
        self, space: SearchSpace, inner: str = "tpe", seed: int = 0, start: Sequence[Point] = ()
    ) -> None:
        super().__init__(inner, seed, start if space.cells == 1 else ())
        self._space, self.prunable = space, space.cells == 1 and bool(space.free)

    def propose(self, number: int, seed: int) -> Point:
        return self._completed(number, seed, self._space.cell(number))

    def study_axes(self, point: Point) -> Mapping[str, Axis]:
        return self._space.axes

    def _region(self, number: int, point: Point) -> tuple[Hashable, Mapping[str, Free]]:
        return number % self._space.cells, self._space.free
