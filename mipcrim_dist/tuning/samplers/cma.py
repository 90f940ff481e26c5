"""CMA-ES in the unit cube, without waiting for a generation to finish."""

from collections.abc import Mapping

import numpy as np
from cmaes import CMA

from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.tuning.axes import Free, Point, point_at, reflected, shares_of
from mipcrim_dist.tuning.samplers.base import Sampler

_FIRST_SPREAD, _LEAST_SPREAD = 0.25, 0.005


class Cma(Sampler):
    """A generation is the next trials to end, whichever generation proposed them, so no result is wasted."""

    def __init__(self, axes: Mapping[str, Free], seed: int) -> None:
        super().__init__(axes, seed)
        self._strategy = self._centred(np.full(len(axes), 0.5))
        self._generation: list[tuple[Floats, float]] = []

    def propose(self, number: int, seed: int) -> Point:
        self._strategy.reseed_rng(seed)
        return point_at(self.axes, [reflected(share) for share in self._strategy.ask()])

    def observe(self, number: int, point: Point, loss: float | None) -> None:
        if loss is not None:
            self._generation.append((np.array(shares_of(self.axes, point)), loss))
        if len(self._generation) < self._strategy.population_size:
            return
        spread = np.std([shares for shares, _ in self._generation], axis=0).max()
        self._strategy.tell(self._generation)
        self._generation = []
        if spread < _LEAST_SPREAD or self._strategy.should_stop():
            self._strategy = self._centred(self._strategy.mean)

    @staticmethod
    def _centred(mean: Floats) -> CMA:
        return CMA(mean=mean.copy(), sigma=_FIRST_SPREAD)
