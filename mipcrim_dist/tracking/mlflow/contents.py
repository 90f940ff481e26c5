"""What goes into each MLflow run: its name, tags, params and metrics."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

from mipcrim_dist.tracking.folder.manifest import Manifest
from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.outcome import unanswered, verdict_of
from mipcrim_dist.tracking.records import (
    Ended,
    Evaluation,
    InstanceInfo,
    Key,
    SweepInfo,
    Trial,
    as_float,
    cells,
    dotted,
    spread,
)
from mipcrim_dist.tracking.stages import stages_of

SOLVER = "mipcrim"
PARENT_TAG = "mlflow.parentRunId"
LONGEST_TEXT = 5000
# Every point is a row in MLflow's database. The whole curve is in the run's traces.parquet.
CURVE_POINTS = 12
_STATUSES = {"finished": "FINISHED", "stopped": "KILLED", "failed": "FAILED"}


class Point(NamedTuple):
    """One value of a metric. MLflow stores the same point once, however often it is sent."""

    name: str
    value: float
    at: float
    step: int = 0


@dataclass(kw_only=True)
class Contents:
    name: str
    started: float
    ended: float | None = None
    status: str = "FINISHED"
    tags: dict[str, Any]
    params: dict[str, Any] = field(default_factory=dict)
    metrics: list[Point] = field(default_factory=list)
    instances: tuple[InstanceInfo, ...] = ()


def record_tag(key: Key) -> str:
    return "{}-{}".format(*key)


def parent_contents(sweep: SweepReader) -> Contents:
    info = sweep.info
    tags = info.tags | _sweep_tags(sweep.manifest) | {"stage": "sweep"}
    tags |= code_tags(sweep.openings[-1].code) if sweep.openings else {}
    params = {name: value for name, value in dotted(info.identity).items() if value is not None}
    return Contents(
        name=info.name, started=sweep.manifest.created, tags=tags, params=params, instances=info.instances
    )


def code_tags(code: dict[str, str]) -> dict[str, str]:
    names = {"version": "mipcrim.version", "commit": "mlflow.source.git.commit"}
    return {tag: code[key] for key, tag in names.items() if key in code} | {"mlflow.source.name": SOLVER}


def trial_contents(manifest: Manifest, trial: Trial) -> Contents:
    info = manifest.info
    tags: dict[str, Any] = {
        name: value for name, value in (info.tags | trial.tags).items() if name != "trial"
    }
    tags |= _sweep_tags(manifest) | {
        "stage": trial.stage,
        "state": trial.state,
        "record": record_tag(trial.key),
    }
    tags |= {"trial": trial.number} if trial.stage == "tuning" else {"confirms": trial.confirms}
    tags |= {"error": trial.error, "attempts": trial.attempts if trial.attempts > 1 else None}
    word = "trial" if trial.stage == "tuning" else trial.stage
    contents = Contents(
        name=f"{info.name}-{word}-{trial.number:04d}",
        started=trial.started,
        ended=trial.finished,
        status="FAILED" if trial.state == "failed" else "FINISHED",
        tags={name: value for name, value in tags.items() if value is not None},
        params=cells(trial.sample, "sample.") | {"seed": trial.seed},
    )
    if trial.score is not None:
        contents.metrics.append(Point("score", trial.score, trial.finished))
    if trial.evaluations:
        first = trial.evaluations[0]
        contents.tags |= first.place() | _feasible_tag(
            info, not any(each.infeasibility for each in trial.evaluations)
        )
        contents.params |= cells(first.parameters) | {"seed": first.seed, "replicas": len(first.energies)}
        for evaluation in trial.evaluations:
            _add_evaluation(contents, info, trial, evaluation)
    return contents


def _add_evaluation(contents: Contents, info: SweepInfo, trial: Trial, evaluation: Evaluation) -> None:
    first = cells(trial.evaluations[0].parameters)
    for prefix in _prefixes(info, evaluation.instance):
        figures = evaluation.metrics | evaluation.statistics()
        contents.metrics += [Point(prefix + name, value, trial.finished) for name, value in figures.items()]
        contents.params |= {
            prefix + name: value
            for name, value in cells(evaluation.parameters).items()
            if value != first.get(name)
        }
    name = _prefixes(info, evaluation.instance)[-1] + "convergence"
    contents.metrics += [
        Point(name, evaluation.trace_best[index], trial.finished, int(evaluation.trace_steps[index]))
        for index in spread(len(evaluation.trace_steps), CURVE_POINTS)
    ]


def instance_points(info: SweepInfo, instance: int, point: Point) -> list[Point]:
    return [point._replace(name=prefix + point.name) for prefix in _prefixes(info, instance)]


def summary_points(sweep: SweepReader, at: float) -> Iterator[Point]:
    yield Point("trials", sweep.count("tuning"), at)
    for state in ("pruned", "failed"):
        yield Point(f"trials_{state}", sweep.counts["tuning", state], at)
    for instance in range(len(sweep.info.instances)):
        for name, value in _best_figures(sweep, instance):
            step = sweep.count("tuning") + 1 if name == "best_so_far" else 0
            yield from instance_points(sweep.info, instance, Point(name, value, at, step))
    for name, figure in _outcome_figures(sweep):
        if figure is not None:
            yield Point(name, figure, at)


def _best_figures(sweep: SweepReader, index: int) -> Iterator[tuple[str, float]]:
    instance, incumbent = sweep.info.instances[index], sweep.incumbents[index]
    if (best := incumbent.best) is None:
        return
    yield from (
        (name, as_float(figure)) for name, figure in incumbent.bound_figures().items() if figure is not None
    )
    if instance.has_constraints:
        yield from (("feasible", float(not best.infeasibility)), ("infeasibility", best.infeasibility))
    yield from (("energy_best", best.energy), ("sync", best.sync))
    # In a list of runs, an infeasible objective would outrank the true ones.
    if not best.infeasibility:
        yield from ((name, as_float(best.objective)) for name in ("objective", "best_so_far"))
        if (gap := instance.gap(best.objective)) is not None:
            yield "gap_percent", gap


def _outcome_figures(sweep: SweepReader) -> Iterator[tuple[str, float | None]]:
    if verdict := verdict_of(sweep):
        if standing := verdict.standing:
            overall = standing.overall
            yield from (("gain_percent", overall.gain_percent), ("gain_percent_error", overall.error_percent))
            yield from (
                ("pairs", overall.pairs),
                ("pairs_ahead", overall.ahead),
                ("pairs_behind", overall.behind),
            )
        yield from (("gain", verdict.gain), ("gain_error", verdict.error))
        for name, objectives in (("tuned", verdict.tuned), ("default", verdict.default)):
            yield f"objective_{name}", fmean(objectives) if objectives else None
    for stage in stages_of(sweep):
        yield f"{stage.stage}/seconds", stage.seconds
        for part, figures in stage.parts.items():
            yield from ((f"{stage.stage}/{part}/{name}", figure) for name, figure in figures.items())


def ending(end: Ended | None) -> tuple[str, dict[str, Any]]:
    """The parent's last status and tags. With no recorded end, its driver was killed."""
    if end is None:
        return "KILLED", {"state": "stopped"}
    tags = {"state": end.status, "winner": end.winner, "reason": end.reason or None}
    return _STATUSES[end.status], {name: value for name, value in tags.items() if value is not None}


def answer_tags(sweep: SweepReader) -> dict[str, Any]:
    return _feasible_tag(sweep.info, not unanswered(sweep)) if sweep.best() else {}


def _feasible_tag(info: SweepInfo, feasible: bool) -> dict[str, Any]:
    return {"feasible": str(feasible).lower()} if any(each.has_constraints for each in info.instances) else {}


def _sweep_tags(manifest: Manifest) -> dict[str, Any]:
    info = manifest.info
    return {
        "sweep": info.name,
        "sweep_id": manifest.sweep_id,
        "instance": ", ".join(each.name for each in info.instances),
        "solver": info.tags.get("solver", SOLVER),
        # Metrics with no prefix are this instance's.
        **({"objective_of": info.label(0)} if len(info.instances) > 1 else {}),
    }


def _prefixes(info: SweepInfo, instance: int) -> list[str]:
    """The first instance owns the plain names. Among several, each also has its name as a prefix."""
    if len(info.instances) == 1:
        return [""]
    own = re.sub(r"[^\w-]+", "_", info.label(instance))[:100] + "/"
    return ["", own] if instance == 0 else [own]
