"""From an actor's answer to the record of a trial, and back."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from mipcrim_dist.cluster.jobs import Done
from mipcrim_dist.solver import Parameters
from mipcrim_dist.tracking import Evaluation, Trial
from mipcrim_dist.tracking.records import as_float
from mipcrim_dist.tuning import Outcome, Point
from mipcrim_dist.tuning.measurement import Measurement


@dataclass(frozen=True)
class Ticket:
    """What the driver remembers of a trial while it runs."""

    stage: Literal["tuning", "confirmation"]
    number: int
    point: Point
    confirms: int | None = None
    broken: str | None = None  # the inequality of admissibility that its parameters break
    extra: dict[str, Any] = field(default_factory=dict)  # what else a replay needs


def record_of(done: Done, clock: float) -> Trial:
    trial, report = _blank(done, done.job.context, clock), done.answer
    if report is None:
        return trial
    # The instances share the trial's span, probe included, in proportion to their own work.
    spans = np.array([each.seconds for each in report.measurements])
    spans *= report.seconds / spans.sum()
    starts = done.job.started + np.cumsum(spans) - spans
    places = zip(range(len(spans)), starts.tolist(), spans.tolist(), strict=True)
    trial = _measured(trial, done, report.measurements, places)
    return replace(
        trial,
        state="pruned" if report.outcome.pruned else "complete",
        score=report.outcome.score,
        tags=trial.tags | {"collapsed": str(report.outcome.collapsed).lower()},
        extra=trial.extra | {"outcome": asdict(report.outcome)},
    )


def records_of_match(done: Done, tickets: Sequence[Ticket], clock: float) -> Iterator[Trial]:
    """One for each entrant. They have no scores: a match compares their answers."""
    started = done.job.started
    for index, ticket in enumerate(tickets):
        trial = _blank(done, ticket, clock)
        if done.answer is not None:
            run: Measurement = done.answer[index]
            trial = _measured(trial, done, [run], [(done.job.task.instance, started, run.seconds)])
            started += run.seconds
        yield trial


def outcome_of(trial: Trial) -> Outcome | None:
    return None if trial.state == "failed" else Outcome(**trial.extra["outcome"])


def parameters_of(evaluation: Evaluation) -> Parameters:
    values: dict[str, Any] = dict(evaluation.parameters)
    del values["gamma"]
    return Parameters(lambda_=values.pop("lambda"), **values)


def _blank(done: Done, ticket: Ticket, clock: float) -> Trial:
    """The record of a trial that has no answer."""
    tags = {"admissible": "false" if ticket.broken else "true"}
    tags |= {"broken_inequality": ticket.broken} if ticket.broken else {}
    if done.place is not None:
        tags |= {"host": done.place.host, "node_id": done.place.node_id}
        tags |= {"gpu": ",".join(done.place.gpus)} if done.place.gpus else {}
    return Trial(
        number=ticket.number,
        stage=ticket.stage,
        sample=ticket.point,
        seed=done.job.task.seed,
        state="failed",
        error=done.error,
        attempts=done.job.attempts,
        confirms=ticket.confirms,
        tags=tags,
        extra=ticket.extra | {"clock": clock},
    )


def _measured(
    trial: Trial, done: Done, measurements: Sequence[Measurement], places: Iterable[tuple[int, float, float]]
) -> Trial:
    """`places` has each measurement's instance, start and seconds."""
    found_by = [each.found_by for each in measurements]
    parts = [
        {name: {key: part[key] for key in ("seconds", "calls")} for name, part in each.parts.items()}
        for each in measurements
    ]
    own = {"objectives", "found_by", "parts", "values"}
    evaluations = tuple(
        Evaluation(
            **{name: value for name, value in vars(each).items() if name not in own},
            instance=instance,
            solution=each.values,
            seed=trial.seed,
            objectives=np.array([as_float(objective) for objective in each.objectives]),
            started=started,
            seconds=seconds,
            worker=done.worker,
            node=done.place.node if done.place else "",
        )
        for each, (instance, started, seconds) in zip(measurements, places, strict=True)
    )
    return replace(
        trial,
        state="complete",
        evaluations=evaluations,
        tags=trial.tags | {"found_by": found_by[0]},
        extra=trial.extra | {"found_by": found_by, "parts": parts},
    )
