"""The figures of a sweep that its plots and its report show, gathered in one pass over the journal."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.outcome import headline, lack_of_answer, verdict_of, winner_of
from mipcrim_dist.tracking.records import Evaluation, Numbers, Trial, cells
from mipcrim_dist.tracking.stages import stages_of

FEWEST_FOR_IMPORTANCE = 12
START_UP = "start-up"


@dataclass(frozen=True)
class Span:
    """A stretch of an actor's work, on a clock that stands still between one driver and the next."""

    worker: str
    start: float
    seconds: float
    state: str  # the trial's, or "start-up"


class Overview:
    def __init__(self, sweep: SweepReader) -> None:
        self.sweep, self.info = sweep, sweep.info
        trials = [replace(each, evaluations=tuple(map(_light, each.evaluations))) for each in sweep.trials()]
        self.tuning = [each for each in trials if each.stage == "tuning"]
        self.confirmations = [each for each in trials if each.stage == "confirmation"]
        scored = (each for each in self.tuning if each.state == "complete" and each.score is not None)
        self.ranked = sorted(scored, key=lambda each: each.score or 0.0)
        self.verdict, self.stages, self.headline = verdict_of(sweep), stages_of(sweep), headline(sweep)
        self.lack_of_answer = lack_of_answer(sweep)
        self.spans, self.busy = self._actor_use()

    @property
    def winner(self) -> Trial | None:
        """The trial that the driver named, or else the one with the best score."""
        named = winner_of(self.sweep)
        return next((each for each in self.tuning if each.number == named), next(iter(self.ranked), None))

    @property
    def of_strategies(self) -> bool:
        """Whether trials ran the whole search, and not MiP-CRIM alone."""
        return any("dynamics" in each.sample for each in self.tuning)

    def listed(self, count: int) -> list[Trial]:
        """The best trials, and after them the winner and the default if they are not among these."""
        default = [each for each in self.tuning if self.verdict and each.number == 0]
        trials = [*self.ranked[:count], *filter(None, [self.winner]), *default]
        return list({each.number: each for each in trials if each.evaluations}.values())

    def evaluations(self, instance: int) -> list[tuple[Trial, Evaluation]]:
        return [
            (trial, each) for trial in self.tuning for each in trial.evaluations if each.instance == instance
        ]

    def confirmed_scores(self, number: int) -> list[float]:
        return [
            each.score for each in self.confirmations if each.confirms == number and each.score is not None
        ]

    def importances(self) -> dict[str, float]:
        """For each sampled parameter, the share of the variance in trials' ranks that it explains alone.

        Ranks keep one collapsed trial from deciding everything. Pruned trials tie for last, since their
        scores come from less work.
        """
        pruned = [each for each in self.tuning if each.state == "pruned"]
        trials = self.ranked + pruned
        if len(trials) < FEWEST_FOR_IMPORTANCE:
            return {}
        ranks = _ranks(np.array([each.score for each in self.ranked] + [np.inf] * len(pruned)))
        samples, shares = [cells(each.sample) for each in trials], {}
        for name in {name for sample in samples for name in sample}:
            has = [index for index, sample in enumerate(samples) if name in sample]
            groups = _groups([samples[index][name] for index in has])
            if len(has) >= FEWEST_FOR_IMPORTANCE and groups.max() > 0:
                shares[name] = _explained(ranks[has], groups)
        return dict(sorted(shares.items(), key=lambda item: (-item[1], item[0])))

    @property
    def seconds(self) -> float:
        """The length of tuning, with its start-up."""
        return max((each.start + each.seconds for each in self.spans), default=0.0)

    @property
    def start_up(self) -> float:
        """The part of `seconds` that passed before a driver's first trial began."""
        return sum(each.seconds for each in self.spans if each.state == START_UP)

    def _actor_use(self) -> tuple[list[Span], float | None]:
        """Tuning's spans, and the share of the time that actors worked, from each driver's start."""
        openings = [each.at for each in self.sweep.openings]
        sittings: dict[int, list[Span]] = defaultdict(list)
        for trial in self.tuning:
            spans = (Span(each.worker, each.started, each.seconds, trial.state) for each in trial.evaluations)
            sittings[bisect_right(openings, trial.finished)].extend(spans)
        joined, clock, offered, used = [], 0.0, 0.0, 0.0
        for count, sitting in sittings.items():
            if not sitting:
                continue
            first = min(each.start for each in sitting)
            begin = min(openings[count - 1], first) if count else first
            length = max(each.start + each.seconds for each in sitting) - begin
            joined.append(Span("", clock, first - begin, START_UP))
            joined += [replace(each, start=each.start - begin + clock) for each in sitting]
            offered += length * _most_at_once(sitting)
            used += sum(each.seconds for each in sitting)
            clock += length
        return joined, used / offered if offered else None


def _most_at_once(spans: list[Span]) -> int:
    """How many actors there were. One that replaces another does not count twice."""
    lives: dict[str, tuple[float, float]] = {}
    for each in spans:
        first, last = lives.get(each.worker, (each.start, each.start))
        lives[each.worker] = min(first, each.start), max(last, each.start + each.seconds)
    return max(sum(first <= moment <= last for first, last in lives.values()) for moment, _ in lives.values())


def _light(evaluation: Evaluation) -> Evaluation:
    nothing = np.empty(0)
    return replace(
        evaluation, solution=None, spins=None, trace_steps=nothing, trace_best=nothing, trace_mean=None
    )


def _ranks(values: Numbers) -> Numbers:
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Numbers = (np.cumsum(counts) - counts / 2)[inverse]
    return ranks


def _groups(values: list[Any]) -> Numbers:
    """Trials with the same word or with neighbouring numbers, in groups of about equal size."""
    most = int(np.clip(np.sqrt(len(values)) * 0.7, 3, 12))
    if all(isinstance(value, int | float) for value in values) and len(set(values)) > most:
        labels = (_ranks(np.array(values, dtype=np.float64)) * most / len(values)).astype(int)
    else:
        labels = np.array([str(value) for value in values])
    return np.unique(labels, return_inverse=True)[1]


def _explained(ranks: Numbers, groups: Numbers) -> float:
    """Adjusted R² of the group means, so that a parameter with no effect scores about 0."""
    counts = np.bincount(groups)
    if len(ranks) <= len(counts) or not ranks.var():
        return 0.0
    within = np.square(ranks - (np.bincount(groups, ranks) / counts)[groups]).sum() / (
        len(ranks) - len(counts)
    )
    return max(0.0, float(1 - within / ranks.var(ddof=1)))
