"""Formats whose header counts the variables and the entries: G-set, Biq Mac, qbsolv and DIMACS."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mipcrim_dist.formats.conventions.entries import (
    Entries,
    doubtful_diagonal,
    from_entries,
    has_doubtful_diagonal,
)
from mipcrim_dist.formats.reading import counted, quoted
from mipcrim_dist.formats.text.columns import end_columns, note_unweighted
from mipcrim_dist.formats.text.numerals import is_number, whole
from mipcrim_dist.formats.text.rows import Row, Text
from mipcrim_dist.formats.text.table import Table
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array

C_COMMENT = r"\n[ \t]*[cC](?![a-zA-Z]).*"
_ABOVE_NUMBERS = r"\A(?:\n(?![ \t]*+\d).*+)++(?=\n)"


@dataclass(frozen=True)
class Header:
    """What a header promises. `base` is the first id, or `None` if the ids may start at 0 or 1."""

    row: Row
    n: int
    m: int
    base: int | None = None
    needs_values: bool = False


def read_gset(text: Text) -> Problem:
    return from_entries(plain_entries(text, needs_values=False), text.reading, "maxcut")


def read_biqmac(text: Text) -> Problem:
    return from_entries(plain_entries(text, needs_values=True), text.reading, "qubo", "twice")


def read_gset_unless_qubo(text: Text) -> Problem:
    """Biq Mac's QUBO files look like G-set files, and only their diagonal gives them away."""
    entries, reading = plain_entries(text, needs_values=False), text.reading
    if reading.kind is None and not reading.ising_sign and has_doubtful_diagonal(entries, reading):
        raise doubtful_diagonal(
            entries,
            reading,
            "--format biqmac for one triangle of a symmetric Q (off-diagonal entries count twice), "
            "--kind qubo --off-diagonal once if each entry counts once",
        )
    return from_entries(entries, reading)


def read_qbsolv(text: Text) -> Problem:
    text = text.rewritten(C_COMMENT, "\n")
    shape = "`p qubo 0 variables diagonals couplers`"
    row = _problem_line(text, shape)
    n, diagonals, couplers = read_counts(text, row, slice(3, 6), shape)
    entries = read_entries(text, Header(row, n, diagonals + couplers, base=0, needs_values=True))
    return from_entries(entries, text.reading, "qubo", "once")


def read_dimacs(text: Text) -> Problem:
    text = text.rewritten(C_COMMENT, "\n")
    shape = "`p edge vertices edges`"
    row = _problem_line(text, shape)
    if len(row.cells) > 1 and row.cells[1].lower() == "qubo":
        raise text.error(f"expected a graph's {shape}, got {text.shown(row)}", row.start)
    if weighted := re.compile(r"\n[ \t]*[nv][ \t]").search(text.content, row.end):
        raise text.error("vertex weights (`n` lines) are not supported", weighted.start())
    text = text.rewritten(r"\n[ \t]*[eaEA][ \t,;]+", "\n")
    row = _problem_line(text, shape)
    n, m = read_counts(text, row, slice(2, 4), shape)
    return from_entries(read_entries(text, Header(row, n, m)), text.reading, "maxcut")


def _problem_line(text: Text, shape: str) -> Row:
    for row in text.sample:
        if row.cells[0].lower() == "p":
            text.skip_titles(row.start)
            return row
        if not row.is_words:
            break
    raise text.error(f"expected {shape} above the data, got {text.shown(row)}", row.start)


def without_opening_comments(text: Text) -> Text:
    """The text with no `c` comments above its first line of numbers. They could fill the whole sample."""
    return text.rewritten(_ABOVE_NUMBERS, lambda lines: re.sub(C_COMMENT, "\n", lines[0]))


def plain_entries(text: Text, *, needs_values: bool) -> Entries:
    shape, text = "a header `vertices edges`", without_opening_comments(text)
    row = text.first_numbers(shape)
    n, m = read_counts(text, row, slice(0, 2), shape)
    if row.cells[2:]:
        text.reading.note(f"Ignored {quoted(' '.join(row.cells[2:]))} at the end of the header.")
    # Among text labels, a line that starts with `c` is an edge and not a comment.
    if "c" in text.content and 2 * sum(other.is_words for other in text.sample[1:]) < len(text.sample):
        text = text.rewritten(C_COMMENT, "\n")
        row = text.first_numbers(shape)
    return read_entries(text, Header(row, n, m, needs_values=needs_values))


