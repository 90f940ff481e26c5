"""A sweep from start to end."""

import logging
import os
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mipcrim_dist.cluster.worker import Worker
from mipcrim_dist.driver.config_file import load_config
from mipcrim_dist.driver.context import Context
from mipcrim_dist.driver.ending import finish_tracking, recording_any_stop
from mipcrim_dist.driver.exchange import Exchange
from mipcrim_dist.driver.plan import Plan, make_plan
from mipcrim_dist.driver.result import SweepResult
from mipcrim_dist.driver.starts import first_point
from mipcrim_dist.driver.status import Status
from mipcrim_dist.driver.trials import Trials, Winner
from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.formats import with_best_known, write_solution
from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.problems import Result
from mipcrim_dist.search.strategy_file import write_strategy
from mipcrim_dist.solver import write_recipe
from mipcrim_dist.tracking import SweepFolder, Tracker
from mipcrim_dist.tracking.outcome import lack_of_answer
from mipcrim_dist.tracking.stages import search_stage
from mipcrim_dist.tuning import ParameterSpace

logger = logging.getLogger(__name__)

_PARAMETERS_FILE = "best_parameters.json"
_RESUME = "The finished trials are safe in %s, and the same command resumes."


def sweep(source: Any = None, /, **settings: Any) -> SweepResult:
    """Tune the search on Ray actors, search with the best strategy, and log it all to MLflow.

    `source` is a YAML config, or anything that `solve` takes. `settings` are config keys (docs/sweeps.md)
    and win over the file's. `workers` is short for `cluster={"workers": ...}`; `instances` may hold objects.
    The same call with the same `out` resumes. Ctrl-C returns the best so far.
    """
    if (workers := settings.pop("workers", None)) is not None:
        settings["cluster"] = {**(settings.get("cluster") or {}), "workers": workers}
    given, initial = [], None
    if not isinstance(settings.get("initial"), str | os.PathLike):
        initial = settings.pop("initial", None)
    if not isinstance(source, str | os.PathLike | None):
        if "instances" in settings:
            raise InputError("the instance is given twice: as an object and in `instances`")
        given, source = [source], None
    elif isinstance(instances := settings.get("instances"), list | tuple) and not all(
        isinstance(instance, str | os.PathLike) for instance in instances
    ):
        given, settings["instances"] = list(instances), None
    return run_sweep(make_plan(load_config(source, settings), given, initial=initial))


def run_sweep(
    plan: Plan, observer: Callable[[Status], None] | None = None, worker_class: Callable[..., Any] = Worker
) -> SweepResult:
    """Run or resume a plan. Fault tests and the driver's benchmark bring their own kind of worker."""
    began, tracking = time.perf_counter(), plan.config.tracking
    with (
        Interrupts() as interrupts,
        SweepFolder.open(plan.out, plan.info, plan.problems) as folder,
        Tracker(folder.path, tracking.uri, plots=tracking.plots) as tracker,
        closing(Context(plan, folder, tracker, interrupts, worker_class, observer)) as context,
    ):

        def after_a_stop(by_signal: bool) -> None:
            if by_signal or folder.best(0):
                logger.warning(_RESUME, plan.out)

        with recording_any_stop(folder, tracker, interrupts, after_a_stop):
            trials = Trials(context)
            finished = run_stages(context, trials)
            winner = trials.winner()
            trials.save_stages()
            results = _save_best(context, trials, time.perf_counter() - began)
            if winner:
                _save_parameters(plan, winner)
            folder.end("finished" if finished else "stopped", winner=winner.number if winner else None)
            tracker.begin_to_finish()  # the report is drawn while Ray shuts down
            context.close()
            context.show("saving", 0, 0, "")
            synced = finish_tracking(tracker, interrupts, plan.out)
        _warn(context, trials, finished)
        file = plan.out / _PARAMETERS_FILE
        return SweepResult(
            results=results,
            trials=trials.states.total(),
            pruned=trials.states["pruned"],
            failed=trials.states["failed"],
            finished=finished,
            winner=winner.number if winner else None,
            confirmed=bool(winner and winner.confirmed),
            default_kept=winner.default_kept if winner else None,
            parameters=winner.parameters if winner else {},
            parameters_file=file if file.exists() else None,
            out=plan.out,
            tracking_uri=tracker.uri,
            run_id=tracker.run_id,
            run_url=tracker.run_url,
            synced=synced,
            seconds=time.perf_counter() - began,
        )


