"""Time per hit on other instances of a class: with the parameters of one instance's sweep, and untuned.

The time per hit is all the seconds of capped runs over the number that reach the best-known value. A
generated instance has none, so its target is the best that two longer solves find.
"""

import argparse
import math
import tempfile
from contextlib import nullcontext
from pathlib import Path
from statistics import geometric_mean, median

import mipcrim_dist
from experiments.benchmarks.in_process import processor_clock, simulated_sweep
from experiments.benchmarks.sweep_instances import instance
from experiments.common import hardware, markdown_table
from mipcrim_dist.formats.catalogue import recognise
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Number
from mipcrim_dist.search import Strategy
from mipcrim_dist.search.strategy_file import read_strategy

# The instance that is swept, then those that judge its parameters.
CLASSES = {
    "random": ("G22", "G24", "G25", "G26"),
    "planar": ("G39", "G40", "G41", "G42"),
    "toroidal": ("G57", "G67", "G81"),
    "SK": tuple(f"sk:n=1000,seed={seed}" for seed in range(4)),
}
# An untuned search hits these in its first few runs, so most of its time is its start.
EASY_CLASSES = {
    "easy-random": ("G27", "G28", "G29", "G30"),
    "easy-planar": ("G18", "G19", "G20", "G21"),
    "easy-toroidal": ("G32", "G33", "G34"),
    "easy-SK": tuple(f"sk:n=500,seed={seed}" for seed in range(4)),
}
CAP = 3.0


def swept(problem: Problem, seconds: float, seed: int, simulated: bool) -> Strategy:
    """The strategy that a sweep on two actors exports."""
    with tempfile.TemporaryDirectory() as folder:
        if simulated:
            winner = simulated_sweep(problem, Path(folder), 2, time_limit=seconds, seed=seed)[1].winner()
            assert winner is not None and winner.strategy is not None
            return winner.strategy
        settings = {"time_limit": seconds, "seed": seed, "workers": 2, "tracking": {"plots": False}}
        file = mipcrim_dist.sweep(problem, out=folder, **settings).parameters_file
        assert file is not None
        return read_strategy(file)


def target_of(problem: Problem, threads: int) -> Number:
    if known := recognise(problem):
        return known.best_known
    answers = [mipcrim_dist.solve(problem, CAP / 2, seed=seed, threads=threads).objective for seed in (0, 1)]
    return max(answers) if problem.maximize else min(answers)


def times_per_hit(
    problem: Problem, strategies: list[Strategy | None], runs: int, threads: int, patience: float
) -> list[float]:
    """The strategies take turns on the same seeds, for `runs` runs or at most `patience` seconds."""
    target, seconds, hits = target_of(problem, threads), [0.0] * len(strategies), [0] * len(strategies)
    for seed in range(1000, 1000 + runs):
        for index, strategy in enumerate(strategies):
            if seconds[index] < patience:
                result = mipcrim_dist.solve(
                    problem, CAP, target=target, seed=seed, threads=threads, parameters=strategy
                )
                seconds[index] += result.seconds
                hits[index] += result.details["stopped"] == "target"
    return [spent / count if count else math.inf for spent, count in zip(seconds, hits, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--classes", nargs="+", choices=CLASSES | EASY_CLASSES, default=list(CLASSES))
    parser.add_argument("--seeds", type=int, default=3, help="sweeps of each class")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=60.0, help="a sweep's time limit")
    parser.add_argument("--runs", type=int, default=100, help="capped runs on each other instance")
    parser.add_argument("--patience", type=float, default=30.0, help="the most seconds for those runs")
    parser.add_argument("--simulated", action="store_true", help="no Ray; one thread, by processor time")
    options = parser.parse_args()
    rows, gains, seeds = [], [], range(options.first_seed, options.first_seed + options.seeds)
    for name in options.classes:
        first, *others = map(instance, names := (CLASSES | EASY_CLASSES)[name])
        tuned = [swept(first, options.seconds, seed, options.simulated) for seed in seeds]
        with processor_clock() if options.simulated else nullcontext():
            limits = options.runs, 1 if options.simulated else 2, options.patience
            times = [times_per_hit(problem, [None, *tuned], *limits) for problem in others]
        untuned, *after = (geometric_mean(column) for column in zip(*times, strict=True))
        gains.append(untuned / median(after))
        kept = f"{sum(strategy.length is None for strategy in tuned)} of {len(tuned)}"
        rows.append([name, names[0], kept, f"{untuned:.3f}", f"{median(after):.3f}", f"{gains[-1]:.2f}"])
        print(*rows[-1], times, *tuned, sep="\n  ", flush=True)
    print(f"\n{hardware()}; medians of {options.seeds} sweeps of {options.seconds:g} s\n")
    print(
        markdown_table(
            ["class", "swept", "kept the default", "untuned, s per hit", "tuned", "times sooner"], rows
        )
    )
    print(f"\nThe geometric mean is {math.prod(gains) ** (1 / len(gains)):.2f}.")


if __name__ == "__main__":
    main()
