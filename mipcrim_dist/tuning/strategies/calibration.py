"""What a sweep settles before its first trial: a trial's cost, and the scale on which results differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from mipcrim_dist.search.parts import Parts
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.tuning.strategies.testbed import SHORTEST, Testbed
from mipcrim_dist.tuning.trial import PROBE_SHARE

_COST_SHARE = 1 / 150  # of the time limit, for a trial
_SHARE_OF_SOLVE_TIME = 1 / 4  # the most, so that trials stay shorter than the race
_MOST_STEPS_PER_SPIN = 100  # a tiny instance needs no more, whatever the limit
_PILOT_RUNS = 4


@dataclass(frozen=True)
class Calibration:
    """It holds plain values, and a sweep's folder keeps it."""

    cost: float  # of a trial on one instance, in nominal seconds
    scales: list[float]  # for each instance, the energy by which a result is worth e times less
    longest: dict[str, int]  # for each dynamics that can run on all the instances, the steps that this buys
    presets: dict[str, dict[str, Any]]  # a strategy for each of those, on the first instance
    default: dict[str, Any]  # the strategy that leads an untuned search of it
    spins: int | None = None  # the instances' mean size after presolve


def calibrate(testbeds: Sequence[Testbed], time_limit: float, solve_time: float | None = None) -> Calibration:
    first = testbeds[0]
    names = [name for name in first.presets if all(name in bed.presets for bed in testbeds)]
    most = min(time_limit * _COST_SHARE / len(testbeds), (solve_time or np.inf) * _SHARE_OF_SOLVE_TIME)
    cost = max(_trial_cost(bed, names, most) for bed in testbeds)
    return Calibration(
        cost=cost,
        scales=[_scale(bed, cost) for bed in testbeds],
        longest={name: min(bed.costs.longest(bed.presets[name], cost) for bed in testbeds) for name in names},
        presets={name: replace(first.default, recipe=first.presets[name]).to_dict() for name in names},
        default=first.default.to_dict(),
        spins=max(round(fmean(bed.model.n for bed in testbeds)), 1),
    )


def _trial_cost(bed: Testbed, names: Sequence[str], most: float) -> float:
    def cheapest(steps: int) -> float:
        return min(bed.costs.run(bed.presets[name], steps) for name in names)

    # However short the limit, a probe holds the shortest run.
    wanted = min(most, cheapest(_MOST_STEPS_PER_SPIN * bed.model.n))
    return max(wanted, cheapest(round(SHORTEST / PROBE_SHARE)))


def _scale(bed: Testbed, cost: float) -> float:
    """What a typical coupling changes, or less if short runs differ by less, as under a large penalty."""
    length = max(bed.costs.longest(bed.default.recipe, cost / _PILOT_RUNS / 4), SHORTEST)
    search = bed.search(
        Strategy(bed.default.recipe, length, 0.0, ()), False, np.random.default_rng(0), Parts()
    )
    spread = float(np.ptp([search.perform(length).found[0].energy for _ in range(_PILOT_RUNS)]))
    return float(min(2 * bed.model.scales().coupling, spread or np.inf))
