"""What one ask, tell and line of optuna.log cost the driver, early and late in a long sweep."""

import time

from experiments.records import Log, run_experiment
from mipcrim_dist.tuning import Outcome, ParameterSpace, Point
from mipcrim_dist.tuning.samplers import SAMPLERS
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.study import StudyLog
from mipcrim_dist.tuning.tuner import Tuner

IN_FLIGHT = 32


def made_up_outcome(point: Point) -> Outcome:
    score = (float(point["noise"]) - 1) ** 2 + (float(point["beta1"]) - 0.5) ** 2
    return Outcome(score, probe_score=score)


def run(log: Log) -> None:
    """Processor time per trial over the full space, with 32 trials in flight and a made-up score."""
    marks, window = ((40, 50), 5) if log.quick else ((500, 5000), 250)
    rows = []
    for sampler in SAMPLERS:
        tuner, study_log, clock = Tuner(RegionSampler(ParameterSpace(), sampler)), StudyLog(0), []
        for number in range(max(marks) + 1):
            clock.append(time.thread_time())
            tuner.ask()
            tuner.prune_above(number)
            if (ended := number - IN_FLIGHT) >= 0:
                outcome = made_up_outcome(tuner.sampler.in_flight[ended])
                study_log.add(tuner.tell(ended, outcome), time.time(), time.time())
        rows.append([sampler, *(f"{1e3 * (clock[m] - clock[m - window]) / window:.2f}" for m in marks)])
    log.table(["sampler", *(f"ms per trial at {mark:,} trials" for mark in marks)], rows)


if __name__ == "__main__":
    run_experiment("ask_cost", run)
