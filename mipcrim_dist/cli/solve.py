"""`mipcrim solve`: the best answer within a time limit, with no tuning."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from mipcrim_dist.cli import options, output
from mipcrim_dist.cli.options import option

if TYPE_CHECKING:
    from mipcrim_dist.problems import Problem, Result
    from mipcrim_dist.search import Progress

_SECONDS_BETWEEN_LINES = 1.0
_MOST_VALUES_SHOWN = 40
_REASONS = {
    "time": "at the time limit",
    "steps": "after the budget of steps",
    "target": "at the target",
    "optimal": "the answer is optimal",
    "infeasible": "no solution is feasible",
    "interrupt": "by Ctrl-C",
}


@options.reads_an_instance
@options.searches
def command(
    instance: options.Instance,
    reading: dict[str, Any],
    searching: dict[str, Any],
    output_file: options.Output = None,
    json: options.Json = False,
    threads: Annotated[
        int | None, option("--threads", "N", "How many threads; by default one for each core.")
    ] = None,
    device: Annotated[str, option("--device", "NAME", "cpu, cuda or cuda:N.")] = "cpu",
) -> None:
    """Find the best solution within a time limit. Ctrl-C gives the best so far."""
    from mipcrim_dist.formats import with_best_known
    from mipcrim_dist.formats.solutions.reader import fitted

    if output_file:
        output.check_output_file(output_file, instance)
    problem = output.load_instance(instance, **reading)
    searching = fitted(searching, problem)

    from mipcrim_dist.search import solve

    with redirect_stdout(sys.stderr), _progress(problem) as callback:
        result = solve(problem, threads=threads, device=device, callback=callback, **searching)
    details = with_best_known(problem, {**result.details, "objective": result.objective})
    result = replace(result, details=details)
    # Each copy of the answer is made even if the other fails.
    try:
        if output_file:
            output.save_solution(output_file, problem, result)
    finally:
        _show(problem, result, json, output_file)
    proven = result.details["stopped"] == "infeasible"
    infeasible = "The problem is infeasible" + " with the fixed values" * bool(searching.get("fixed"))
    finding = infeasible if proven else "No feasible solution was found, though there may be one"
    output.require_feasible(result.details, f"{finding}. The nearest found")


@contextmanager
def _progress(problem: "Problem") -> Iterator[Callable[["Progress"], bool]]:
    """The best so far: one line that updates on a terminal, and otherwise a line now and then."""
    terminal = sys.stderr.isatty()
    shown_at, shown = -math.inf, None

    def show(progress: "Progress") -> bool:
        nonlocal shown_at, shown
        line = f"{progress.seconds:7.1f} s  {problem.objective_name} {output.shown(progress.objective)}"
        line += output.beside_bound(progress.bound, progress.gap_to_bound)
        if terminal:
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
        elif progress.objective != shown and progress.seconds - shown_at >= _SECONDS_BETWEEN_LINES:
            shown_at, shown = progress.seconds, progress.objective
            output.note(line)
        return False

    try:
        yield show
    finally:
        if terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _structure(found: dict[str, Any]) -> str:
    """What the moves kept valid, in words."""
    from mipcrim_dist.formats.reading import counted

    counts = Counter(
        f"{rows} by {columns} permutation grid" for rows, columns in found.get("permutation_grids", ())
    )
    counts["one-hot group"] = found.get("one_hot_groups", 0)
    counts["cardinality constraint"] = found.get("cardinalities", 0)
    return ", ".join(counted(count, name) for name, count in counts.items() if count)


def _show(problem: "Problem", result: "Result", as_json: bool, output_file: Path | None) -> None:
    from mipcrim_dist.formats.solutions.writer import plain_label

    for line in result.details.get("notes", ())[len(problem.notes) :]:
        output.note(line)
    answer = result.to_dict()
    if as_json:
        output.print_json({**answer, "labels": [plain_label(label) for label in problem.labels]})
        return
    compiling = answer["compile_seconds"]
    facts = output.facts_of(problem, answer) | {
        "seconds": f"{result.seconds:.2f}"
        + f" (and {compiling:.0f} to prepare the kernels)" * (compiling >= 2),
        "stopped": _REASONS[answer["stopped"]],
        "found by": answer["found_by"],
        "seed": answer["seed"],
    }
    if structure := _structure(answer.get("structure", {})):
        facts["structure"] = structure
    if problem.n <= _MOST_VALUES_SHOWN:
        facts["solution"] = " ".join(f"{label}={value}" for label, value in result.by_label().items())
    elif not output_file:
        facts["solution"] = f"{problem.n} values; pass --output FILE or --json to get them"
    output.print_facts(facts | _listed(problem, answer.get("solutions")))


def _listed(problem: "Problem", solutions: list[dict[str, Any]] | None) -> dict[str, object]:
    """A line for each of several solutions, with its values in the order of the labels if they are few."""
    if solutions is None:
        return {}
    few = problem.n <= _MOST_VALUES_SHOWN
    lines: dict[str, object] = {"solutions": f"{len(solutions)}" + "; --json has their values" * (not few)}
    for rank, each in enumerate(solutions, 1):
        values = f": {' '.join(map(str, each['solution']))}" if few else ""
        lines[f"  {rank}"] = f"{problem.objective_name} {output.shown(each['objective'], problem)}{values}"
    return lines
