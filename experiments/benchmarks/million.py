"""A million sparse spins from file to answer, and how time and memory grow from a tenth of that."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from experiments.benchmarks.sparse_step import nanoseconds_per_spin_step
from experiments.common import hardware, markdown_table
from mipcrim_dist import MaxCut, load
from mipcrim_dist.solver import Recipe, Solver, in_place


def solve_file(problem: MaxCut, limit: float) -> list[object]:
    """Run the command on the problem as a G-set file. Its wall time includes starting Python and reading."""
    with tempfile.TemporaryDirectory() as folder:
        path, edges = (
            Path(folder) / "graph.txt",
            np.column_stack([problem.heads + 1, problem.tails + 1, problem.weights]),
        )
        np.savetxt(path, edges, fmt="%d", header=f"{problem.n} {len(edges)}", comments="")
        command = [
            sys.executable,
            "-m",
            "mipcrim_dist",
            "solve",
            str(path),
            "--json",
            "--threads",
            "2",
            "--seed",
            "0",
        ]
        began = time.perf_counter()
        with subprocess.Popen([*command, "--time-limit", str(limit)], stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            answer = json.load(process.stdout)
            peak_kibibytes = os.wait4(process.pid, 0)[2].ru_maxrss
        wall = time.perf_counter() - began
    cut = problem.objective(answer["solution"])
    return [
        limit,
        f"{answer['seconds']:.1f}",
        f"{wall:.1f}",
        round(peak_kibibytes / 1024),
        cut,
        answer["sync"],
    ]


def step_milliseconds(graphs: list[MaxCut], rounds: int) -> list[list[str]]:
    """The mean step of 64 replicas on one thread, in place and then synchronous.

    The sizes take turns, so that a slow spell of the processor hits them all.
    """
    runs = [
        (Solver(model).backend_for(recipe), recipe.parameters(model.margin.gamma, work))
        for model in (graph.ising for graph in graphs)
        for recipe, work in ((in_place.DYNAMICS.presets(model)[0], 30), (Recipe(steps=4), 12))
    ]
    timings = [
        [nanoseconds_per_spin_step(backend, plan, 64) * 64 * backend.view.n / 1e6 for backend, plan in runs]
        for _ in range(rounds)
    ]
    return [[f"{value:.1f}" for value in pair] for pair in np.mean(timings, axis=0).reshape(-1, 2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a hundredth of the size")
    largest, limit, rounds = (10_000, 0.5, 1) if parser.parse_args().quick else (1_000_000, 30, 9)
    sizes = (largest // 10, 3 * largest // 10, largest)
    problems = [load(f"er:n={n},edges={3 * n},weights=pm1,seed=0") for n in sizes]
    graphs = [problem for problem in problems if isinstance(problem, MaxCut)]
    # A child's peak starts at its parent's size, so the commands run before this process grows.
    solves = [solve_file(graph, limit * graph.n / largest) for graph in graphs]
    steps = step_milliseconds(graphs, rounds)
    rows = [[f"{graph.n:,}", *row, *step] for graph, row, step in zip(graphs, solves, steps, strict=True)]
    header = [
        "spins",
        "limit, s",
        "solve, s",
        "command, s",
        "peak MiB",
        "cut",
        "sync",
        "in-place step, ms",
        "fused step, ms",
    ]
    print(hardware(), markdown_table(header, rows), sep="\n\n")


if __name__ == "__main__":
    main()
