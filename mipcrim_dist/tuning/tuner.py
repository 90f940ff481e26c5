"""Ask and tell, with any number of trials in flight."""

from abc import ABC, abstractmethod
from bisect import insort
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.solver.parameters import require_count
from mipcrim_dist.tuning.axes import Free, Point, inside
from mipcrim_dist.tuning.pruning import Pruner
from mipcrim_dist.tuning.samplers import SAMPLERS, Sampler, make_sampler
from mipcrim_dist.tuning.space import SearchSpace
from mipcrim_dist.tuning.trial import Outcome, tier_of


class BaseTuner(ABC):
    """Chooses each trial's point. It stores nothing: after a crash, restore it from the caller's record.

    The caller numbers the trials. A draw is seeded by that number, so a resumed sweep repeats none.
    The space falls into regions, each with its own axes and its own sampler.
    """

    def __init__(self, sampler: str, seed: int, start: Sequence[Point], prune: bool) -> None:
        if sampler not in SAMPLERS:
            raise InputError(f"the sampler must be one of {', '.join(SAMPLERS)}, got {sampler!r}")
        seed = require_count("seed", seed, least=0)
        self._sampler_name, self._seed, self._start = sampler, seed, list(start)
        self._samplers: dict[Hashable, Sampler] = {}
        self._pruner = Pruner() if prune else None
        self._running: dict[int, Point] = {}
        self._told: dict[int, Point] = {}
        self._ranked: list[tuple[float, int]] = []  # each outcome's loss and trial, best first

    @abstractmethod
    def _fixed(self, number: int, seed: int) -> Point:
        """The values of a new trial that no sampler draws. They decide its region."""

    @abstractmethod
    def _region(self, number: int, point: Point) -> tuple[Hashable, Mapping[str, Free]]:
        """A trial's region, and the axes that are free there."""

    def _chosen(self, number: int, seed: int) -> Point | None:
        """A new trial's whole point, if it does not come from a sampler."""
        return self._start[number] if number < len(self._start) else None

    def ask(self, number: int) -> Point:
        """The point for a trial. Asking again before it is told gives the same one."""
        if number in self._told:
            raise ValueError(f"trial {number} has already been told")
        if number not in self._running:
            seed = int(np.random.SeedSequence([self._seed, number]).generate_state(1)[0])
            if (point := self._chosen(number, seed)) is not None:
                self.adopt(number, point)
            else:
                fixed = self._fixed(number, seed)
                self._running[number] = fixed | self._sampler(number, fixed).propose(number, seed)
        return dict(self._running[number])

    def adopt(self, number: int, point: Point) -> None:
        """Count as in flight a trial that no sampler proposed, or that was asked for before a crash."""
        if number in self._running or number in self._told:
            raise ValueError(f"trial {number} is already known")
        self._running[number] = dict(point)
        sampler = self._sampler(number, point)
        sampler.adopt(number, inside(sampler.axes, point))

    def tell(self, number: int, outcome: Outcome | None) -> None:
        """Report a trial in flight. None means that it failed, which says nothing about its point."""
        if number not in self._running:
            raise ValueError(f"trial {number} is not in flight")
        point = self._told[number] = self._running.pop(number)
        sampler = self._sampler(number, point)
        sampler.observe(number, inside(sampler.axes, point), None if outcome is None else outcome.loss)
        if outcome is not None:
            insort(self._ranked, (outcome.loss, number))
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
        return next(iter(self.finalists(1)), None)

    def finalists(self, count: int) -> list[tuple[int, Point]]:
        """The best trials with distinct points. Pruned or collapsed ones count only if there is no other."""
        chosen: list[tuple[int, Point]] = []
        for loss, number in self._ranked:
            if len(chosen) >= count or tier_of(loss) > tier_of(self._ranked[0][0]):
                break
            if all(self._told[number] != other for _, other in chosen):
                chosen.append((number, dict(self._told[number])))
        return chosen

    def _sampler(self, number: int, point: Point) -> Sampler:
        region, axes = self._region(number, point)
        if region not in self._samplers:
            self._samplers[region] = make_sampler(self._sampler_name, axes, self._seed)
        return self._samplers[region]


class Tuner(BaseTuner):
    """Tunes MiP-CRIM's parameters. Each combination of gridded values is a region; a grid is not pruned."""

    def __init__(
        self,
        space: SearchSpace,
        sampler: str = "tpe",
        seed: int = 0,
        start: Sequence[Point] = (),
        prune: bool = True,
    ) -> None:
        single = space.cells == 1
        super().__init__(sampler, seed, start if single else (), prune and single and bool(space.free))
        self.space = space

    def _fixed(self, number: int, seed: int) -> Point:
        return self.space.cell(number)

    def _region(self, number: int, point: Point) -> tuple[Hashable, Mapping[str, Free]]:
        return number % self.space.cells, self.space.free
