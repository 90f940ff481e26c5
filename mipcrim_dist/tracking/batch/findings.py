"""What a user should look at first: what failed, what is infeasible, and what has the widest gap."""

import heapq
from itertools import islice
from typing import NamedTuple

from mipcrim_dist.formats.reading import counted
from mipcrim_dist.problems.display import rounded, shown
from mipcrim_dist.tracking.batch.reader import BatchReader
from mipcrim_dist.tracking.records import Answer

_STATUSES = {
    "optimal": "optimal",
    "feasible": "feasible",
    "infeasible": "proven infeasible",
    "unknown": "with no feasible solution found",
    "error": "failed",
}


class Finding(NamedTuple):
    title: str
    listed: list[tuple[str, str]]  # instances, each with what there is to say of it
    more: int


def headline(batch: BatchReader) -> str:
    """It holds no text of the user's."""
    counts = (f"{batch.statuses[name]} {words}" for name, words in _STATUSES.items() if batch.statuses[name])
    return f"{counted(len(batch.rows), 'instance')}: {', '.join(counts)}".removesuffix(": ")


def findings(batch: BatchReader, most: int) -> list[Finding]:
    """Those that there are, each with at most this many instances."""
    found = []
    for title, statuses in ("Failed", ["error"]), ("Infeasible", ["infeasible", "unknown"]):
        names = (name for name, row in batch.rows.items() if row.status in statuses)
        listed = [(each.instance, _trouble(each)) for each in batch.answers(islice(names, most))]
        found.append(Finding(title, listed, sum(map(batch.statuses.__getitem__, statuses)) - len(listed)))
    open_ones = batch.answers(name for name, row in batch.rows.items() if row.status == "feasible")
    widest = heapq.nlargest(most, filter(None, map(_gap, open_ones)))
    found.append(Finding("Widest gaps", [(name, text) for _, name, text in widest], 0))
    return [each for each in found if each.listed]


def _trouble(answer: Answer) -> str:
    if answer.error:
        return answer.error
    finding = "proven infeasible" if answer.status == "infeasible" else "no feasible solution was found"
    return f"{finding}; the nearest breaks {counted(answer.figures['broken'], 'constraint')}"


def _gap(answer: Answer) -> tuple[float, str, str] | None:
    """To the proven bound, or if there is none, to the best known value."""
    figures = answer.figures
    for gap, value, words in ("gap_to_bound", "bound", "bound"), ("gap", "best_known", "best known"):
        if figures.get(gap) is not None and figures[gap] > 0:
            against = f"{shown(figures['objective'])} against the {words} {rounded(figures[value], 10)}"
            return figures[gap], answer.instance, f"{rounded(figures[gap], 3)}%: {against}"
    return None
