"""Partitioning by Algorithm 1 alone, Karmarkar–Karp and `solve`, with the peak memory of each instance."""

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from multiprocessing import get_context

from experiments.common import hardware, markdown_table
from mipcrim_dist.problems import Partition
from mipcrim_dist.problems.generators import generate

INSTANCES = ["n=36", "n=100", "n=1000", "n=1000,bits=256", "n=100000", "n=100000,bits=256"]


def measure(options: str, seconds: float) -> list[str]:
    from mipcrim_dist.models.partition.attempts import karmarkar_karp
    from mipcrim_dist.search import solve
    from mipcrim_dist.solver import Recipe, Solver

    problem = generate(f"partition:{options}")
    assert isinstance(problem, Partition)
    parameters = Recipe(steps=10, step=0.1).parameters(problem.ising.margin.gamma, work=round(200 * seconds))
    batch = Solver(problem.ising, threads=2).run(parameters, replicas=32, seed=0)
    alone = min(problem.objective(spins) for spins in batch.spins)
    result = solve(problem, time_limit=seconds, seed=0, threads=2)
    values = alone, problem.objective(karmarkar_karp(problem.numbers)), result.objective
    return [
        f"`{options}`",
        *(f"{Decimal(value):.1e}" if value else "0" for value in values),
        result.details["found_by"],
        f"{result.seconds:.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two small instances for one second each")
    instances, seconds = (INSTANCES[:2], 1.0) if parser.parse_args().quick else (INSTANCES, 10.0)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, instances, [seconds] * len(instances)))
    header = ["instance", "Algorithm 1", "Karmarkar–Karp", "`solve`", "found by", "seconds", "peak MB"]
    print(f"{hardware()}\n\n{markdown_table(header, rows)}")


if __name__ == "__main__":
    main()
