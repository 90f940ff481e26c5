"""Ask and tell, with any number of trials in flight."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.solver.parameters import require_count
from mipcrim_dist.tuning.axes import Point
from mipcrim_dist.tuning.pruning import Pruner
from mipcrim_dist.tuning.samplers import SAMPLERS, Sampler, make_sampler
from mipcrim_dist.tuning.space import SearchSpace
from mipcrim_dist.tuning.trial import Outcome


class Tuner:
    """Chooses each trial's point. It stores nothing: after a crash, restore it from the caller's record.

    The caller numbers the trials. A draw is seeded by that number, so a resumed sweep repeats none.
    Each combination of gridded values has a sampler of its own, and a sweep over a grid prunes nothing.
    """

    def __init__(
        self,
        space: SearchSpace,
        sampler: str = "tpe",
        seed: int = 0,
        start: Sequence[Point] = (),
        prune: bool = True,
    ) -> None:
        if sampler not in SAMPLERS:
            raise InputError(f"the sampler must be one of {', '.join(SAMPLERS)}, got {sampler!r}")
        require_count("seed", seed, least=0)
        self.space, self._seed, self._start = space, seed, list(start)
        self._samplers: dict[int, Sampler] = defaultdict(lambda: make_sampler(sampler, space.free, seed))
        self._pruner = Pruner() if prune and space.free and space.cells == 1 else None
        self._running: dict[int, Point] = {}
        self._told: dict[int, tuple[Point, Outcome | None]] = {}
        self._best: tuple[float, int] | None = None

    def ask(self, number: int) -> Point:
        """The point for a trial. Asking again before it is told gives the same one."""
        if number in self._told:
            raise ValueError(f"trial {number} has already been told")
        if number not in self._running and number < len(self._start) and self.space.cells == 1:
            self.adopt(number, self._start[number])
        if number not in self._running:
            seed = int(np.random.SeedSequence([self._seed, number]).generate_state(1)[0])
            self._running[number] = self.space.cell(number) | self._sampler(number).propose(number, seed)
        return dict(self._running[number])

    def adopt(self, number: int, point: Point) -> None:
        """Count as in flight a trial that was asked for before a crash."""
        if number in self._running or number in self._told:
            raise ValueError(f"trial {number} is already known")
        self._running[number] = dict(point)
        self._sampler(number).adopt(number, self._sampled(point))

    def tell(self, number: int, outcome: Outcome | None) -> None:
        """Report a trial in flight. None means that it failed, which says nothing about its point."""
        if number not in self._running:
            raise ValueError(f"trial {number} is not in flight")
        point = self._running.pop(number)
        self._told[number] = point, outcome
        self._sampler(number).observe(number, self._sampled(point), None if outcome is None else outcome.loss)
        if outcome is not None:
            self._best = min((outcome.loss, number), self._best or (outcome.loss, number))
            if self._pruner:
                self._pruner.observe(outcome)

    def restore(self, number: int, point: Point, outcome: Outcome | None) -> None:
        """Take in a trial that ended before a crash."""
        self.adopt(number, point)
        self.tell(number, outcome)

    def prune_above(self) -> float | None:
        """The bar for the next trial's probe, or None if trials are not probed."""
        return self._pruner.bar() if self._pruner else None

    @property
    def best(self) -> tuple[int, Point] | None:
        """The best trial so far."""
        return None if self._best is None else (self._best[1], dict(self._told[self._best[1]][0]))

    def finalists(self, count: int) -> list[tuple[int, Point]]:
        """The best trials with distinct points. Pruned or collapsed ones count only if there is no other."""
        ranked = sorted((told.loss, told.tier, n) for n, (_, told) in self._told.items() if told is not None)
        chosen: list[tuple[int, Point]] = []
        for _, tier, number in ranked:
            if len(chosen) >= count or tier > ranked[0][1]:
                break
            point = self._told[number][0]
            if all(point != other for _, other in chosen):
                chosen.append((number, dict(point)))
        return chosen

    def _sampler(self, number: int) -> Sampler:
        return self._samplers[number % self.space.cells]

    def _sampled(self, point: Point) -> Point:
        # A starting point may lie outside the ranges that the sampler models.
        return {name: axis.nearest(point[name]) for name, axis in self.space.free.items()}
