"""Checks what `solve` claims against enumeration in exact fractions, on seeded small models.

The models have big-M rows, decimals, ranges and numbers up to 10³⁰. Each is handed over in one of the ways
that users have: as exact numbers, as floats, as a dimod model, or as the text of a file.
"""

import argparse
import random
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from experiments.benchmarks.exact_models import WAYS, Model, random_model
from experiments.common import markdown_table
from mipcrim_dist import Problem, Result, solve

_STEPS = 300
_CLAIMS = ("optimal", "infeasible", "feasible", "not feasible", "K best", "missed the optimum")


def check(seed: int, folder: Path) -> tuple[str, list[str], list[str]]:
    """The way in which a seed's model went in, the claims that were made of it, and those that are false."""
    rng, way = random.Random(seed), list(WAYS)[seed % len(WAYS)]
    kind, short, build = WAYS[way]
    model = random_model(rng, kind, short)
    problem, count = build(model, folder), rng.choice([1, 3, 8])
    result = solve(problem, steps=_STEPS, seed=seed, threads=1, presolve=rng.random() < 0.7, solutions=count)
    verdicts = list(_verdicts(model, problem, result, count, rng))
    made = [claim for claim, _ in verdicts]
    return way, made, [claim for claim, true in verdicts if not true]


def _verdicts(
    model: Model, problem: Problem, result: Result, count: int, rng: random.Random
) -> Iterator[tuple[str, bool]]:
    places = [list(problem.labels).index(label) for label in model.labels]

    def own(solution: Sequence[int]) -> list[int]:
        return [int(solution[place]) for place in places]

    states, answer = model.states(), own(result.solution.tolist())
    best = sorted((model.value(x) for x in states if not model.broken(x)), reverse=model.maximize)
    yield "objective", _is_rounding_of(result.objective, model.value(answer))
    yield "feasible" if result.feasible else "not feasible", result.feasible == (not model.broken(answer))
    if result.details["stopped"] == "infeasible":
        yield "infeasible", not best
    optimal = bool(best) and result.feasible and model.value(answer) == best[0]
    if result.details["optimal"] or result.details["stopped"] == "optimal":
        yield "optimal", optimal
    elif best and not optimal:
        yield "missed the optimum", True
    listed = [own(each["solution"]) for each in result.solutions]
    distinct = len(set(map(tuple, listed))) == len(listed)
    yield "list", distinct and not any(map(model.broken, listed))
    if result.details["optimal"] and not any("proven" in note for note in result.details["notes"]):
        mirrored = all(model.value(x) == model.value(model.mirror(x)) for x in states)
        expected = best[::2] if mirrored and model.kind != "constrained" else best
        yield "K best", list(map(model.value, listed)) == expected[:count]
    if violations := getattr(problem, "violations", None):
        yield from _verified(model, violations, places, rng.sample(states, min(len(states), 20)))


def _verified(
    model: Model, violations: Callable[[Any], Any], places: list[int], states: list[Any]
) -> Iterator[tuple[str, bool]]:
    """What `verify` would say of some solutions."""
    for x in states:
        solution = [value for _, value in sorted(zip(places, x, strict=True))]
        yield "verified", bool(violations(solution)) == model.broken(x)


def _is_rounding_of(objective: float, exact: Fraction) -> bool:
    return objective in (exact, float(exact)) or (abs(exact) > 2**53 and abs(objective - exact) <= 0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0, help="that of the first model")
    options = parser.parse_args()
    tallies = {way: Counter[str]() for way in WAYS}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.seed, options.seed + options.models):
            way, made, false = check(seed, Path(folder))
            tallies[way].update(["models", *made, *["false claims"] * len(false)])
            if false:
                print(f"seed {seed} ({way}): false claims of {', '.join(sorted(set(false)))}", flush=True)
    columns = ["models", *_CLAIMS, "false claims"]
    rows = [*tallies.items(), ("all", sum(tallies.values(), Counter[str]()))]
    print(
        markdown_table(["given as", *columns], ([way, *(own[each] for each in columns)] for way, own in rows))
    )
    raise SystemExit(bool(rows[-1][1]["false claims"]))


if __name__ == "__main__":
    main()
