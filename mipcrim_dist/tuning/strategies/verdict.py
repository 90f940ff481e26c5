"""Whether a finalist is clearly better than the default, from their runs on the same fresh seeds."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev

import numpy as np
from scipy.special import stdtrit

# At most the chance of naming a winner among finalists that are all just as good as the default.
_RISK = 0.2


def paired(differences: Sequence[float]) -> tuple[float, float | None]:
    """The mean, and its standard error if there are two values or more."""
    count = len(differences)
    return fmean(differences), stdev(differences) / math.sqrt(count) if count > 1 else None


def by_hits(tails: Sequence[float], lowest: float, scale: float) -> list[float]:
    """-ln(1 + the hits of `lowest` that each tail energy stands for), so one wide miss is only a miss."""
    return [-float(np.logaddexp(0, (lowest - tail) / scale)) for tail in tails]


def challenger(
    finalists: Mapping[int, Sequence[float]],
    default: Sequence[float],
    lengths: Mapping[int, int] | None = None,
) -> tuple[int, bool]:
    """The finalist to set against the default, and whether a t-test puts it ahead.

    Of those that are ahead, and level with the best, it is the one with the longest runs: on a harder
    instance, a run that is too short loses far more than one that is too long. `lengths` has all that
    entered, since those that dropped out took their share of the risk.
    """
    lengths = lengths or dict.fromkeys(finalists, 0)
    leads = {
        number: paired([theirs - ours for theirs, ours in zip(default, scores, strict=True)])
        for number, scores in finalists.items()
    }
    errors_needed = stdtrit(len(default) - 1, 1 - _RISK / len(lengths))
    clear = {
        number: (lead, error)
        for number, (lead, error) in leads.items()
        if error is not None and lead > error * errors_needed
    }
    if not clear:
        return max(leads, key=lambda number: leads[number][0]), False
    most = max(lead for lead, _ in clear.values())
    level = [number for number, (lead, error) in clear.items() if lead + error >= most]
    return max(level, key=lambda number: (lengths[number], clear[number])), True
