"""How soon the working tree reaches an earlier commit's answers on dense and real-valued problems.

`solve` is untuned and on two threads, and the trees take turns. The goal is the commit's median answer at the
time limit. The times are medians, in which a run that misses the goal counts as never reaching it.
"""

import argparse
import math
from contextlib import closing
from statistics import geometric_mean, median_low

from experiments.baselines import run_peer
from experiments.benchmarks import palubeckis
from experiments.benchmarks.against_commit import Trial, graph
from experiments.benchmarks.trees import CHECKOUT, Outcome, Tree, exported
from experiments.benchmarks.wide import instances
from experiments.common import data_folder, hardware, markdown_table

SOONER = {
    "dense": [*palubeckis.INSTANCES, "sk:n=2000", "K2000"],
    "real": ["P16_RAU", "P16_RCO", "er:n=5000,degree=20,weights=normal"],
    # No setting was chosen on these.
    "others": ["sk:n=3000,seed=7", "complete:n=1500,seed=7", "er:n=8000,degree=10,weights=normal,seed=7"],
}
GLASSES = ["sg3dl141", "sg3dl143", "sg3dl144", "sg3dl147", "tile3d_L8"]
SECONDS, SEEDS = 10, 5


def source_of(name: str) -> tuple[str, float | None]:
    """What to load, and the value that ends a run. The Pegasus glasses' references are easy to beat."""
    if name in palubeckis.INSTANCES:
        return name, palubeckis.INSTANCES[name].best_known
    if name == "K2000":
        return graph(name)
    for each in instances(["ising"], [name]):
        return str(data_folder() / "wide" / each.file), each.reference if name in GLASSES else None
    return name, None


def median_answer(outcomes: list[Outcome]) -> float:
    sign = -1 if outcomes[0].maximize else 1
    return sign * median_low(sign * each.objective for each in outcomes)


def seconds_to(goal: float, outcome: Outcome) -> float:
    sign, slack = -1 if outcome.maximize else 1, 1e-12 * abs(goal)
    return min((when for when, value in outcome.bests if sign * (value - goal) <= slack), default=math.inf)


def sooner(trial: Trial, names: list[str]) -> str:
    rows, ratios = [], []
    for name in names:
        source, best = source_of(name)
        trial.runs(source, 0.5, 1)  # so that no measured run is the first on its problem
        runs = trial.runs(source, SECONDS, SEEDS, best)
        goal = median_answer(runs[0])
        before, now = (median_low(seconds_to(goal, each) for each in outcomes) for outcomes in runs)
        ratios.append(before / now)
        rows.append([name, f"{goal:.10g}", f"{ratios[-1]:.1f}"])
        for seconds, outcomes in zip((before, now), runs, strict=True):
            rows[-1] += [
                f"{seconds:.2f}",
                f"{median_answer(outcomes):.10g}",
                str(outcomes[-1].peak_mebibytes),
            ]
        print(*rows[-1], flush=True)
    rows.append(["geometric mean", "", f"{geometric_mean(ratios) if all(ratios) else 0:.1f}", *[""] * 6])
    return trial.table(["instance", "goal", "times sooner"], ["s", "median", "peak MiB so far"], rows)


def best_known(trial: Trial, names: list[str], seconds: float, seeds: int) -> str:
    """The working tree alone, with dwave-samplers' tabu search beside it on Palubeckis's instances."""
    rows = []
    for name in names:
        source, best = source_of(name)
        assert best is not None
        [outcomes] = trial._replace(trees=trial.trees[-1:]).runs(source, seconds, seeds, best)
        took = median_low(seconds_to(best, each) for each in outcomes)
        rows.append([name, f"{best:.0f}", f"{median_answer(outcomes):.0f}", f"{took:.2f}", ""])
        if name in palubeckis.INSTANCES and not trial.quick:
            tabu = run_peer("tabu", palubeckis.qubo(palubeckis.INSTANCES[name]), seconds, trial.first_seed)
            rows[-1][-1] = f"{tabu.objective} in {tabu.seconds:.0f} s"
        print(*rows[-1], flush=True)
    return markdown_table(["instance", "best known", "median", "s to the best known", "tabu search"], rows)


def main() -> None:
    suites = {**SOONER, "palubeckis": list(palubeckis.INSTANCES), "glasses": GLASSES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="87e2f79", help="the commit to compare with")
    parser.add_argument("--suite", action="append", choices=suites, help="may be repeated; all by default")
    parser.add_argument("--only", nargs="+", default=[], help="these instances, in place of the suite's")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="one seed, and a fiftieth of the time")
    options = parser.parse_args()
    print(hardware(), end="\n\n")
    for suite in options.suite or suites:
        with (
            closing(Tree(options.commit, exported(options.commit))) as old,
            closing(Tree("now", CHECKOUT)) as new,
        ):
            trial, names = (
                Trial([old, new], [], options.first_seed, options.quick),
                options.only or suites[suite],
            )
            limits = (20, 3) if suite == "glasses" else (30, 1)
            print(sooner(trial, names) if suite in SOONER else best_known(trial, names, *limits), end="\n\n")


if __name__ == "__main__":
    main()
