"""The finalists' recorded runs on fresh seeds, as a race, and the verdict that the folder keeps."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import chain
from statistics import fmean
from typing import Any

import numpy as np

from mipcrim_dist.tracking import InstanceInfo, Trial
from mipcrim_dist.tracking.records import as_float
from mipcrim_dist.tracking.standing import Standing
from mipcrim_dist.tuning import Outcome
from mipcrim_dist.tuning.race import Race, Results, is_clear_lead, standard_error
from mipcrim_dist.tuning.space import DEFAULT

Reruns = Mapping[tuple[int | None, int], Trial]  # by the trial that ran again, and the seed


class Confirmation:
    """`reruns` may grow meanwhile. A seed counts once all that are still running have finished it.

    `scales` are the instances' units for tail energies. `for_class` is whether hits and variants decide.
    """

    def __init__(
        self,
        entrants: Sequence[int],
        seeds: Sequence[int],
        reruns: Reruns,
        scales: Sequence[float],
        for_class: bool,
    ) -> None:
        self.race, self._seeds, self._reruns = Race(entrants), deque(seeds), reruns
        self._scales, self._for_class = scales, for_class
        self._counted: dict[int, list[Trial]] = {number: [] for number in entrants}
        self.catch_up()

    def catch_up(self) -> None:
        race, reruns, seeds = self.race, self._reruns, self._seeds
        while seeds and race.running and all((number, seeds[0]) in reruns for number in race.running):
            seed = seeds.popleft()
            runs = {number: reruns[number, seed] for number in race.running}
            if all(run.state != "failed" for run in runs.values()):
                race.add({number: self._results(run, list(runs.values())) for number, run in runs.items()})
                for number, run in runs.items():
                    self._counted[number].append(run)

    def wanted(self) -> Iterator[tuple[int, int]]:
        """The trials and seeds that are yet to run. A finalist that is dropped meanwhile is left out."""
        pairs = ((number, seed) for seed in list(self._seeds) for number in self._counted)
        return (pair for pair in pairs if pair[0] in self.race.running and pair not in self._reruns)

    def best(self) -> int:
        """The entrant with the best mean. Its tuning score, lucky by selection, is left out."""
        number, _ = self.race.challenger()
        return number if sum(self.race.leads[number]) > 0 else self.race.holder

    def verdict(self, instances: Sequence[InstanceInfo]) -> dict[str, Any]:
        """The best finalist against the holder, the default."""
        race, (number, clear) = self.race, self.race.challenger()
        tuned, default = self._counted[number], self._counted[race.holder][: len(self._counted[number])]
        if len(instances) > 1:
            pairs = (
                zip(a.evaluations, b.evaluations, strict=True) for a, b in zip(tuned, default, strict=True)
            )
            standing = Standing.of(number, list(chain(*pairs)), instances, None)
            return standing_verdict(standing, rivals=len(race.leads))
        # Speed does not make up for ending infeasible more often.
        wins = clear and _infeasible(tuned) <= _infeasible(default)
        ours, theirs = ([run.evaluations[0] for run in runs] for runs in (tuned, default))
        sign, on_variants = 1 if instances[0].maximize else -1, race.leads_on_variants[number]
        gains = [as_float(sign * (a.objective - b.objective)) for a, b in zip(ours, theirs, strict=True)]
        return {
            "winner": number if wins else race.holder,
            "default_kept": not wins,
            "tuned": [each.objective for each in ours],
            "default": [each.objective for each in theirs],
            "gain": fmean(gains),
            "error": standard_error(gains) if len(gains) > 1 else None,
            "tuned_hits": sum(each.metrics["hits"] for each in ours),
            "default_hits": sum(each.metrics["hits"] for each in theirs),
            "variants": self._for_class,
            "variants_ahead": sum(lead > 0 for lead in on_variants),
            "variants_run": len(on_variants),
            "only_on_variants": wins and sum(race.leads[number]) <= 0,
        }

    def _results(self, run: Trial, field: Sequence[Trial]) -> Results:
        """A settled answer is a target, so k hits count as -ln(1 + k), and a wide miss is only a miss."""
        if not self._scales:
            return Results([Outcome(**run.extra["outcome"]).loss])
        own, on_variants = [], []
        for index, scale in enumerate(self._scales):
            metrics = run.evaluations[index].metrics
            own.append(-math.log1p(metrics["hits"]) if self._for_class else metrics["tail_energy"] / scale)
            if "variant_energy" in metrics:
                # A variant has no known best: k is what the tail energy stands for, of this seed's lowest.
                lowest = min(
                    each.evaluations[index].metrics.get("variant_energy", math.inf) for each in field
                )
                on_variants.append(-float(np.logaddexp(0, (lowest - metrics["variant_tail_energy"]) / scale)))
        return Results(own, on_variants)


def standing_verdict(standing: Standing, rivals: int) -> dict[str, Any]:
    """For a finalist that is one of so many that could have won."""
    wins = is_clear_lead(standing.overall.ahead, standing.overall.behind, rivals) and standing.is_broad
    return {
        "winner": standing.finalist if wins else DEFAULT,
        "default_kept": not wins,
        "standing": asdict(standing),
    }


def _infeasible(runs: Sequence[Trial]) -> int:
    return sum(bool(each.infeasibility) for run in runs for each in run.evaluations)
