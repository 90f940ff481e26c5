"""From an actor's answer to the record of a trial, and back."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from mipcrim_dist.cluster.jobs import Done
from mipcrim_dist.solver import Parameters
from mipcrim_dist.tracking import Evaluation, Trial
from mipcrim_dist.tracking.records import as_float
from mipcrim_dist.tuning import Outcome, Point
from mipcrim_dist.tuning.trial import TrialReport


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
    ticket: Ticket = done.job.context
    tags = {"admissible": "false" if ticket.broken else "true"}
    tags |= {"broken_inequality": ticket.broken} if ticket.broken else {}
    if done.place is not None:
        tags |= {"host": done.place.host, "node_id": done.place.node_id}
        tags |= {"gpu": ",".join(done.place.gpus)} if done.place.gpus else {}
    trial = Trial(
        number=ticket.number,
        stage=ticket.stage,
        sample=ticket.point,
        seed=done.job.task.seed,
        attempts=done.job.attempts,
        confirms=ticket.confirms,
        tags=tags,
        extra=ticket.extra | {"clock": clock},
    )
    if (report := done.answer) is None:
        return replace(trial, state="failed", error=done.error)
    found_by = [measurement.found_by for measurement in report.measurements]
    parts = [
        {name: {key: part[key] for key in ("seconds", "calls")} for name, part in measurement.parts.items()}
        for measurement in report.measurements
    ]
    return replace(
        trial,
        state="pruned" if report.outcome.pruned else "complete",
        score=report.outcome.score,
        evaluations=tuple(_evaluation(done, report, index) for index in range(len(report.measurements))),
        tags=tags | {"collapsed": str(report.outcome.collapsed).lower(), "found_by": found_by[0]},
        extra=trial.extra | {"outcome": asdict(report.outcome), "found_by": found_by, "parts": parts},
    )


def outcome_of(trial: Trial) -> Outcome | None:
    return None if trial.state == "failed" else Outcome(**trial.extra["outcome"])


def parameters_of(evaluation: Evaluation) -> Parameters:
    values: dict[str, Any] = dict(evaluation.parameters)
    del values["gamma"]
    return Parameters(lambda_=values.pop("lambda"), **values)


def _evaluation(done: Done, report: TrialReport, index: int) -> Evaluation:
    measurement = report.measurements[index]
    # The instances share the trial's span, probe included, in proportion to their own work.
    spans = np.array([each.seconds for each in report.measurements])
    spans *= report.seconds / spans.sum()
    own = {"objectives", "found_by", "parts", "values"}
    return Evaluation(
        **{name: value for name, value in vars(measurement).items() if name not in own},
        instance=index,
        solution=measurement.values,
        seed=done.job.task.seed,
        objectives=np.array([as_float(objective) for objective in measurement.objectives]),
        started=done.job.started + float(spans[:index].sum()),
        seconds=float(spans[index]),
        worker=done.worker,
        node=done.place.node if done.place else "",
    )
