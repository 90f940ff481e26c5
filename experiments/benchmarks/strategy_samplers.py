"""The search round the centre against TPE and CMA-ES alone. Costs are counted, so no hardware matters."""

import argparse
from statistics import fmean

from threadpoolctl import threadpool_limits

from experiments.benchmarks.sweep_instances import instance
from experiments.common import markdown_table
from mipcrim_dist.search import Strategy
from mipcrim_dist.tuning import confirmation_seeds, trial_seed
from mipcrim_dist.tuning.samplers.centre import DEFAULT, CentreSampler
from mipcrim_dist.tuning.strategies.calibration import Calibration, calibrate
from mipcrim_dist.tuning.strategies.space import StrategySpace, strategy_of
from mipcrim_dist.tuning.strategies.testbed import Testbed
from mipcrim_dist.tuning.strategies.trial import StrategyTask, run_strategy
from mipcrim_dist.tuning.strategies.verdict import paired
from mipcrim_dist.tuning.tuner import Tuner

# A trial costs what it would in a sweep with this time limit.
TIME_LIMIT = 3.0
FINALISTS, JUDGING_SEEDS = 4, 12


class Alone(CentreSampler):
    """The same opening and the same rule for finalists, but the inner sampler takes every turn."""

    def _turn(self, number: int) -> str:
        return "inner"


CONTENDERS = {"centre": (CentreSampler, "tpe"), "tpe": (Alone, "tpe"), "cmaes": (Alone, "cmaes")}


def tuned(bed: Testbed, calibration: Calibration, contender: str, seed: int, trials: int) -> list[Strategy]:
    kind, inner = CONTENDERS[contender]
    tuner = Tuner(sampler := kind(StrategySpace(), calibration, inner, seed))
    tuner.ask()
    tuner.tell(DEFAULT, None)  # it is not among the finalists
    for _ in range(1, trials):
        (number, point), limits = tuner.ask(), (calibration.cost, calibration.scales, [None])
        bar = None if sampler.is_centre(number) else tuner.prune_above()
        task = StrategyTask(strategy_of(point), False, trial_seed(seed, number), *limits, bar)
        tuner.tell(number, run_strategy([bed], task)[0])
    return [strategy_of(point) for _, point in sampler.challengers(FINALISTS)]


def judged(bed: Testbed, calibration: Calibration, strategies: list[Strategy], seed: int) -> float:
    """The finalists' mean tail energy on fresh seeds."""
    tasks = [
        StrategyTask(strategy, False, fresh, calibration.cost, calibration.scales, [None])
        for strategy in strategies
        for fresh in confirmation_seeds(seed, JUDGING_SEEDS)
    ]
    return fmean(run_strategy([bed], task)[1][0].metrics["tail_energy"] for task in tasks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", nargs="+", default=["G14", "G22", "G11", "sk:n=500"])
    parser.add_argument("--trials", type=int, default=80)
    parser.add_argument("--seeds", type=int, default=12)
    options, rows = parser.parse_args(), []
    with threadpool_limits(1):
        for name in options.instances:
            bed = Testbed(instance(name))
            calibration = calibrate([bed], TIME_LIMIT)
            centre, *others = (
                [
                    judged(bed, calibration, tuned(bed, calibration, contender, seed, options.trials), seed)
                    for seed in range(options.seeds)
                ]
                for contender in CONTENDERS
            )
            gaps = [paired([a - b for a, b in zip(tails, centre, strict=True)]) for tails in others]
            rows.append(
                [name, f"{fmean(centre):.2f}", *(f"{gap:+.2f} ± {error or 0:.2f}" for gap, error in gaps)]
            )
            print(*rows[-1], flush=True)
    print(markdown_table(["instance", "round the centre", "TPE alone", "CMA-ES alone"], rows))


if __name__ == "__main__":
    main()
