"""`solve`, untuned, on clauses, cubic glasses, OPB files and LABS, with Algorithm 1 and OpenJij beside it.

A search stops at the reference value, which steers nothing.
MiP-CRIM and OpenJij get the same cores and limit, and one seed.
"""

import argparse
import csv
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median_high
from typing import NamedTuple

import numpy as np

from experiments.baselines.openjij_hubo import anneal
from experiments.common import data_folder, hardware, markdown_table
from mipcrim_dist import Polynomial, load, solve

THREADS = 2
# From Packebusch and Mertens, "Low autocorrelation binary sequences" (2016).
LABS = {20: 26, 25: 36, 30: 59, 35: 73, 40: 108, 45: 118}


class Case(NamedTuple):
    source: str
    reference: int
    seconds: float


def cases() -> Iterator[Case]:
    with (data_folder() / "wide/best_known.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            if row["file"].startswith("polynomial/"):
                longer = ".opb" in row["file"] or "planted" in row["file"]
                yield Case(
                    str(data_folder() / "wide" / row["file"]), int(row["best_known"]), 5 if longer else 1
                )
    yield from (Case(f"labs:n={n}", best, 30 if n > 40 else 5) for n, best in LABS.items())


def measure(case: Case, seeds: range, peers: bool) -> list[object]:
    problem = load(case.source)
    results = [
        solve(problem, case.seconds, target=case.reference, seed=seed, threads=THREADS) for seed in seeds
    ]
    hits = sum(each.feasible and each.objective <= case.reference for each in results)
    row: list[object] = [Path(case.source).name.partition(".")[0], case.seconds, case.reference]
    row += [f"{hits} of {len(seeds)}", f"{median_high(each.seconds for each in results):.2f}"]
    if not (peers and isinstance(problem, Polynomial)):
        return [*row, "", ""]
    options = {"seed": seeds[0], "threads": THREADS, "target": case.reference, "in_place": False}
    relaxed = solve(problem, case.seconds, **options)  # type: ignore[arg-type]
    row.append(relaxed.objective if relaxed.feasible else "infeasible")
    if problem.has_constraints:
        return [*row, ""]
    sample, spent = anneal(problem, case.seconds, seeds[0], THREADS)
    return [*row, f"{problem.objective(sample)} in {spent:.1f} s"]


def million(seconds: float) -> str:
    """Through the command line, so that the memory includes the reading."""
    rng, n, count = np.random.default_rng(0), 240_000, 10**6
    literals = rng.integers(1, n + 1, (count, 3)) * rng.choice([-1, 1], (count, 3))
    with tempfile.TemporaryDirectory() as folder:
        rows = np.column_stack([literals, np.zeros(count, int)])
        np.savetxt(file := Path(folder, "random.cnf"), rows, "%d", header=f"p cnf {n} {count}", comments="")
        options = [str(file), f"--time-limit={seconds}", f"--threads={THREADS}", "--seed=0", "--json"]
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "mipcrim_dist", "solve", *options], capture_output=True, check=True
        )
    wall, answer = time.perf_counter() - began, json.loads(done.stdout)
    true = np.array(answer["solution"])[np.abs(literals) - 1] == (literals > 0)
    assert answer["objective"] == (~true.any(axis=1)).sum()
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10
    return (
        f"{count:,} clauses on {n:,} variables: {answer['objective']} broken, in {wall:.0f} s and {peak} MiB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", default="", help="a part of the instances' names")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    print(hardware())
    if options.only in "million":
        print(million(30), flush=True)
    chosen = (case for case in cases() if options.only in case.source)
    rows = [measure(case, range(options.seeds), not options.no_peers) for case in chosen]
    print(
        markdown_table(
            ["instance", "limit, s", "reference", "reached", "median, s", "MiP-CRIM", "OpenJij"], rows
        )
    )


if __name__ == "__main__":
    main()
