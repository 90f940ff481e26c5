"""The search round the centre against TPE and CMA-ES alone. Costs are counted, so no hardware matters."""

import argparse
from statistics import fmean

from threadpoolctl import threadpool_limits

from experiments.benchmarks.sweep_instances import instance
from experiments.common import markdown_table
from mipcrim_dist.tuning import Point, confirmation_seeds, trial_seed
from mipcrim_dist.tuning.race import standard_error
from mipcrim_dist.tuning.samplers.centre import CentreSampler
from mipcrim_dist.tuning.space import DEFAULT
from mipcrim_dist.tuning.strategies.calibration import calibrate
from mipcrim_dist.tuning.strategies.space import StrategySpace
from mipcrim_dist.tuning.strategies.testbed import Testbed
from mipcrim_dist.tuning.trial import TrialTask, run_trial
from mipcrim_dist.tuning.tuner import Tuner

# A trial costs what it would in a sweep with this time limit.
TIME_LIMIT = 3.0
FINALISTS, JUDGING_SEEDS = 4, 12


class Alone(CentreSampler):
    """The same opening and the same rule for finalists, but the inner sampler takes every turn."""

    def _turn(self, number: int) -> str | None:
        return super()._turn(number) and "inner"


CONTENDERS = {"centre": (CentreSampler, "tpe"), "tpe": (Alone, "tpe"), "cmaes": (Alone, "cmaes")}


def tuned(bed: Testbed, space: StrategySpace, contender: str, seed: int, trials: int) -> list[Point]:
    kind, inner = CONTENDERS[contender]
    tuner = Tuner(kind(space, inner, seed))
    tuner.ask()
    tuner.tell(DEFAULT, None)  # it is not among the finalists
    for _ in range(1, trials):
        number, point = tuner.ask()
        task = TrialTask(
            space.settings(point, [bed.problem]), trial_seed(seed, number), tuner.prune_above(number)
        )
        tuner.tell(number, run_trial([bed], task).outcome)
    return [tuner.ranking.points[number] for number in tuner.sampler.entrants(FINALISTS)[1:]]


def judged(bed: Testbed, space: StrategySpace, finalists: list[Point], seed: int) -> float:
    """Their mean tail energy on fresh seeds."""
    return fmean(
        run_trial([bed], TrialTask(space.settings(point, [bed.problem]), fresh))
        .measurements[0]
        .metrics["tail_energy"]
        for point in finalists
        for fresh in confirmation_seeds(seed, JUDGING_SEEDS)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", nargs="+", default=["G14", "G22", "G11", "sk:n=500"])
    parser.add_argument("--trials", type=int, default=80)
    parser.add_argument("--seeds", type=int, default=12)
    options, rows = parser.parse_args(), []
    with threadpool_limits(1):
        for name in options.instances:
            bed, space = Testbed(instance(name)), StrategySpace()
            space.calibrate(calibrate([bed], TIME_LIMIT))
            centre, *others = (
                [
                    judged(bed, space, tuned(bed, space, contender, seed, options.trials), seed)
                    for seed in range(options.seeds)
                ]
                for contender in CONTENDERS
            )
            gaps = [[a - b for a, b in zip(tails, centre, strict=True)] for tails in others]
            cells = (f"{fmean(gap):+.2f} ± {standard_error(gap):.2f}" for gap in gaps)
            rows.append([name, f"{fmean(centre):.2f}", *cells])
            print(*rows[-1], flush=True)
    print(markdown_table(["instance", "round the centre", "TPE alone", "CMA-ES alone"], rows))


if __name__ == "__main__":
    main()
