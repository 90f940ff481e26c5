"""The paper's tuner: a coarse grid that zooms in on its best point, round after round."""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from mipcrim_dist.tuning.axes import Axis, Point, Value, point_at, shares_of
from mipcrim_dist.tuning.samplers.base import FIRST_SPREAD, LEAST_SPREAD, Sampler
from mipcrim_dist.tuning.trial import Outcome

# Three points on each of the paper's four axes. With more axes, a round is a random part of the grid.
_LARGEST_ROUND = 81


class ZoomGrid(Sampler):
    """A round ends when its last point is handed out, so the next one may miss a straggler's result."""

    def __init__(self, axes: Mapping[str, Axis], seed: int) -> None:
        super().__init__(axes, seed)
        self._random = np.random.default_rng(seed)
        self._centre = np.full(len(axes), 0.5)
        self._spacing = np.full(len(axes), FIRST_SPREAD)
        self._heading = np.zeros(len(axes))
        self._best = math.inf, point_at(axes, self._centre)
        self._seen: set[tuple[Value, ...]] = set()
        self._queue = self._round()

    def propose(self, number: int, seed: int) -> Point:
        point = self._open_round()[-1]
        self.adopt(number, point)
        return point

    def adopt(self, number: int, point: Point) -> None:
        queue = self._open_round()
        # A restored point uses up a place even if results came in another order and this grid lacks it.
        del queue[queue.index(point) if point in queue else -1]
        self._seen.add(tuple(point.values()))

    def observe(self, number: int, point: Point, outcome: Outcome | None) -> None:
        if outcome and outcome.loss < self._best[0]:
            self._best = outcome.loss, point

    def _open_round(self) -> list[Point]:
        if not self._queue:
            self._zoom()
            self._queue = self._round()
        return self._queue

    def _zoom(self) -> None:
        """Halve each axis's window, or double it if the best point keeps to the same edge.

        Two of three points are on an edge, so doubling at the first such win would hardly ever zoom in.
        """
        last = shares_of(self.axes, point_at(self.axes, self._centre))
        self._centre = np.array(shares_of(self.axes, self._best[1]))
        heading = np.sign(np.round(self._centre - last, 9))
        at_edge = (heading * self._heading > 0) & (np.abs(self._centre - 0.5) < 0.5 - 1e-9)
        self._heading = heading
        self._spacing = np.where(at_edge, np.minimum(2 * self._spacing, FIRST_SPREAD), self._spacing / 2)
        if self._spacing.max() < LEAST_SPREAD:
            self._spacing = self._random.uniform(FIRST_SPREAD / 2, FIRST_SPREAD, len(self.axes))

    def _round(self) -> list[Point]:
        count = len(self.axes)
        if 3**count <= _LARGEST_ROUND:
            offsets = self._random.permutation(np.array(list(product((-1, 0, 1), repeat=count))))
        else:
            offsets = self._random.integers(-1, 2, (_LARGEST_ROUND, count))
        points = [point_at(self.axes, row) for row in np.clip(self._centre + offsets * self._spacing, 0, 1)]
        distinct = {tuple(point.values()): point for point in points}
        # Only a space of few whole numbers or choices runs out of new points.
        return [point for key, point in distinct.items() if key not in self._seen] or points
