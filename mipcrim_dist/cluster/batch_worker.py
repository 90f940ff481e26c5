"""What an actor does in a batch: it reads an instance, solves it, and returns the solution's file."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats import load, with_best_known
from mipcrim_dist.formats.files import FileCopy
from mipcrim_dist.formats.solutions.reader import fitted
from mipcrim_dist.formats.solutions.writer import solution_content
from mipcrim_dist.problems import Problem, Result
from mipcrim_dist.search import solve

_DETAILS = ("bound", "gap_to_bound", "stopped", "found_by", "seed")


class InstanceTask(NamedTuple):
    instance: FileCopy | Problem
    solution_file: str


class InstanceReport(NamedTuple):
    status: str
    error: str = ""
    figures: Mapping[str, Any] = {}
    content: bytes = b""  # of the solution's file


class BatchWorker:
    """`reading` has keywords of `load`, and `searching` those of `solve`. It keeps no problem."""

    def __init__(
        self,
        problems: Sequence[Problem],
        reading: Mapping[str, Any],
        searching: Mapping[str, Any],
        device: str = "cpu",
        threads: int = 1,
    ) -> None:
        self._reading, self._searching = reading, {**searching, "device": device, "threads": threads}

    def solve(self, task: InstanceTask) -> InstanceReport:
        """Bad input is an answer. Any other error may be the actor's, which is then replaced."""
        try:
            given = task.instance
            problem = load(given, **self._reading) if isinstance(given, FileCopy) else given
            result = solve(problem, **fitted(self._searching, problem))
        except InputError as error:
            return InstanceReport("error", str(error))
        content = solution_content(task.solution_file, problem, result)
        return InstanceReport(_status(result), "", _figures(problem, result), content)


def _status(result: Result) -> str:
    if result.feasible:
        return "optimal" if result.details["optimal"] else "feasible"
    return "infeasible" if result.details["stopped"] == "infeasible" else "unknown"


def _figures(problem: Problem, result: Result) -> dict[str, Any]:
    figures = with_best_known(problem, {"objective": result.objective})
    figures.pop("instance", None)
    return figures | {
        **{name: result.details[name] for name in _DETAILS},
        "feasible": result.feasible,
        "broken": len(result.violations),
        "sync": result.sync,
        "seconds": round(result.seconds, 6),
        "kind": result.kind,
        "sense": "max" if result.maximize else "min",
        "variables": problem.n,
        "notes": " ".join(result.details.get("notes", ())),
    }
