"""`mipcrim solve`: the best answer within a time limit, with no tuning."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from mipcrim_dist.cli import options, output
from mipcrim_dist.cli.options import option
from mipcrim_dist.errors import InputError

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
def command(
    instance: options.Instance,
    reading: dict[str, Any],
    time_limit: Annotated[
        float | None, option("--time-limit", "SECONDS", "Stop after this long; 10 by default.")
    ] = None,
    target: options.Target = None,
    steps: Annotated[
        int | None, option("--steps", "N", "A budget in steps; with a seed, runs repeat exactly.")
    ] = None,
    solutions: Annotated[
        int | None, option("--solutions", "K", "Also list the K best distinct solutions.")
    ] = None,
    seed: Annotated[int | None, option("--seed", "N", "The seed of every random choice.")] = None,
    threads: Annotated[
        int | None, option("--threads", "N", "How many threads; by default one for each core.")
    ] = None,
    output_file: options.Output = None,
    json: options.Json = False,
    initial: Annotated[
        list[Path] | None,
        option("--initial", "FILE", "A solution to start from, even a partial one; may be repeated."),
    ] = None,
    fix: Annotated[
        Path | None, option("--fix", "FILE", "Variables that keep the values in this file.")
    ] = None,
    parameters: Annotated[
        Path | None, option("--parameters", "FILE", "Parameters that a sweep found.")
    ] = None,
    preset: Annotated[
        str, option("--preset", "auto|paper", "paper is the paper's Algorithm 1 alone.")
    ] = "auto",
    no_presolve: Annotated[bool, option("--no-presolve", None, "Do not shrink the problem first.")] = False,
    no_recombine: Annotated[bool, option("--no-recombine", None, "Do not combine good solutions.")] = False,
    no_adapt: Annotated[bool, option("--no-adapt", None, "Keep the starting parameters.")] = False,
    no_in_place: Annotated[
        bool, option("--no-in-place", None, "Update all spins at once, as the paper does.")
    ] = False,
    no_tabu: Annotated[bool, option("--no-tabu", None, "Leave out the tabu walk after each run.")] = False,
    no_exact: Annotated[bool, option("--no-exact", None, "Leave out HiGHS and CP-SAT.")] = False,
    allow_inadmissible: Annotated[
        bool, option("--allow-inadmissible", None, "Run --parameters even if they are not admissible.")
    ] = False,
    device: Annotated[str, option("--device", "NAME", "cpu, cuda or cuda:N.")] = "cpu",
    backend: Annotated[
        str, option("--backend", "NAME", "One of those that `mipcrim doctor` lists.")
    ] = "auto",
) -> None:
    """Find the best solution within a time limit. Ctrl-C gives the best so far."""
    from mipcrim_dist.formats import with_best_known
    from mipcrim_dist.formats.solutions.reader import read_saved

    goal = None if target is None else _number(target)
    if output_file:
        output.check_output_file(output_file, instance)
    problem = output.load_instance(instance, **reading)
    starts = [read_saved(path).given(problem) for path in initial or ()]
    fixed = read_saved(fix).given(problem) if fix else None

    from mipcrim_dist.search import solve

    with redirect_stdout(sys.stderr), _progress(problem) as callback:
        result = solve(
            problem,
            time_limit,
            target=goal,
            seed=seed,
            threads=threads,
            steps=steps,
            initial=starts or None,
            fixed=fixed,
            callback=callback,
            parameters=parameters,
            preset=preset,
            presolve=not no_presolve,
            recombine=not no_recombine,
            adapt=not no_adapt,
            in_place=not no_in_place,
            tabu=not no_tabu,
            exact=not no_exact,
            allow_inadmissible=allow_inadmissible,
            device=device,
            backend=backend,
            solutions=solutions,
        )
    details = with_best_known(problem, {**result.details, "objective": result.objective})
    result = replace(result, details=details)
    # Each copy of the answer is made even if the other fails.
    try:
        if output_file:
            output.save_solution(output_file, problem, result)
    finally:
        _show(problem, result, json, output_file)
    proven = result.details["stopped"] == "infeasible"
    infeasible = "The problem is infeasible" + " with the fixed values" * bool(fixed)
    finding = infeasible if proven else "No feasible solution was found, though there may be one"
    output.require_feasible(result.details, f"{finding}. The nearest found")


def _number(text: str) -> int | float:
    """A target keeps every digit, which a float option would not."""
    from mipcrim_dist.formats.text.numerals import whole

    if (exact := whole(text)) is not None:
        return exact
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise InputError(f"--target must be a finite number, got {text!r}")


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
