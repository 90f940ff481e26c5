"""CMA-ES in the unit cube, without waiting for a generation to finish."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.tuning.axes import Axis, Point, point_at, reflected, shares_of
from mipcrim_dist.tuning.samplers.base import FIRST_SPREAD, LEAST_SPREAD, Sampler
from mipcrim_dist.tuning.trial import Outcome


class Cma(Sampler):
    """A generation is the next trials to end, whichever generation proposed them, so no result is wasted."""

    def __init__(self, axes: Mapping[str, Axis], seed: int) -> None:
        super().__init__(axes, seed)
        self._cma = _started_at(np.full(len(axes), 0.5))
        self._generation: list[tuple[Floats, float]] = []

    def propose(self, number: int, seed: int) -> Point:
        self._cma.reseed_rng(seed)
        return point_at(self.axes, [reflected(share) for share in self._cma.ask()])

    def observe(self, number: int, point: Point, outcome: Outcome | None) -> None:
        if outcome:
            self._generation.append((np.array(shares_of(self.axes, point)), outcome.loss))
        if len(self._generation) < self._cma.population_size:
            return
        spread = np.std([shares for shares, _ in self._generation], axis=0).max()
        self._cma.tell(self._generation)
        self._generation = []
        if spread < LEAST_SPREAD or self._cma.should_stop():
            self._cma = _started_at(self._cma.mean.copy())


def _started_at(mean: Floats) -> Any:
    from cmaes import CMA  # It loads SciPy's statistics, which takes a second.

    return CMA(mean, FIRST_SPREAD)
