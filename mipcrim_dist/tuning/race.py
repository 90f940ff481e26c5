"""The race: one paired test prunes trials after their probe, drops finalists, and names the winner.

It is racing as in irace and Optuna's WilcoxonPruner, with a one-sided t-test. Lower results are better.
A winner for a class of instances, or for a stated solve time, must also pass a strict sign test.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, stdtrit

# The chance that any of several rivals comes out clearly ahead although none is better.
_RISK = 0.2
# So many results, of leading trials or on fresh seeds, are in before anything is pruned.
LEADERS = 8
# The same chance in the sign test. Six wins in six pairs are the fewest that pass it.
_STRICT_RISK = 0.025


def standard_error(values: Sequence[float]) -> float:
    return float(np.std(values, ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.inf


def margin(differences: Sequence[float], rivals: int) -> float:
    """How far from zero the mean of these differences must be to count, if `rivals` share the risk."""
    return standard_error(differences) * float(stdtrit(max(len(differences) - 1, 1), 1 - _RISK / rivals))


def is_clear_lead(ahead: int, behind: int, rivals: int = 1) -> bool:
    """Whether so many wins against so many losses are beyond chance. Ties say nothing.

    >>> is_clear_lead(5, 0), is_clear_lead(6, 0), is_clear_lead(9, 3), is_clear_lead(10, 2)
    (False, True, False, True)
    """
    return ahead > 0 and bool(bdtrc(ahead - 1, ahead + behind, 0.5) <= _STRICT_RISK / rivals)


def probe_bar(probes: Sequence[float]) -> float:
    """The score above which a probe is clearly behind these, which are the leading trials'.

    So a kind of schedule that is poor when short and good at full length protects its like, once it leads.
    """
    return fmean(probes) + margin(probes, len(probes)) if len(probes) >= LEADERS else math.inf


class Results(NamedTuple):
    """An entrant's results on one seed: for each instance, and for a variant of each if there are any."""

    own: Sequence[float]
    on_variants: Sequence[float] = ()


class Race:
    """The entrants run on the same seeds, and each finalist is set against the first entrant, the holder."""

    def __init__(self, entrants: Sequence[int]) -> None:
        self.holder, *self.finalists = entrants
        self.seeds = 0
        # By how much each finalist was ahead of the holder, result by result.
        self.leads: dict[int, list[float]] = {number: [] for number in self.finalists}
        self.leads_on_variants: dict[int, list[float]] = {number: [] for number in self.finalists}

    @property
    def running(self) -> list[int]:
        return [self.holder, *self.finalists] if self.finalists else []

    def add(self, results: Mapping[int, Results]) -> None:
        """Take the results of all that are running on one more seed, and drop those clearly behind."""
        held, self.seeds = results[self.holder], self.seeds + 1
        for number in self.finalists:
            self.leads[number] += np.subtract(held.own, results[number].own).tolist()
            self.leads_on_variants[number] += np.subtract(
                held.on_variants, results[number].on_variants
            ).tolist()
        if self.seeds >= LEADERS:
            self.finalists = [number for number in self.finalists if not self._is_clear(number, -1)]

    def challenger(self) -> tuple[int, bool]:
        """The best finalist, and whether it is clearly ahead of the holder.

        Tuning has fitted the finalists to the instances, so between them the variants are the better judge.
        """
        ahead = [number for number in self.finalists if self._is_clear(number, 1)]
        field = ahead or self.finalists or self.leads
        return max(field, key=lambda each: fmean(self.leads_on_variants[each] or self.leads[each])), bool(
            ahead
        )

    def _is_clear(self, number: int, sign: int) -> bool:
        leads = self.leads[number] + self.leads_on_variants[number]
        return sign * fmean(leads) > margin(leads, len(self.leads))
