"""What commands print: notes on standard error, and answers on standard output."""

import os
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from mipcrim_dist.errors import InputError, MipcrimError

if TYPE_CHECKING:
    from mipcrim_dist.driver import SweepResult
    from mipcrim_dist.driver.batch.result import BatchResult
    from mipcrim_dist.formats.downloads import ReportProgress
    from mipcrim_dist.problems import Problem, Result

_INFEASIBLE = 3
# With Unicode's own line breaks, and its marks that reverse the text after them.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def _write_line(stream: TextIO, text: str) -> None:
    """A user's text cannot start a line, steer the terminal, or fail on one that lacks its characters."""
    text = _CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def note(text: str) -> None:
    # A closed standard error must not cost the user the answer.
    with suppress(OSError):
        _write_line(sys.stderr, text)


def note_error(message: str) -> None:
    """Later lines are marked, so that a line break in a user's text cannot pass for other output."""
    for number, line in enumerate(message.split("\n")):
        note(f"{'     |' if number else 'error:'} {line}")


def print_line(text: str) -> None:
    _write_line(sys.stdout, text)


def print_json(answer: Mapping[str, Any]) -> None:
    from mipcrim_dist.formats.solutions.writer import to_json

    print(to_json(answer), flush=True)


def print_facts(facts: Mapping[str, object]) -> None:
    width = max(map(len, facts))
    for name, value in facts.items():
        print_line(f"{name:<{width}}  {value}")


def links(result: "SweepResult | BatchResult") -> dict[str, object]:
    """The lines that lead to the runs in MLflow."""
    where = result.run_url or f"{result.tracking_uri}, run {result.run_id}"
    return {"MLflow": where, "open the UI": f"mipcrim ui {shlex.quote(str(result.out))}"}


def shown(objective: Any, problem: "Problem | None" = None) -> str:
    """An objective for people to read. JSON and solution files keep the float as it is."""
    from mipcrim_dist.problems import display

    return display.shown(objective, problem)


def beside_bound(bound: float | None, gap: float | None) -> str:
    """The end of a progress line."""
    from mipcrim_dist.problems.display import rounded

    return "" if bound is None or gap is None else f", bound {rounded(bound, 10)} (gap {rounded(gap, 3)}%)"


def facts_of(problem: "Problem", answer: Mapping[str, Any]) -> dict[str, object]:
    """The lines that describe any solution."""
    from mipcrim_dist.problems.display import rounded

    facts: dict[str, object] = {problem.objective_name: shown(answer["objective"], problem)}
    # Constraints can block every single step, and a sync of 1 then says nothing.
    if "feasible" not in answer or answer["sync"] < 1:
        move, any_move = "step" if "feasible" in answer else "flip", "no" if answer["sync"] == 1 else "a"
        facts["sync"] = f"{answer['sync']:.9g} ({any_move} single {move} improves it)"
    if "feasible" in answer:
        facts["feasible"] = "yes" if answer["feasible"] else f"no; it breaks {_broken(answer['violations'])}"
    if answer.get("bound") is not None:
        gap = answer["gap_to_bound"]
        facts["bound"] = shown(answer["bound"], problem) + (
            "" if gap is None else f" (gap {rounded(gap, 3)}%)"
        )
    elif "bound" in answer and answer.get("feasible", True):
        facts["bound"] = "none, so a better solution may exist"
    if "best_known" in answer:
        gap = rounded(answer["gap"], 3)
        facts["best known"] = f"{answer['best_known']} for {answer['instance']} (gap {gap}%)"
    return facts


def _broken(violations: Mapping[Any, Any], most: int = 10) -> str:
    named = [f"{label!r} by {shown(amount)}" for label, amount in islice(violations.items(), most)]
    return ", ".join(named) + f" and {len(violations) - most:,} more" * (len(violations) > most)


def require_feasible(answer: Mapping[str, Any], what: str) -> None:
    """End the command with status 3 if the answer breaks a constraint."""
    if answer.get("violations"):
        note(f"{what} breaks {_broken(answer['violations'])}")
        raise SystemExit(_INFEASIBLE)


def load_instance(source: str, **options: Any) -> "Problem":
    """Load a problem, show any download, and say how it was read."""
    from mipcrim_dist.formats import load

    with _download_progress(source) as progress:
        problem = load(source, progress=progress, **options)
    goal = f"{'maximise' if problem.maximize else 'minimise'} the {problem.objective_name}"
    note(f"{source}: {problem.kind}, {problem.n} variable{'s' * (problem.n != 1)}, {goal}")
    for line in problem.notes:
        note(f"  {line}")
    return problem


@contextmanager
def _download_progress(source: str) -> Iterator["ReportProgress"]:
    bar: Any = None

    def report(done: int, total: int | None) -> None:
        nonlocal bar
        if bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, DownloadColumn, Progress

            note(f"Downloading {source}")
            bar = Progress(BarColumn(), DownloadColumn(), console=Console(stderr=True))
            bar.add_task("", total=total)
            bar.start()
        bar.update(bar.task_ids[0], completed=done)

    try:
        yield report
    finally:
        if bar is not None:
            bar.stop()


def check_output_file(path: Path, instance: str) -> None:
    """Refuse before the work what could not be saved after it."""
    from mipcrim_dist.formats import check_output

    check_output(path)
    if path.exists() and os.path.exists(instance) and path.samefile(instance):
        raise InputError(f"{path}: the solution would overwrite the instance")


def save_solution(path: str | os.PathLike[str], problem: "Problem", result: "Result") -> None:
    """Write the solution. If that fails, keep it wherever there is room, and say where in the error."""
    from mipcrim_dist.formats import write_solution

    try:
        write_solution(path, problem, result)
        return
    except (OSError, MipcrimError) as error:
        failure = f"could not write {path}: {getattr(error, 'strerror', None) or error}"
    for folder in None, os.curdir:
        with suppress(OSError):
            rescue = Path(tempfile.mkdtemp(prefix="mipcrim-", dir=folder), "solution.json")
            write_solution(rescue, problem, result)
            raise MipcrimError(f"{failure}; the solution is in {rescue} instead")
    note(" ".join(map(str, result.solution.tolist())))
    raise MipcrimError(f"{failure}; the solution is printed above instead")
