"""`mipcrim verify`: recount a solution, with no solver involved."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from mipcrim_dist.cli import options, output
from mipcrim_dist.errors import InputError, MipcrimError


@options.reads_an_instance
def command(
    instance: options.Instance,
    solution: Annotated[
        Path,
        typer.Argument(metavar="SOLUTION", help="A CSV, JSON, Parquet or .sol file, or a list of values."),
    ],
    reading: dict[str, Any],
    json: options.Json = False,
) -> None:
    """Recompute a solution's objective and sync, and check its constraints. No solver is involved."""
    from mipcrim_dist.formats import with_best_known
    from mipcrim_dist.formats.solutions.reader import read_saved
    from mipcrim_dist.problems.result import feasibility, plain_details

    saved = read_saved(solution)
    if saved.about.get("sense") in ("max", "min"):
        reading.setdefault("maximize", saved.about["sense"] == "max")
    problem = output.load_instance(instance, **reading)
    values = saved.for_problem(problem)
    try:
        objective = problem.objective(values)
    except InputError as error:
        raise InputError(f"{solution}: {error}") from None
    answer = {"objective": objective, "sync": problem.sync(values), "kind": problem.kind}
    answer |= plain_details(feasibility(problem, values))
    answer = with_best_known(problem, {**answer, "sense": "max" if problem.maximize else "min"})
    claimed = saved.about.get("objective")
    if json:
        output.print_json(answer if claimed is None else {**answer, "claimed": claimed})
    else:
        output.print_facts(output.facts_of(problem, answer))
    if claimed is not None and not _agrees(claimed, objective):
        raise MipcrimError(
            f"{solution} claims a {problem.objective_name} of {output.shown(claimed)}, "
            f"but it is {output.shown(objective, problem)}"
        )
    output.require_feasible(answer, f"{solution} is not feasible: it")


def _agrees(claimed: Any, objective: float) -> bool:
    # A float sum depends on the order of its terms, and so on the instance's format.
    if isinstance(claimed, float) and (isinstance(objective, float) or abs(objective) > 2**53):
        return math.isclose(claimed, objective, rel_tol=1e-9, abs_tol=1e-12)
    return bool(claimed == objective)
