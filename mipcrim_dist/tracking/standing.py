"""A finalist against the default, over all the instances. Each is scaled by its own objective."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any, Self

from mipcrim_dist.problems.arrays import TIE
from mipcrim_dist.tracking.folder.encoding import restored
from mipcrim_dist.tracking.records import Evaluation, InstanceInfo, as_float

Pair = tuple[Evaluation, Evaluation]  # the finalist's and the default's, on one instance and seed


def lead(ours: Evaluation, theirs: Evaluation, maximize: bool) -> int:
    """1 if ours is better, -1 if it is worse, and else 0. Where hits are counted, they break a tie."""
    if ours.infeasibility or theirs.infeasibility:
        return bool(theirs.infeasibility) - bool(ours.infeasibility)
    if difference := _gain(ours, theirs, maximize) or ours.metrics.get("hits", 0) - theirs.metrics.get(
        "hits", 0
    ):
        return 1 if difference > 0 else -1
    return 0


@dataclass(frozen=True, kw_only=True)
class Tally:
    """Pairs of runs. The objectives and the gain are over those in which both were feasible."""

    pairs: int
    ahead: int
    behind: int
    infeasible: int  # of the finalist's runs
    default_infeasible: int
    gain_percent: float | None  # positive is better
    error_percent: float | None
    objective: float | None = None  # for one instance, the finalist's mean
    default_objective: float | None = None


@dataclass(frozen=True, kw_only=True)
class Standing:
    finalist: int
    solve_time: float | None  # None if the runs were as short as trials
    overall: Tally
    instances: list[Tally]

    @classmethod
    def of(
        cls, finalist: int, pairs: Sequence[Pair], infos: Sequence[InstanceInfo], solve_time: float | None
    ) -> Self:
        tallies, leads, gains = [], list[int](), list[float]()
        for index, info in enumerate(infos):
            own = [pair for pair in pairs if pair[0].instance == index]
            both = [pair for pair in own if not (pair[0].infeasibility or pair[1].infeasibility)]
            ours, theirs = ([as_float(pair[side].objective) for pair in both] for side in (0, 1))
            scale = _mean(list(map(abs, theirs))) or _mean(list(map(abs, ours))) or 1.0
            own_leads = [lead(*pair, info.maximize) for pair in own]
            own_gains = [100 * _gain(*pair, info.maximize) / scale for pair in both]
            tallies.append(
                _tally(own, own_leads, own_gains, objective=_mean(ours), default_objective=_mean(theirs))
            )
            leads, gains = leads + own_leads, gains + own_gains
        return cls(
            finalist=finalist, solve_time=solve_time, overall=_tally(pairs, leads, gains), instances=tallies
        )

    @classmethod
    def from_note(cls, note: Mapping[str, Any]) -> Self:
        overall, *instances = (restored(Tally, each) for each in (note["overall"], *note["instances"]))
        return restored(cls, {**note, "overall": overall, "instances": instances})

    @property
    def is_broad(self) -> bool:
        """Whether a lead holds on more instances than not, and costs no large loss or infeasible run."""
        margins, overall = [each.ahead - each.behind for each in self.instances], self.overall
        return (
            sum(margin > 0 for margin in margins) > sum(margin < 0 for margin in margins)
            and overall.infeasible <= overall.default_infeasible
            and ((overall.gain_percent or 0.0) >= 0 or overall.infeasible < overall.default_infeasible)
        )


def _gain(ours: Evaluation, theirs: Evaluation, maximize: bool) -> float:
    """Sums of real weights that differ only by rounding are the same."""
    if isinstance(ours.objective, float) and math.isclose(ours.objective, theirs.objective, rel_tol=TIE):
        return 0.0
    return as_float(ours.objective - theirs.objective) * (1 if maximize else -1)


def _mean(values: Sequence[float]) -> float | None:
    return fmean(values) if values and all(map(math.isfinite, values)) else None


def _tally(pairs: Sequence[Pair], leads: list[int], gains: list[float], **means: float | None) -> Tally:
    gain = _mean(gains)
    return Tally(
        pairs=len(pairs),
        ahead=leads.count(1),
        behind=leads.count(-1),
        infeasible=sum(bool(ours.infeasibility) for ours, _ in pairs),
        default_infeasible=sum(bool(theirs.infeasibility) for _, theirs in pairs),
        gain_percent=gain,
        error_percent=stdev(gains) / math.sqrt(len(gains)) if gain is not None and len(gains) > 1 else None,
        **means,
    )
