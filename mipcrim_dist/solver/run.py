"""The run loop: a batch goes through its schedule in legs, and can pause after any of them."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Floats, Spins
from mipcrim_dist.solver.backend import Backend, Leg, Work
from mipcrim_dist.solver.dynamics import AnyParameters, AnyRecipe

# How often selection acts in a run, if the run has that many legs.
_SELECTIONS = 64
# Scoring costs about two steps, so a leg takes several times as many.
_STEPS_TO_SCORE, _SHORTEST_LEG = 2, 8
# In vector operations: the Python round a run, filling and reading its state, and the descent.
_TO_START, _TO_START_A_SPIN, _TO_DESCEND_A_COUPLING = 2e6, 600, 6


class Run:
    """Replicas are scored after each leg. Now and then the best share, `selection`, replaces the worst.

    The rows of `initial` repeat to fill the batch. Energies are the kernel's own, without the offset.
    A back end may run `stride` legs at once, and the run then pauses only after all of them.
    """

    def __init__(
        self,
        backend: Backend,
        parameters: AnyParameters,
        replicas: int,
        seed: int,
        legs: int,
        initial: Spins | Floats | None = None,
        selection: float = 0.0,
        stride: int = 1,
    ) -> None:
        self.parameters, self.legs = parameters, min(legs, parameters.epochs)
        self.state = backend.start(parameters, replicas, seed, _spread(initial, replicas, backend.view.n))
        self._backend, self._selection, self._stride = backend, selection, stride
        self._leg_steps = parameters.epochs * parameters.steps / self.legs
        self._ahead: deque[Floats] = deque()  # the energies after legs that the back end has already run
        self.leg = self.steps = self._interval = 0
        self.energies: Floats = np.zeros(replicas)  # of the current corners
        self._standing = np.zeros(replicas)  # energies fluctuate, so they are summed between selections
        self.best: Floats = np.full(replicas, np.inf)  # each replica's lowest so far

    @property
    def finished(self) -> bool:
        return self.leg == self.legs

    @property
    def epoch(self) -> int:
        """How much of the schedule lies behind."""
        return self.parameters.epochs * self.leg // self.legs

    def advance(self, pause: Callable[["Run"], object], ahead: bool = False, until: float = math.inf) -> None:
        """Go on to the end, to the step `until`, or until `pause`, which is asked after every leg, says so.

        With `ahead`, a back end may run all the legs in one call, and `pause` hears of them after.
        """
        while not self.finished and self.steps < until:
            if not self._ahead:
                stride = math.ceil(min(self._stride, (until - self.steps) / self._leg_steps))
                legs = islice(self._coming(), None if ahead else stride)
                self._ahead += self._backend.run_legs(self.state, legs, self._standing)
            first, before, self._interval = self.epoch, self._interval, self.leg * _SELECTIONS // self.legs
            self.leg += 1
            self.energies = self._ahead.popleft()
            self._standing = self.energies + (self._standing if self._interval == before else 0)
            self.best = np.minimum(self.best, self.energies)
            self.steps += (self.epoch - first) * self.parameters.steps
            if not (self._ahead and self._stride > 1) and pause(self):
                return

    def ranked_spins(self, count: int | None = None) -> Spins:
        """The replicas' best corners, best first: so many, or all.

        Selection makes a block's replicas alike, so a block gives its second only once all have given one.
        """
        ranking, width = np.argsort(self.best, kind="stable"), self._backend.width
        by_block = np.argsort(ranking // width, kind="stable")
        turns = np.argsort(np.arange(len(ranking)) % width * len(ranking) + by_block)
        return self._backend.best_spins_of(self.state, ranking[np.sort(by_block[turns[:count]])])

    def shorten_to(self, steps: float) -> None:
        """Skip legs if only so many more steps are affordable, so that the schedule still reaches its end."""
        affordable = max(steps / self._leg_steps, 1)
        if not self._ahead and (left := self.legs - self.leg) > affordable:
            self.leg += int(left / affordable) - 1

    def _coming(self) -> Iterator[Leg]:
        interval, epochs, legs = self._interval, self.parameters.epochs, self.legs
        for leg in range(self.leg, legs):
            before, interval = interval, leg * _SELECTIONS // legs
            yield Leg(epochs * leg // legs, epochs * (leg + 1) // legs, self._selection * (interval > before))


def search_run(
    backend: Backend,
    recipe: AnyRecipe,
    steps: int,
    replicas: int,
    seed: int,
    selection: float,
    initial: Spins | None = None,
) -> Run:
    """A run of about `steps` steps, in legs that suit a search."""
    view, longest = backend.view, backend.call_steps
    legs = _legs_for(backend, steps)
    # On a core, a dense leg is long enough to be worth a call of its own.
    joins_legs = view.form == "sparse" or backend.device != "cpu"
    stride = max(joins_legs * longest * legs // steps, 1)
    return Run(
        backend, recipe.parameters(view.margin.gamma, steps), replicas, seed, legs, initial, selection, stride
    )


def run_operations(backend: Backend, work: Work, steps: int) -> float:
    """The vector operations of a `search_run`, with the descent of its best replica."""
    view, legs = backend.view, _legs_for(backend, steps)
    start = _TO_START + _TO_START_A_SPIN * view.n + _TO_DESCEND_A_COUPLING * sum(view.entries) + work.start
    return start + (steps + _STEPS_TO_SCORE * legs) * work.step + legs * work.call


def _legs_for(backend: Backend, steps: int) -> int:
    if backend.leg_steps:
        return math.ceil(steps / backend.leg_steps)
    return max(min(steps // _SHORTEST_LEG, _SELECTIONS), steps // backend.call_steps, 1)


def _spread(initial: Spins | Floats | None, replicas: int, n: int) -> Floats | None:
    if initial is None:
        return None
    rows = np.atleast_2d(np.asarray(initial, dtype=np.float64))
    if rows.ndim != 2 or rows.shape[1] != n or not len(rows):
        raise InputError(f"initial states must be rows of {n} values, got shape {rows.shape}")
    if len(rows) == 1:
        return np.broadcast_to(rows, (replicas, n))
    return rows[np.arange(replicas) % len(rows)]
