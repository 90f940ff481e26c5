"""What each part of `solve` contributes, how it does on awkward problems, and what tabled noise costs."""

import argparse
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np

from experiments.baselines import run_peer
from experiments.benchmarks.awkward_problems import PROBLEMS
from experiments.common import hardware, markdown_table
from mipcrim_dist import Problem, load, solve
from mipcrim_dist.solver import in_place
from mipcrim_dist.solver.batch import run_batch
from mipcrim_dist.solver.in_place import noise_tables
from mipcrim_dist.solver.in_place.cpu_backend import InPlaceBackend
from mipcrim_dist.solver.in_place.noise_tables import OFFSET_BITS

VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "`--no-presolve`": {"presolve": False},
    "`--no-recombine`": {"recombine": False},
    "`--no-adapt`": {"adapt": False},
    "`--no-in-place`": {"in_place": False},
    "`--no-tabu`": {"tabu": False},
    "`--preset paper`": {"preset": "paper"},
}
GRAPHS = ("G35", "G55", "G70", "G81")
PEERS = ("annealer", "tabu")


def awkward(name: str) -> Problem:
    return PROBLEMS[name](np.random.default_rng(0))


def typical(build: Callable[[], Problem], seconds: float, seeds: range, **options: Any) -> str:
    return (
        f"{median(solve(build(), seconds, seed=seed, threads=2, **options).objective for seed in seeds):.12g}"
    )


def parts(seconds: float, seeds: range) -> str:
    builders = {graph: partial(load, f"gset:{graph}") for graph in GRAPHS}
    builders |= {name: partial(awkward, name) for name in ("portfolio", "tour")}
    rows = [
        [name, *(typical(build, seconds, seeds, **options) for build in builders.values())]
        for name, options in VARIANTS.items()
    ]
    return markdown_table(["", *builders], rows)


def against_peers(seconds: float, seeds: range) -> str:
    rows = []
    for name in PROBLEMS:
        problem = awkward(name)
        theirs = [
            median(run_peer(peer, problem, seconds, seed).objective for seed in seeds) for peer in PEERS
        ]
        ours = typical(partial(awkward, name), seconds, seeds)
        rows.append([name, "max" if problem.maximize else "min", ours, *(f"{each:.12g}" for each in theirs)])
    return markdown_table(["problem", "sense", "`solve`", *PEERS], rows)


def table_sizes(batches: int) -> str:
    rows = []
    for graph in ("G14", "G22", "G32"):
        model, cells = load(f"gset:{graph}").ising, []
        backend = InPlaceBackend(model, threads=2)
        parameters = in_place.DYNAMICS.presets(model)[0].parameters(model.margin.gamma, 1000)
        for bits in (OFFSET_BITS, 19):
            noise_tables.noise_tables.cache_clear()
            with patch.object(noise_tables, "OFFSET_BITS", bits):
                energies = run_batch(backend, parameters, 64 * batches, seed=bits).energies_before
            cells.append(f"{energies.mean():.2f} ± {energies.std() / np.sqrt(len(energies)):.2f}")
        rows.append([graph, *cells])
    noise_tables.noise_tables.cache_clear()
    return markdown_table(["graph", f"2^{OFFSET_BITS} values", "2^19 values"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed and short limits")
    parser.add_argument("--only", choices=("parts", "peers", "tables"), help="one of the three tables")
    arguments = parser.parse_args()
    seconds, seeds, batches = (0.1, range(1), 1) if arguments.quick else (1, range(3), 16)
    tables = {
        "parts": partial(parts, seconds, seeds),
        "peers": partial(against_peers, seconds, seeds),
        "tables": partial(table_sizes, batches),
    }
    print(hardware())
    for name in [arguments.only] if arguments.only else tables:
        print("", tables[name](), sep="\n", flush=True)


if __name__ == "__main__":
    main()
