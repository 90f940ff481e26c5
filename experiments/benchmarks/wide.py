"""`solve`, untuned, on many families of public models, with HiGHS and CP-SAT alone beside it.

Our runs stop at the reference value, except on the models whose optimum they should prove. Reading a file is
not timed for anyone, and neither is building a peer's model.
"""

import argparse
import csv
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from experiments.baselines.mip import cp_sat, highs
from experiments.common import data_folder, hardware, markdown_table
from mipcrim_dist import Constrained, Problem, load, solve
from mipcrim_dist.search.peers import peers_for
from mipcrim_dist.search.peers.base import Peer

# For each family: the share of the reference value that counts as near it.
NEAR = {
    "linear": 0.01,
    "mixed": 0.01,
    "planning": 0.02,
    "quadratic": 0.001,
    "colouring": 0.0,
    "partition": 0.1,
}
# The references are rounded to about this share of their size.
_ROUNDED = 1e-6
_TO_PROVE = ("mixed/", "planning/jobshop6")
_CP_SAT_WORKERS = 8


class Instance(NamedTuple):
    file: str
    sign: int
    reference: float

    def gap(self, objective: float | None) -> float:
        """Positive if it is worse than the reference, and infinite if there is no feasible solution."""
        if objective is None:
            return math.inf
        gap = self.sign * (objective - self.reference)
        is_rounded = self.reference % 1 or objective % 1
        return (
            0.0
            if is_rounded and abs(gap) <= _ROUNDED * abs(self.reference)
            else gap / (abs(self.reference) or 1)
        )


def instances(families: Iterable[str], patterns: list[str]) -> list[Instance]:
    with (data_folder() / "wide" / "best_known.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [
        Instance(row["file"], -1 if row["sense"] == "max" else 1, float(row["best_known"]))
        for row in rows
        if row["file"].partition("/")[0] in families and any(part in row["file"] for part in patterns)
    ]


def ours(problem: Problem, instance: Instance, options: argparse.Namespace) -> dict[str, Any]:
    # The rounded reference of a float objective may lie just beyond the optimum.
    give = instance.sign * min(_ROUNDED * abs(instance.reference), 0.5) * bool(instance.reference % 1)
    target = None if instance.file.startswith(_TO_PROVE) else instance.reference + give
    result = solve(problem, options.seconds, target=target, seed=options.seed, threads=options.threads)
    return {
        "objective": result.objective if result.feasible else None,
        "proven": result.details["optimal"],
        "seconds": round(result.seconds, 2),
        "bound": result.bound,
        "found_by": result.details["found_by"],
        "parts": {
            name: round(part["seconds"], 1)
            for name, part in result.details["parts"].items()
            if part["seconds"] > 0.05
        },
    }


def peer(name: str, problem: Problem, instance: Instance, options: argparse.Namespace) -> dict[str, Any]:
    assert isinstance(problem, Constrained)
    run, workers = (highs, options.threads) if name == "HiGHS" else (cp_sat, _CP_SAT_WORKERS)
    solution, proven, seconds = run(problem, data_folder() / "wide" / instance.file, options.seconds, workers)
    feasible = solution is not None and not problem.violations(solution)
    objective = problem.objective(solution) if solution is not None and feasible else None
    return {"objective": objective, "proven": proven and feasible, "seconds": round(seconds, 2)}


def summary(chosen: list[Instance], records: dict[tuple[str, str], dict[str, Any]]) -> str:
    rows = []
    for family, near in NEAR.items():
        for solver in dict.fromkeys(solver for solver, _ in records):
            own = [each for each in chosen if each.file.startswith(family) and (solver, each.file) in records]
            gaps = [each.gap(records[solver, each.file]["objective"]) for each in own]
            ours = [each.gap(records.get(("solve", each.file), {}).get("objective")) for each in own]
            counts = [sum(gap <= limit for gap in gaps) for limit in (1e300, near, 0)]
            proven = sum(records[solver, each.file]["proven"] for each in own)
            leads = [a - b for a, b in zip(gaps, ours, strict=True) if a != b]
            against = f"{sum(lead > 1e-9 for lead in leads)}, {sum(lead < -1e-9 for lead in leads)}"
            rows += [[family, solver, len(own), *counts, proven, against * (solver != "solve")]] * bool(own)
    header = [
        "family",
        "solver",
        "models",
        "feasible",
        "near",
        "reference",
        "proven",
        "`solve` ahead, behind",
    ]
    return markdown_table(header, rows)


def leave_out(names: list[str]) -> None:
    def fewer(*given: Any) -> list[Peer]:
        return [peer for peer in peers_for(*given) if peer.name not in names]

    mock.patch("mipcrim_dist.search.evolution.peers_for", fewer).start()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=NEAR, default=list(NEAR))
    parser.add_argument("--match", nargs="+", default=[""], help="only files whose names hold one of these")
    parser.add_argument(
        "--solvers", nargs="*", choices=["solve", "HiGHS", "CP-SAT"], default=["solve", "HiGHS", "CP-SAT"]
    )
    parser.add_argument(
        "--records", type=Path, help="a file that gathers results; the summary covers all in it"
    )
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--without", nargs="+", default=[], help="parts of `solve` to leave out, by name")
    options = parser.parse_args()
    leave_out(options.without)
    print(hardware())
    lines = options.records.read_text().splitlines() if options.records and options.records.exists() else []
    chosen = instances(options.families, options.match)
    for instance in chosen if options.solvers else ():
        problem = load(data_folder() / "wide" / instance.file)
        for solver in options.solvers:
            if solver != "solve" and not instance.file.startswith("linear"):
                continue
            record = (
                ours(problem, instance, options)
                if solver == "solve"
                else peer(solver, problem, instance, options)
            )
            lines.append(json.dumps({"solver": solver, "file": instance.file, **record}))
            print(
                instance.file,
                solver,
                f"{100 * instance.gap(record['objective']):.3g}%",
                *record.values(),
                flush=True,
            )
            if record.get("bound") is not None and instance.gap(record["bound"]) > 0:
                print(f"  FALSE BOUND: it lies beyond {instance.reference}")
            if options.records:
                options.records.write_text("\n".join(lines) + "\n")
    print(summary(chosen, {(each["solver"], each["file"]): each for each in map(json.loads, lines)}))


if __name__ == "__main__":
    main()