def read_counts(text: Text, row: Row, places: slice, shape: str) -> list[int]:
    counts = [count for count in map(whole, row.cells[places]) if count is not None and count >= 0]
    if len(counts) != places.stop - places.start:
        raise text.error(f"expected {shape}, got {text.shown(row)}", row.start)
    return counts


def read_entries(text: Text, header: Header) -> Entries:
    """The lines `i j value` under a header, checked against it."""
    text.reading.check_size(header.n, header.m, text.line_at(header.row.start))
    table = Table(text, _start_of_data(text, header.row))
    noun = ("entry", "entries") if header.needs_values else ("edge", "edges")
    promise = f"the header on line {text.line_at(header.row.start)} says {counted(header.m, *noun)}"
    weighted = header.needs_values or 2 * int(np.count_nonzero(table.widths > 2)) >= len(table)
    table.require_width(2 + weighted, "`i j weight`" if weighted else "`i j`", f"; {promise}")
    if not weighted:
        note_unweighted(text.reading)
    labels, heads, tails = _labelled(table, header) or _numbered(table, header)
    entries = Entries(labels, heads, tails, table.numbers(2) if weighted else np.ones(len(table), np.int64))
    if len(table) < header.m:
        raise table.error(len(table), f"the file is cut short: {promise}, but it ends after {len(table)}")
    # Some writers list each edge in both directions and count it once.
    if len(table) > header.m and not (entries.mirrored and (heads <= tails).sum() == header.m):
        raise table.error(header.m, f"{promise}, but the file has {len(table)}")
    if len(table) and text.original[-1].isdigit() and (not weighted or np.abs(entries.values).max() >= 10):
        text.reading.note(
            "The last line has no line end; if the file was cut there, its last number is wrong."
        )
    return entries


def _start_of_data(text: Text, header: Row) -> int:
    """Just past the header, or past a row of column names below it."""
    rows = list(islice(text.rows(header.end), 2))
    if not rows or any(map(is_number, rows[0].cells)) or not end_columns(rows[0].cells):
        return header.end
    if len(rows[0].cells) == 2 and rows[-1].is_words:
        return header.end
    text.skip(rows[0])
    return rows[0].end


def _labelled(table: Table, header: Header) -> tuple[Sequence[Hashable], Array, Array] | None:
    """The vertices, if they have names. A few words among numbers are mistakes, not names."""
    if table.grid is not None or header.base is not None:
        return None
    sample = [cell for row in islice(table.text.rows(table.start), 100) for cell in row.cells[:2]]
    if 2 * sum(map(is_number, sample)) >= len(sample):
        return None
    labels, heads, tails = table.cells.numbered(0, 1)
    if len(labels) > header.n:
        row = int(np.argmax(np.maximum(heads, tails) >= header.n))
        raise table.error(
            row, f"{quoted(str(labels[header.n]))} is one more than the header's {header.n} vertices"
        )
    if missing := header.n - len(labels):
        table.text.reading.note(
            f"{counted(missing, 'isolated vertex', 'isolated vertices')} got a number as label."
        )
    return [*labels, *range(len(labels) + 1, header.n + 1)], heads, tails


def _numbered(table: Table, header: Header) -> tuple[Sequence[Hashable], Array, Array]:
    ends = np.stack([table.numbers(0), table.numbers(1)])
    if (fractions := ends % 1 != 0 if ends.dtype.kind == "f" else np.zeros(0, dtype=bool)).any():
        row = int(fractions.any(axis=0).argmax())
        raise table.error(row, f"ids must be whole numbers, got {ends[:, row][fractions[:, row]][0]}")
    base = header.base
    if base is None:
        # With both 0 and n among the ids, the rarer one is the mistake.
        zeros, lasts = np.count_nonzero(ends == 0), np.count_nonzero(ends == header.n)
        base = 0 if zeros > lasts else 1
        if base == 0:
            table.text.reading.note("The ids start at 0.")
    if (outside := (ends < base) | (ends >= header.n + base)).any():
        row = int(outside.any(axis=0).argmax())
        raise table.error(
            row,
            f"id {ends[:, row][outside[:, row]][0]} is out of range: the header says "
            f"{counted(header.n, 'variable')}, so ids run from {base} to {header.n + base - 1}",
        )
    heads, tails = ends.astype(np.int64, copy=False) - base
    return range(base, header.n + base), heads, tails
