"""Running a logged trial again, in this process."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mipcrim_dist.driver.records import Ticket, outcome_of, parameters_of
from mipcrim_dist.driver.strategy_trials import CALIBRATION, task_of
from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Problem
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.batch import run_batch
from mipcrim_dist.solver.in_place.cpu_backend import FirstInPlaceBackend
from mipcrim_dist.tracking import Evaluation, SweepReader, Trial
from mipcrim_dist.tracking.folder.upgrade import reload_instance
from mipcrim_dist.tuning.measurement import Measurement, measure_batch
from mipcrim_dist.tuning.strategies.calibration import Calibration
from mipcrim_dist.tuning.strategies.testbed import Testbed
from mipcrim_dist.tuning.strategies.trial import run_strategy


@dataclass(frozen=True)
class Replay:
    """One instance's energies by replica, as they were logged and as they came out now."""

    instance: str
    backend: str
    device: str
    identical: bool
    logged: list[float]
    replayed: list[float]


def replay(out: str | os.PathLike[str], number: int, sources: Sequence[str] = ()) -> list[Replay]:
    """Rerun a tuning trial on the back end that ran it. `sources` replace instances that have moved."""
    reader = SweepReader(out)
    trial, instances = reader.trial(number), reader.info.instances
    if trial.state == "failed":
        raise InputError(f"trial {number} failed, so it has no energies to compare: {trial.error}")
    if sources and len(sources) != len(instances):
        raise InputError(f"give --instance once for each of the sweep's {len(instances)}, got {len(sources)}")
    replays = []
    for evaluation in trial.evaluations:
        info = instances[evaluation.instance]
        problem = reload_instance(
            reader.info, evaluation.instance, sources[evaluation.instance] if sources else None
        )
        if (calibration := reader.recall(CALIBRATION)) is None:
            again = _batch_again(problem, evaluation)
        else:
            again = _search_again(problem, trial, evaluation, Calibration(**calibration))
        # Such a folder has trials of the first in-place kernels, and after a resume of today's too.
        first = evaluation.backend == "in-place" and reader.manifest.first_version == 1
        if first and not _same(again, evaluation):
            again = _batch_as_first_released(problem, evaluation)
        identical = _same(again, evaluation)
        energies = evaluation.energies.tolist(), again.energies.tolist()
        replays.append(Replay(info.name, again.backend, again.device, identical, *energies))
    return replays


def _same(again: Measurement, logged: Evaluation) -> bool:
    pairs = (again.energies, logged.energies), (again.raw_energies, logged.raw_energies)
    # Sums of real weights round differently with another BLAS or number of threads.
    return all(np.allclose(now, then, rtol=1e-12, atol=0) for now, then in pairs if then is not None)


def _batch_as_first_released(problem: Problem, evaluation: Evaluation) -> Measurement:
    backend, parameters = FirstInPlaceBackend(problem.ising), parameters_of(evaluation)
    batch = run_batch(backend, parameters, len(evaluation.energies), evaluation.seed)
    return measure_batch(problem, parameters, batch)


def _batch_again(problem: Problem, evaluation: Evaluation) -> Measurement:
    solver, parameters = (
        Solver(problem.ising, evaluation.backend, evaluation.device),
        parameters_of(evaluation),
    )
    return measure_batch(
        problem, parameters, solver.run(parameters, len(evaluation.energies), evaluation.seed)
    )


def _search_again(
    problem: Problem, trial: Trial, evaluation: Evaluation, calibration: Calibration
) -> Measurement:
    index, outcome = evaluation.instance, outcome_of(trial)
    assert outcome is not None
    own = replace(calibration, scales=[calibration.scales[index]])
    ticket = Ticket(trial.stage, trial.number, trial.sample, trial.confirms)
    task = task_of(ticket, evaluation.seed, own, [trial.extra["goals"][index]])
    if outcome.probe_score is not None:
        task = replace(task, prune_above=-math.inf if outcome.pruned else math.inf)
    return run_strategy([Testbed(problem, evaluation.device)], task)[1][0]
