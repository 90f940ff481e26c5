"""The cost that a sweep counts for a trial, against the processor time that the trial takes here."""

import argparse
import time

from threadpoolctl import threadpool_limits

from experiments.benchmarks.sweep_instances import instance
from experiments.common import hardware, markdown_table
from mipcrim_dist.search import Strategy
from mipcrim_dist.tuning.strategies.setting import SearchSetting
from mipcrim_dist.tuning.strategies.testbed import Testbed
from mipcrim_dist.tuning.trial import TrialTask, run_trial

INSTANCES = ("G1", "G14", "G22", "G32", "G63", "sk:n=500", "K2000", "er:n=3000,degree=12,weights=normal")
LENGTHS, COST = (64, 1024), 0.1


def ratio(bed: Testbed, strategy: Strategy) -> float:
    cost = max(COST, bed.costs.run(strategy.recipe, strategy.length or 0))
    began = time.process_time()
    [measurement] = run_trial([bed], TrialTask([SearchSetting(strategy, cost)], 0)).measurements
    searching = measurement.metrics["solve_seconds"] / measurement.seconds
    return (time.process_time() - began) * searching / measurement.metrics["cost"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", nargs="+", default=INSTANCES)
    rows, header = [], []
    with threadpool_limits(1):
        for name in parser.parse_args().instances:
            bed = Testbed(instance(name))
            bed.warm_up()
            runs = [
                Strategy(recipe, length, operators=())
                for recipe in bed.presets.values()
                for length in LENGTHS
            ]
            header = [f"{each.recipe.dynamics}, {each.length}" for each in runs]
            rows.append([name, *(f"{ratio(bed, each):.2f}" for each in runs)])
    print(f"{hardware()}; processor seconds for each counted second, by dynamics and run length\n")
    print(markdown_table(["instance", *header], rows))


if __name__ == "__main__":
    main()
