"""The samplers in the space of strategies. Costs are counted, so the hardware does not matter."""

import argparse
from statistics import fmean

from threadpoolctl import threadpool_limits

from experiments.benchmarks.sweep_instances import instance
from experiments.common import markdown_table
from mipcrim_dist.search import Strategy
from mipcrim_dist.tuning import confirmation_seeds, trial_seed
from mipcrim_dist.tuning.strategies.calibration import Calibration, calibrate
from mipcrim_dist.tuning.strategies.space import StrategySpace, strategy_of
from mipcrim_dist.tuning.strategies.testbed import Testbed
from mipcrim_dist.tuning.strategies.trial import StrategyTask, run_strategy
from mipcrim_dist.tuning.strategies.tuner import StrategyTuner
from mipcrim_dist.tuning.strategies.verdict import paired

# A trial costs what it would in a sweep with this time limit.
TIME_LIMIT = 3.0
FINALISTS, JUDGING_SEEDS = 4, 12


def tuned(bed: Testbed, calibration: Calibration, sampler: str, seed: int, trials: int) -> list[Strategy]:
    tuner = StrategyTuner(StrategySpace(), calibration, sampler, seed)
    for number in range(1, trials):
        strategy, limits = strategy_of(tuner.ask(number)), (calibration.cost, calibration.scales, [None])
        task = StrategyTask(strategy, False, trial_seed(seed, number), *limits, tuner.prune_above())
        tuner.tell(number, run_strategy([bed], task)[0])
    return [strategy_of(point) for _, point in tuner.challengers(FINALISTS)]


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
    parser.add_argument("--instances", nargs="+", default=["G14", "G22"])
    parser.add_argument("--samplers", nargs="+", default=["tpe", "cmaes", "random"])
    parser.add_argument("--trials", type=int, default=80)
    parser.add_argument("--seeds", type=int, default=5)
    options, rows = parser.parse_args(), []
    with threadpool_limits(1):
        for name in options.instances:
            bed = Testbed(instance(name))
            calibration = calibrate([bed], TIME_LIMIT)
            rows.append([name])
            for sampler in options.samplers:
                tails = [
                    judged(bed, calibration, tuned(bed, calibration, sampler, seed, options.trials), seed)
                    for seed in range(options.seeds)
                ]
                mean, error = paired(tails)
                rows[-1].append(f"{mean:.1f} ± {error or 0:.1f}")
                print(name, sampler, rows[-1][-1], flush=True)
    print(
        f"\nTail energy after {options.trials} trials, with the standard error of {options.seeds} tunings\n"
    )
    print(markdown_table(["instance", *options.samplers], rows))


if __name__ == "__main__":
    main()
