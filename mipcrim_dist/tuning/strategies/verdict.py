"""Whether a finalist is clearly better than the default, from their runs on the same fresh seeds."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev

import numpy as np
from scipy.special import stdtrit

# At most the chance of naming a winner among finalists that are all just as good as the default.
_RISK = 0.2

Scores = Mapping[int, Sequence[float]]  # each trial's results, in one order; lower is better


def paired(differences: Sequence[float]) -> tuple[float, float | None]:
    """The mean, and its standard error if there are two values or more."""
    count = len(differences)
    return fmean(differences), stdev(differences) / math.sqrt(count) if count > 1 else None


def by_hits(tail: float, lowest: float, scale: float) -> float:
    """-ln(1 + the hits of `lowest` that a tail energy stands for), so one wide miss is only a miss."""
    return -float(np.logaddexp(0, (lowest - tail) / scale))


def challenger(own: Scores, on_variants: Scores, default: int) -> tuple[int, bool]:
    """The finalist to set against the default, and whether it wins. Results on variants may be empty.

    Tuning has fitted the finalists to the instance, so between them its variants are the better judge.
    Once any has proven itself, one that they prove may even lose on the instance, if it gains more on them.
    """
    both = {number: [*own[number], *on_variants[number]] for number in own}
    theirs = both.pop(default)
    clear = ahead(both, theirs)
    if clear and on_variants[default]:
        proven = ahead({number: on_variants[number] for number in both}, on_variants[default])
        clear += [number for number in proven if sum(both[number]) < sum(theirs)]
    return min(clear or both, key=lambda number: fmean(on_variants[number] or own[number])), bool(clear)


def ahead(finalists: Scores, default: Sequence[float]) -> list[int]:
    """The finalists that a t-test puts ahead of the default."""
    errors_needed = stdtrit(len(default) - 1, 1 - _RISK / len(finalists))
    return [number for number, scores in finalists.items() if _leads(scores, default, errors_needed)]


def _leads(scores: Sequence[float], others: Sequence[float], errors: float) -> bool:
    lead, error = paired([theirs - ours for theirs, ours in zip(others, scores, strict=True)])
    return error is not None and lead > error * errors
