"""How many actors one driver can feed. The actors solve nothing: they only wait, and return a made-up score.

All else is real: Ray, TPE, the journal, and MLflow with a Parquet upload for each trial of G70's size.
"""

import argparse
import itertools
import os
import random
import sqlite3
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import psutil

from experiments.benchmarks.sweep_scaling import INSTANCE
from experiments.common import hardware, markdown_table
from mipcrim_dist.cluster.session import ray_session
from mipcrim_dist.cluster.worker import Worker
from mipcrim_dist.driver.config_file import load_config
from mipcrim_dist.driver.plan import make_plan
from mipcrim_dist.driver.run import run_sweep
from mipcrim_dist.driver.status import Status
from mipcrim_dist.problems import Problem
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tuning import Outcome
from mipcrim_dist.tuning.strategies.calibration import Calibration
from mipcrim_dist.tuning.strategies.setting import SearchSetting
from mipcrim_dist.tuning.strategies.space import point_of
from mipcrim_dist.tuning.trial import TrialReport, TrialTask


class WaitingWorker:
    def __init__(
        self,
        problems: Sequence[Problem],
        calibration: Calibration,
        report: TrialReport,
        wait: float,
        **_: object,
    ) -> None:
        self._calibration, self._report, self._wait = calibration, report, wait

    def calibrate(self, times: object) -> Calibration:
        return self._calibration

    def trial(self, task: TrialTask) -> TrialReport:
        began = time.perf_counter()
        time.sleep(self._wait)
        point = point_of(strategy) if (strategy := task.settings[0].strategy) else {}
        score = (float(point.get("noise", 0)) - 0.5) ** 2 + random.Random(task.seed).random() / 10
        return replace(self._report, outcome=Outcome(score, score), seconds=time.perf_counter() - began)


@dataclass(frozen=True)
class Reading:
    """The driver and its MLflow writer after some trials."""

    trials: int
    at: float
    driver_cpu: float
    driver_bytes: int
    writer_cpu: float
    writer_bytes: int
    unsent: int


def take_reading(trials: int, out: Path) -> Reading:
    driver = psutil.Process()
    [writer] = [child for child in driver.children() if "mipcrim_dist.tracking.writer" in child.cmdline()]
    with closing(sqlite3.connect(out / "mlflow.db", timeout=60)) as database:
        [(runs,)] = database.execute("SELECT count(*) FROM runs WHERE status = 'FINISHED'")
    usage = [(sum(each.cpu_times()[:2]), each.memory_info().rss) for each in (driver, writer)]
    return Reading(trials, time.time(), *usage[0], *usage[1], trials - runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few actors and trials, to check that it runs")
    parser.add_argument("--actors", type=int, default=32)
    parser.add_argument(
        "--marks", nargs="+", type=int, default=[250, 500, 1000, 2500, 4500, 5000], help="trials"
    )
    parser.add_argument("--wait", type=float, default=2.0, help="the seconds of a trial")
    options = parser.parse_args()
    actors, marks = (4, [8, 16, 24]) if options.quick else (options.actors, options.marks)
    readings: list[Reading] = []
    with tempfile.TemporaryDirectory() as folder:
        # The trials beyond the last mark keep every actor at work up to it.
        settings = {"out": folder, "trials": marks[-1] + actors, "confirm": 0, "search": False}
        plan = make_plan(load_config(INSTANCE, settings | {"cluster": {"threads_per_worker": 1}}))
        worker = Worker(plan.problems, **plan.worker_settings, device="cpu", threads=1)
        calibration = worker.calibrate((60, None))
        report = worker.trial(
            TrialTask([SearchSetting(None, calibration.cost, *calibration.scales)], 0, rivals=True)
        )

        def observe(status: Status) -> None:
            if len(readings) < len(marks) and status.done >= marks[len(readings)]:
                readings.append(take_reading(int(status.done), plan.out))

        os.environ["RAY_OVERRIDE_RESOURCES"] = f'{{"CPU": {actors}, "GPU": 0}}'
        with ray_session("local"):
            result = run_sweep(
                plan,
                observe,
                partial(WaitingWorker, calibration=calibration, report=report, wait=options.wait),
            )
        spans = [(trial.started, trial.evaluations[0].seconds) for trial in SweepReader(folder).trials()]

    rows, costs = [], []
    for first, last in itertools.pairwise(readings):
        busy = sum(max(0, min(start + length, last.at) - max(start, first.at)) for start, length in spans)
        count = last.trials - first.trials
        driver, writer = (
            (last.driver_cpu - first.driver_cpu) / count,
            (last.writer_cpu - first.writer_cpu) / count,
        )
        costs.append(max(driver, writer))
        rows.append(
            [
                f"{first.trials}–{last.trials}",
                f"{busy / actors / (last.at - first.at):.1%}",
                f"{driver * 1e3:.1f}",
                f"{last.driver_bytes / 1e6:.0f}",
                f"{writer * 1e3:.1f}",
                f"{last.writer_bytes / 1e6:.0f}",
                last.unsent,
            ]
        )
    header = ["trials", "actors busy", "driver ms per trial", "driver MB", "writer ms per trial", "writer MB"]
    print(f"{hardware()}; {actors} actors that only wait {options.wait:g} s per trial; times are CPU time\n")
    print(markdown_table([*header, "not yet in MLflow"], rows))
    print(f"\n{result.trials} trials in {result.seconds:.0f} s; all in MLflow at the end: {result.synced}")
    print(
        f"By extrapolation, one driver feeds {1 / max(costs):.0f} actors for each second that a trial takes."
    )


if __name__ == "__main__":
    main()
