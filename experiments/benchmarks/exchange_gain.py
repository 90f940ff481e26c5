"""What more actors gain, with and without exchange. SIMULATED: the actors take turns on one core.

Each runs the real worker for the same processor time, and trades through the real market.
Messages take no time.
"""

import argparse
import copy
import itertools
import math
from dataclasses import replace
from statistics import fmean, median

import numpy as np

from experiments.benchmarks.in_process import SimulatedPool, processor_clock
from experiments.benchmarks.sweep_instances import instance
from experiments.common import hardware, markdown_table
from mipcrim_dist.cluster.jobs import Job
from mipcrim_dist.cluster.worker import Worker
from mipcrim_dist.driver.market import Market
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Number

Report = tuple[float, int, Number]  # when, which actor, and its best objective
_PATIENCE = 1 / 4  # of the time, for reaching a goal


def search(
    problem: Problem, actors: int, seconds: float, seed: list[int], trading: bool, goal: Number | None = None
) -> list[Report]:
    """Every report of a search stage with the default strategy, until `goal` is reached or given up."""
    # Workers that have not searched yet can share what they have prepared.
    first = Worker([problem])
    pool = SimulatedPool([copy.copy(first) for _ in range(actors)])
    market, began, calls = Market(problem), pool.now, itertools.count()
    reports: list[Report] = []

    def next_job() -> Job | None:
        own_seed = int(np.random.SeedSequence([*seed, next(calls)]).generate_state(1)[0])
        if (task := market.task(None, own_seed, seconds, seconds - (pool.now - began))) is None:
            return None
        return Job("slice", "search", task if trading else replace(task, offered=task.offered[:0]))

    def reached() -> bool:
        if goal is None or not reports:
            return False
        return not problem.is_better(goal, reports[-1][2]) or reports[-1][0] > seconds * _PATIENCE

    with processor_clock():
        for done in pool.run(next_job, reached):
            market.take(done.answer.values, done.answer.energies)
            reports.append((pool.now - began, int(done.worker.removeprefix("actor-")), done.answer.objective))
    return reports


def best_of(problem: Problem, reports: list[Report], actors: int) -> Number:
    return (max if problem.maximize else min)(objective for _, actor, objective in reports if actor < actors)


def time_to(problem: Problem, reports: list[Report], goal: Number) -> float:
    return next((at for at, _, objective in reports if not problem.is_better(goal, objective)), math.inf)


def answers(problem: Problem, counts: list[int], seconds: float, seed: int) -> list[Number]:
    """The final answers without exchange, then with it. Actors that never trade serve every count at once.

    The k-th actor has one seed throughout, so that a lucky start helps both sides.
    """
    apart = search(problem, max(counts), seconds, [seed], trading=False)
    together = [
        best_of(problem, search(problem, count, seconds, [seed], True), count) for count in counts[1:]
    ]
    return [*(best_of(problem, apart, count) for count in counts), *together]


def speed_up(problem: Problem, seconds: float, seed: int) -> tuple[Number, float]:
    """One actor's final answer, and the share of its time in which 16 others reach that."""
    goal = best_of(problem, search(problem, 1, seconds, [seed, 1], trading=False), 1)
    return goal, time_to(problem, search(problem, 16, seconds, [seed, 16], True, goal), goal) / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["answers", "speed-up"])
    parser.add_argument("--instances", nargs="+", default=["G63", "G81", "glass16-1"])
    parser.add_argument("--actors", nargs="+", type=int, default=[1, 4, 16, 64])
    parser.add_argument("--seconds", type=float, default=8.0, help="for each actor")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    rows, counts = [], sorted({1, *options.actors})
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name in options.instances:
        problem = instance(name)
        if options.table == "answers":
            runs = [answers(problem, counts, options.seconds, seed) for seed in seeds]
            print(*runs, sep="\n")
            rows.append([name, *(f"{fmean(column):.1f}" for column in zip(*runs, strict=True))])
        else:
            goals, shares = zip(*(speed_up(problem, options.seconds, seed) for seed in seeds), strict=True)
            each = ", ".join(f"{share:.3f}" for share in shares)
            rows.append([name, f"{median(goals):g}", f"{median(shares):.3f}", each])
        print(*rows[-1], flush=True)
    header, average = ["one actor's answer", "share of its time that 16 need", "each seed"], "medians"
    if options.table == "answers":
        header = [*(f"{count} apart" for count in counts), *(f"{count} trading" for count in counts[1:])]
        average = "means"
    print(f"\nSimulated on {hardware()}; {options.seconds:g} s each; {average} of {len(seeds)} seeds\n")
    print(markdown_table(["instance", *header], rows))


if __name__ == "__main__":
    main()
