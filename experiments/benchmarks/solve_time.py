"""Whether a sweep's verdict holds: its parameters against the default, on unseen instances at the solve time.

Each sweep tunes on three instances of a class. Its winner, if it names one, then meets the default on four
others. It does better if it is ahead more often than behind, and has a mean gain above zero.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy import sparse

import mipcrim_dist
from experiments.common import hardware, markdown_table
from mipcrim_dist import Constrained, Problem
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.outcome import verdict_of

_TUNED_ON, _UNSEEN, _SEEDS = 3, 4, 8


def knapsacks(seed: int, items: int = 250, rows: int = 10) -> Constrained:
    """Profits that follow the weights, as in Chu and Beasley's instances."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 1000, (rows, items))
    profits = weights.sum(axis=0) // rows + rng.integers(0, 500, items)
    return Constrained(profits, weights, at_most=weights.sum(axis=1) // 4, maximize=True)


def assignments(seed: int, side: int = 40) -> Constrained:
    """A quadratic assignment with uniform flows and distances."""
    flows, distances = (
        each + each.T for each in np.triu(np.random.default_rng(seed).integers(0, 100, (2, side, side)), 1)
    )
    one, identity = np.ones((1, side), int), np.eye(side, dtype=int)
    rows = np.vstack([np.kron(identity, one), np.kron(one, identity)])
    return Constrained(np.zeros(side**2, int), rows, 1, 1, quadratic=sparse.kron(flows, distances))


CLASSES: dict[str, Callable[[int], Problem]] = {
    "sk": lambda seed: mipcrim_dist.load(f"sk:n=2000,seed={seed}"),
    "graphs": lambda seed: mipcrim_dist.load(f"er:n=5000,degree=10,seed={seed}"),
    "knapsacks": knapsacks,
    "assignments": assignments,
}


def gains(make: Callable[[int], Problem], parameters: Path, seconds: float, first: int) -> list[float]:
    """In percent of the default's objective. Each search has one thread, as an actor has."""
    found = []
    for problem in map(make, range(first, first + _UNSEEN)):
        for seed in range(_SEEDS):
            ours, theirs = (
                mipcrim_dist.solve(problem, seconds, seed=seed, threads=1, parameters=each)
                for each in (parameters, None)
            )
            assert ours.feasible and theirs.feasible
            found.append(100 * (ours.objective - theirs.objective) / abs(theirs.objective))
    return found if problem.maximize else [-gain for gain in found]


def judge(name: str, seed: int, solve_time: float, time_limit: float) -> list[object]:
    make, first = CLASSES[name], 100 * seed
    with tempfile.TemporaryDirectory() as out:
        settings = {"solve_time": solve_time, "time_limit": time_limit, "tracking": {"plots": False}}
        instances = list(map(make, range(first, first + _TUNED_ON)))
        result = mipcrim_dist.sweep(instances=instances, seed=seed, workers=2, out=out, **settings)
        verdict = verdict_of(SweepReader(out))
        assert verdict and verdict.standing and result.parameters_file
        race = verdict.standing.overall
        row = [name, seed, f"{race.ahead}–{race.behind} of {race.pairs}"]
        if result.default_kept:
            return [*row, "the default stays", "", ""]
        unseen = gains(make, result.parameters_file, solve_time, first + _TUNED_ON)
    ahead, behind = sum(gain > 0 for gain in unseen), sum(gain < 0 for gain in unseen)
    held = "better" if ahead > behind and fmean(unseen) > 0 else "NO BETTER"
    return [*row, f"a winner, {held}", f"{ahead}–{behind} of {len(unseen)}", f"{fmean(unseen):+.3f}%"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--classes", nargs="+", choices=CLASSES, default=list(CLASSES))
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[0, 1, 2], help="a sweep of each class for each"
    )
    parser.add_argument("--solve-time", type=float, default=1.0)
    parser.add_argument("--time-limit", type=float, default=60.0, help="a sweep's")
    options, rows = parser.parse_args(), []
    for name in options.classes:
        for seed in options.seeds:
            rows.append(judge(name, seed, options.solve_time, options.time_limit))
            print(*rows[-1], sep=" | ", flush=True)
    print(f"\n{hardware()}\n")
    print(
        markdown_table(["class", "seed", "ahead–behind in the race", "verdict", "unseen", "mean gain"], rows)
    )


if __name__ == "__main__":
    main()