def run_stages(context: Context, trials: Trials) -> bool:
    """Whether the sweep ran to its end. Ctrl-C with a solution in hand is an early end, not an error."""
    plan = context.plan
    if done := trials.states.total():
        logger.info("Resuming %s after %d trials", plan.out, done)
    try:
        if plan.starts:
            _take_starts(context, trials)
        try:
            trials.tune()
        finally:
            trials.save_study()
        if trials.states["failed"] == trials.states.total() and not context.target_reached:
            raise MipcrimError(f"all {trials.states.total()} trials failed")
        trials.confirm()
        if plan.search_seconds != 0:
            for instance in range(len(plan.problems)):
                Exchange(context, instance, trials).run()
        context.tracker.ready()
    except KeyboardInterrupt:
        if context.interrupts.terminated or context.folder.best(0) is None:
            raise
        return False
    return True


def _take_starts(context: Context, trials: Trials) -> None:
    plan = context.plan
    for note in (note for start in plan.starts for note in start.notes):
        logger.info(note)
    point = first_point(plan.problems[0], list(plan.starts), plan.config.seed, plan.config.time_limit)
    assert point.solution is not None
    trials.markets[0].take(point.solution[None], np.array([point.energy]))
    if context.folder.incumbents[0].beaten_by(point.objective, point.infeasibility):
        context.folder.record_search(point)


def _save_best(context: Context, trials: Trials, seconds: float) -> tuple[Result, ...]:
    """Recompute each instance's best solution, and write it to the folder."""
    plan, results = context.plan, []
    for index, (problem, info) in enumerate(zip(plan.problems, plan.info.instances, strict=True)):
        best = context.folder.best(index)
        assert best is not None and best.solution is not None
        # Earlier releases named the finder of a search's best only in the stage's record.
        search = trials.stages.get(search_stage(index, len(plan.problems))) if best.trial is None else None
        found_by = best.found_by or (search and search.found_by)
        origin = {"instance": info.name, "stage": best.stage, "trial": best.trial, "found_by": found_by}
        bounds = context.folder.incumbents[index].bound_figures()
        result = Result.of_values(problem, best.solution, seconds, **origin, **bounds)
        known = with_best_known(problem, {"objective": result.objective})
        del known["objective"]
        results.append(replace(result, details={**result.details, **known}))
        suffix = f"_{index}" if len(plan.problems) > 1 else ""
        _write(plan.out / f"best_solution{suffix}.csv", write_solution, problem, results[-1])
    return tuple(results)


def _save_parameters(plan: Plan, winner: Winner) -> None:
    if winner.strategy is None:
        return
    about: dict[str, Any] = {"sweep": plan.info.name, "trial": winner.number, "confirmed": winner.confirmed}
    about["instances"] = [info.name for info in plan.info.instances]
    path = plan.out / _PARAMETERS_FILE
    if isinstance(plan.space, ParameterSpace):
        _write(path, write_recipe, winner.strategy.recipe, about | {"steps": plan.config.steps})
    else:
        _write(path, write_strategy, winner.strategy, about | {"default_kept": winner.default_kept})


def _write(path: Path, write: Callable[..., None], *arguments: object) -> None:
    try:
        write(path, *arguments)
    except (OSError, InputError) as error:
        raise MipcrimError(f"could not write {path}: {error}") from error


def _warn(context: Context, trials: Trials, finished: bool) -> None:
    plan = context.plan
    if lack := lack_of_answer(context.folder):
        logger.warning(lack)
    if trials.collapsed:
        logger.log(
            logging.INFO if trials.collapsed < trials.states.total() / 2 else logging.WARNING,
            "%d of %d trials collapsed: τ/λ was so large that all spins flipped together.",
            trials.collapsed,
            trials.states.total(),
        )
    if not finished:
        logger.warning(_RESUME, plan.out)
    elif plan.config.target is not None and not context.target_reached:
        logger.warning("The target %s was not reached.", plan.config.target)
