"""One trial, as a worker runs it: an optional probe, the full run, and the score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from mipcrim_dist.problems import Ising
from mipcrim_dist.solver import Batch, Monitor, Parameters, Solver

PROBE_SHARE = 1 / 8
# With less work than this, a probe is too short to say anything about the schedule.
LEAST_PROBED_WORK = 800
_LOSS_PER_TIER = 4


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
        return _LOSS_PER_TIER * self.tier + math.atan(self.score)


def tier_of(loss: float) -> int:
    """The tier of the outcome that has this loss."""
    return round(loss / _LOSS_PER_TIER)


@dataclass(frozen=True)
class TrialRun:
    """A trial's outcome, with its batch and parameters on each instance: the probe's, if it was pruned."""

    outcome: Outcome
    batches: list[Batch]
    parameters: list[Parameters]


def outcome_of(isings: Sequence[Ising], batches: Sequence[Batch]) -> Outcome:
    """The mean energy before descent, per spin and in units of the typical field, averaged over instances."""
    scores = [
        (float(batch.energies_before.mean()) - float(ising.offset)) / (max(ising.n, 1) * ising.typical_field)
        for ising, batch in zip(isings, batches, strict=True)
    ]
    return Outcome(fmean(scores), collapsed=any(batch.collapsed for batch in batches))


def run_trial(
    solvers: Sequence[Solver[Ising]],
    parameters: Sequence[Parameters],
    replicas: int,
    seed: int,
    prune_above: float | None = None,
    monitor: Monitor | None = None,
) -> TrialRun:
    """Run a trial on each instance, unless its probe scores above `prune_above`.

    Halfway through, a good anneal is still hot and looks bad. So the probe is not the run's first part: it is
    the whole schedule in fewer epochs, and every trial is judged at its cold end.
    """

    def run(settings: Sequence[Parameters]) -> TrialRun:
        pairs = zip(solvers, settings, strict=True)
        batches = [solver.run(setting, replicas, seed, monitor=monitor) for solver, setting in pairs]
        return TrialRun(outcome_of([solver.view for solver in solvers], batches), batches, list(settings))

    if prune_above is None or parameters[0].work < LEAST_PROBED_WORK:
        return run(parameters)
    probe = run([replace(setting, epochs=math.ceil(setting.epochs * PROBE_SHARE)) for setting in parameters])
    pruned = probe.outcome.score > prune_above
    last = probe if pruned else run(parameters)
    return replace(last, outcome=replace(last.outcome, probe_score=probe.outcome.score, pruned=pruned))
