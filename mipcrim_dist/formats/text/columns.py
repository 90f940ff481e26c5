"""Telling an edge table's columns apart by their names."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mipcrim_dist.formats.reading import Reading, quoted

_FIRST = frozenset({"source", "src", "from", "head", "start", "origin", "row", "u", "i"})
_SECOND = frozenset({"target", "dst", "dest", "destination", "to", "tail", "end", "col", "column", "v", "j"})
_EITHER = frozenset({"node", "vertex", "var", "variable", "spin", "id", "endpoint", "label", "name", "v"})
_WEIGHT = frozenset(
    {"weight", "w", "value", "val", "cost", "coupling", "bias", "coefficient", "number", "size"}
)
_ONLY_IN_GRAPHS = (_FIRST | _SECOND | {"node", "vertex"}) - {"row", "col", "column", "u", "v", "i", "j"}
_INDEX = frozenset({"id", "index", "unnamed"})


class Columns(NamedTuple):
    first: int
    second: int
    weight: int | None


def names_a_weight(name: str) -> bool:
    words = _words(name)
    return bool(_WEIGHT & (words | {word.removesuffix("s") for word in words}))


def end_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """The two columns that the names mark as an edge's ends."""
    first, second, either = (
        [place for place, name in enumerate(names) if _words(name) & known]
        for known in (_FIRST, _SECOND, _EITHER)
    )
    for one in first:
        if others := [other for other in second if other != one]:
            return one, others[0]
    return (either[0], either[1]) if len(either) == 2 else None


def choose_columns(names: Sequence[str], is_numeric: Callable[[int], bool], reading: Reading) -> Columns:
    """The ends and the weight: by name where the names tell, and otherwise by position."""
    places = [place for place, name in enumerate(names) if name or place or len(names) <= 2]
    ends = end_columns(names)
    weights = [place for place in places if names_a_weight(names[place]) and place not in (ends or ())]
    weights.sort(key=lambda place: names[place].lower() != "weight")
    if ends is None:
        unnamed = [place for place in places if place not in weights[:1]] if len(places) == 3 else places
        if not 2 <= len(places) <= 3:
            raise reading.error(
                f"cannot tell the edges from the columns {_listed(names)}; name them source, target and "
                "weight"
            )
        ends = unnamed[0], unnamed[1]
    others = [place for place in places if place not in ends]
    weights = [place for place in weights if place in others] or [
        place for place in others if is_numeric(place) and not _words(names[place]) & _INDEX
    ]
    if len(weights) > 1 and names[weights[0]].lower() != "weight":
        candidates = _listed([names[place] for place in weights])
        raise reading.error(f"any of the columns {candidates} could be the weight; name one of them weight")
    if ignored := [names[place] for place in others if place not in weights[:1]]:
        reading.note(f"Ignored the columns {_listed(ignored)}.")
    if weights:
        reading.note(f"The weights are the column {quoted(names[weights[0]])}.")
    else:
        note_unweighted(reading)
    reading.looks_like_graph |= all(_words(names[end]) & _ONLY_IN_GRAPHS for end in ends)
    return Columns(*ends, weights[0] if weights else None)


def unnamed_columns(cells: Sequence[str]) -> str:
    """What is wrong with a row of four or more cells as an edge, and how to mend it."""
    return (
        f"an edge has 2 or 3 cells, and nothing says what the fourth column ({quoted(cells[3])}) is; put a "
        "row of names above the data, with source, target and weight among them"
    )


def note_unweighted(reading: Reading) -> None:
    reading.note("There is no weight column, so every edge weighs 1.")
    reading.looks_like_graph = True


def _words(name: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+", name)}


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:8])) + (", ..." if len(names) > 8 else "")
