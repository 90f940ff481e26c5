"""A polynomial as text: each line is a coefficient, and then the labels of its variables."""

from collections import Counter
from typing import Any

import numpy as np

from mipcrim_dist.formats.readers.coo import VARTYPE_COMMENT
from mipcrim_dist.formats.readers.dimod_models import KIND_OF_VARTYPE
from mipcrim_dist.formats.reading import Reading, quoted
from mipcrim_dist.formats.text.numerals import is_number, parse_numbers, whole
from mipcrim_dist.formats.text.rows import Text
from mipcrim_dist.problems.polynomial import Polynomial

TERM_SUFFIXES = (".terms", ".poly", ".hubo")


def read_terms(text: Text) -> Polynomial:
    spin, first = (
        _are_spins(text),
        next((row for row in text.sample if is_number(row.cells[0])), text.sample[0]),
    )
    text.skip_titles(first.start)
    rows = list(text.rows(first.start))
    if gap := next((row for row in rows if "" in row.cells), None):
        raise text.error(f"a cell is empty in {text.shown(gap)}", gap.start)
    weights = parse_numbers(
        [row.cells[0] for row in rows],
        text.reading,
        lambda place, cause: text.error(
            f"a term starts with its coefficient, but {cause}", rows[place].start
        ),
        semicolons=text.separator == ";",
    )
    names = [name for row in rows for name in row.cells[1:]]
    ids = {name: number for name in set(names) if (number := whole(name)) is not None}
    # Numbers are put in order, and names stay in that of their first use.
    used: list[Any] = [ids[name] for name in names] if ids.keys() == set(names) else names
    labels = list(dict.fromkeys(used)) if used is names else sorted(set(used))
    places = {label: place for place, label in enumerate(labels)}
    literals = np.array([2 * places[label] for label in used], np.int64)
    degrees = np.array([len(row.cells) - 1 for row in rows])
    return Polynomial.of_literals(labels, degrees, literals, weights, spin=spin)


def holds_terms(text: Text) -> bool:
    """Rows of differing lengths, some too long for an edge, whose later cells number a set of variables."""
    # Nearly every table is ruled out by its first and last lines, without being split.
    if len({len(row.cells) for row in (*text.sample[1:], *text.rows(max(len(text.content) - 4096, 0)))}) < 2:
        return False
    widths, uses = Counter[int](), Counter[int | None]()
    for row in text.rows():
        ids = list(map(whole, row.cells[1:]))
        if not is_number(row.cells[0]) or None in ids or len(set(ids)) < len(ids):
            return False
        widths[len(ids)] += 1
        uses.update(ids)
    numbers = [each for each in uses if each is not None]
    higher = sum(count for degree, count in widths.items() if degree > 2)
    are_numbered = bool(numbers) and min(numbers) >= 0 and max(numbers) <= 2 * len(numbers)
    return are_numbered and 20 * higher > widths.total() > len(numbers) + 1


def spin_for(reading: Reading, default: bool) -> bool:
    """Whether a polynomial's variables are spins. `kind` says so in the words for quadratic problems."""
    if reading.kind not in (None, "ising", "qubo"):
        raise reading.wrong_kind(Polynomial.kind)
    return default if reading.kind is None else reading.kind == "ising"


def _are_spins(text: Text) -> bool:
    reading = text.reading
    if comment := text.setting(VARTYPE_COMMENT, "vartype"):
        if (kind := KIND_OF_VARTYPE.get(comment[0].upper())) is None:
            raise reading.error(f"the vartype must be SPIN or BINARY, got {quoted(comment[0])}", comment[1])
        reading.require_kind(kind)
        return kind == "ising"
    if reading.kind is None:
        reading.note("The variables were read as spins of ±1. Pass --kind qubo if they are 0 or 1.")
    return spin_for(reading, default=True)
