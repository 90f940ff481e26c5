"""Running a logged trial again, in this process."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mipcrim_dist.driver.records import outcome_of, parameters_of
from mipcrim_dist.driver.trials import CALIBRATION
from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.solver.batch import run_batch
from mipcrim_dist.solver.in_place.cpu_backend import FirstInPlaceBackend
from mipcrim_dist.tracking import Evaluation, SweepReader, Trial
from mipcrim_dist.tracking.folder.upgrade import reload_instance
from mipcrim_dist.tuning.batches.setting import BatchSetting
from mipcrim_dist.tuning.space import DEFAULT
from mipcrim_dist.tuning.strategies.setting import SearchSetting
from mipcrim_dist.tuning.strategies.space import strategy_of
from mipcrim_dist.tuning.trial import TrialTask, run_trial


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
        index = evaluation.instance
        info, problem = (
            instances[index],
            reload_instance(reader.info, index, sources[index] if sources else None),
        )
        task = _task(trial, evaluation, reader.recall(CALIBRATION))
        [again] = run_trial([task.settings[0].testbed(problem, evaluation.device)], task).measurements
        energies, raw = again.energies, again.raw_energies
        # Such a folder has trials of the first in-place kernels, and after a resume of today's too.
        first = evaluation.backend == "in-place" and reader.manifest.first_version == 1
        if first and not _same(evaluation, energies, raw):
            backend = FirstInPlaceBackend(problem.ising)
            batch = run_batch(backend, parameters_of(evaluation), len(energies), evaluation.seed)
            energies, raw = batch.energies, batch.energies_before
        lists = evaluation.energies.tolist(), energies.tolist()
        replays.append(
            Replay(info.name, again.backend, again.device, _same(evaluation, energies, raw), *lists)
        )
    return replays


def _task(trial: Trial, logged: Evaluation, calibration: dict[str, Any] | None) -> TrialTask:
    """The trial on one instance. The logged parameters of a pruned batch are already those of its probe."""
    if calibration is None:
        batch = BatchSetting(
            parameters_of(logged), logged.parameters["gamma"], len(logged.energies), logged.backend
        )
        return TrialTask([batch], logged.seed)
    outcome, index, default = outcome_of(trial), logged.instance, trial.number == DEFAULT
    assert outcome is not None
    strategy = None if default else strategy_of(trial.sample)
    search = SearchSetting(strategy, calibration["cost"], calibration["scales"][index])
    bar = None if outcome.probe_score is None else -math.inf if outcome.pruned else math.inf
    return TrialTask([search], logged.seed, bar, [trial.extra["goals"][index]], rivals=default)


def _same(logged: Evaluation, energies: Floats, raw: Floats | None) -> bool:
    pairs = (energies, logged.energies), (raw, logged.raw_energies)
    # Sums of real weights round differently with another BLAS or number of threads.
    return all(
        then is None or (now is not None and np.allclose(now, then, rtol=1e-12, atol=0))
        for now, then in pairs
    )
