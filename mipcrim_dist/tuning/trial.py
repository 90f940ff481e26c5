"""One trial, as a worker runs it: a probe, and the rest unless the probe is too poor."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from statistics import fmean
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from mipcrim_dist.problems import Problem
from mipcrim_dist.tuning.measurement import Measurement

if TYPE_CHECKING:
    from mipcrim_dist.search import Strategy

PROBE_SHARE = 1 / 8
Bed = TypeVar("Bed")


@dataclass(frozen=True)
class Outcome:
    """What the tuner learns from a trial. A lower score is better; a pruned trial has its probe's."""

    score: float
    probe_score: float | None = None
    pruned: bool = False
    collapsed: bool = False

    @property
    def tier(self) -> int:
        """0 for a complete trial, 1 for a pruned one and 2 for a collapsed one."""
        return 2 if self.collapsed else int(self.pruned)

    @property
    def loss(self) -> float:
        """One number that orders trials by tier, and by score within a tier.

        A collapsed run can owe a fair score to one early corner, and must not draw the sampler to itself.
        """
        return math.tau * self.tier + math.atan(self.score)


class Attempt(Protocol):
    """A trial's work on one instance."""

    collapsed: bool

    def score_at(self, share: float) -> float:
        """Spend this share of the trial. The score is an energy per spin, in units of the typical field.

        Halfway through, a good anneal is still hot and looks bad. So a run that does not fit has its whole
        schedule squeezed in, and is judged at its cold end.
        """

    def measurement(self) -> Measurement: ...


class Setting(Protocol[Bed]):
    """What a trial runs on one instance. A worker builds the instance's testbed once, for all its trials."""

    @property
    def strategy(self) -> "Strategy | None":
        """The same for `solve`, if a strategy can say it."""

    @property
    def broken(self) -> str | None:
        """The inequality of admissibility that its parameters break."""

    @property
    def cost(self) -> float:
        """In nominal seconds."""

    def testbed(self, problem: Problem, device: str, threads: int = 1) -> Bed: ...

    def warm_up(self, bed: Bed) -> int:
        """Load the kernels, and say how many trials it takes to fill the device."""

    def attempt(self, bed: Bed, task: "TrialTask", goal: float | None) -> Attempt: ...


@dataclass(frozen=True)
class TrialTask:
    """All that a trial depends on. With no bar to clear, it has no probe."""

    settings: Sequence[Setting[Any]]  # for each instance
    seed: int
    prune_above: float | None = None
    goals: Sequence[float | None] = ()  # each instance's lowest energy so far in the sweep, if hits count
    rivals: bool = False  # whether the presets compete with the strategy, as in `solve`
    # A strategy may just happen to fall into one instance's optimum. Then a variant of the instance tells.
    with_variants: bool = False


@dataclass(frozen=True, eq=False)
class TrialReport:
    outcome: Outcome
    measurements: list[Measurement]  # the probe's, if it was pruned
    seconds: float


def run_trial(testbeds: Sequence[Any], task: TrialTask) -> TrialReport:
    began, probe, pruned = time.perf_counter(), None, False
    instances = zip_longest(task.settings, testbeds, task.goals)
    attempts = [setting.attempt(bed, task, goal) for setting, bed, goal in instances]
    if task.prune_above is not None:
        score = probe = fmean(attempt.score_at(PROBE_SHARE) for attempt in attempts)
        pruned = probe > task.prune_above
    if not pruned:
        score = fmean(attempt.score_at(1) for attempt in attempts)
    outcome = Outcome(score, probe, pruned, any(attempt.collapsed for attempt in attempts))
    return TrialReport(outcome, [attempt.measurement() for attempt in attempts], time.perf_counter() - began)


def trial_seed(sweep_seed: int, number: int) -> int:
    """A tuning trial's seed. It is even, and no other trial of the sweep has it."""
    first = int(np.random.SeedSequence(sweep_seed).generate_state(1)[0])
    return 2 * (first + number) % 2**31


def confirmation_seeds(sweep_seed: int, repeats: int) -> list[int]:
    """Odd seeds, which no tuning trial has seen. Every finalist runs on the same ones."""
    return [trial_seed(sweep_seed, repeat) + 1 for repeat in range(repeats)]
