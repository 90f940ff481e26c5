"""Matrices and lists of numbers written out as text."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from mipcrim_dist.formats.conventions.labels import REORDERED, rows_in_column_order, share_most
from mipcrim_dist.formats.conventions.matrices import from_matrix, from_numbers
from mipcrim_dist.formats.reading import quoted
from mipcrim_dist.formats.text.columns import end_columns, names_a_weight, unnamed_columns
from mipcrim_dist.formats.text.numerals import is_number, whole
from mipcrim_dist.formats.text.rows import Row, Text
from mipcrim_dist.formats.text.table import Table
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array


class LabelRow(NamedTuple):
    row: Row
    names: list[str]


def label_row(text: Text) -> LabelRow | None:
    """The row that names a matrix's columns, where the rows below it start with the same names."""
    for fits in _starts_in_order, _starts_nearly:
        for place, row in enumerate(text.sample[:10]):
            below = text.sample[place + 1 :]
            # The first edge of `1 2 3 / 2 3 1 / 3 1 1` only looks like a row of names.
            if not is_number(row.cells[0]) and fits(row, row.cells[1:], below):
                return LabelRow(row, row.cells[1:])
            if text.usual_width > len(row.cells) > 2 and fits(row, row.cells, below):
                return LabelRow(row, row.cells)
    return None


def _starts_in_order(header: Row, names: list[str], below: list[Row]) -> bool:
    starts, names = _folded([row.cells[0] for row in below]), _folded(names)
    return len(starts) > 1 and starts == names[: len(starts)] and len(set(names)) > 1


def _starts_nearly(header: Row, names: list[str], below: list[Row]) -> bool:
    """Whether the rows are those of a matrix, though their labels are in another order or mistyped."""
    if len(below) < 2 or max(len(row.cells) for row in below) != len(names) + 1 or end_columns(header.cells):
        return False
    numeric = [is_number(cell) for row in below for cell in row.cells[1:] if cell]
    if 4 * sum(numeric) < 3 * len(numeric):
        return False
    if not all(names) or 2 * sum(not row.cells[0] for row in below) >= len(below):
        return False
    square, blank_corner = len(below) == len(names), not header.cells[0]
    # A table this narrow may well be a list of edges, so it takes two signs of a matrix.
    if len(names) <= 3 and square + blank_corner + (not any(map(is_number, names))) < 2:
        return False
    return share_most([row.cells[0] for row in below], names) or (square and blank_corner and len(names) > 3)


def _folded(names: list[str]) -> list[str]:
    return [name.casefold() for name in names]


def read_matrix(text: Text) -> Problem:
    if header := label_row(text):
        return _read_labelled_matrix(text, header)
    first = text.first_numbers("a row of numbers")
    if size := size_above_matrix(text, first):
        table = Table(text, first.end)
        if len(table) != size:
            raise text.error(f"the size is given as {size}, but {len(table)} rows follow", first.start)
        text.reading.note(f"The first number, {size}, is the size of the matrix.")
        return from_matrix(_square(table), text.reading)
    table = Table(text, first.start)
    n = int(table.widths.max())
    if len(table) == n + 1 and [whole(cell) for cell in first.cells] in (
        list(range(n)),
        list(range(1, n + 1)),
    ):
        text.skip(first)
        return from_matrix(_square(Table(text, first.end)), text.reading, _as_labels(first.cells))
    above = [row.cells for row in text.sample if row.start < first.start]
    named = bool(above) and len(set(above[-1])) == len(above[-1]) == n and (text.separator or n > 6)
    if named:
        text.reading.notes.pop()
    return from_matrix(_square(table), text.reading, above[-1] if named else None)


def size_above_matrix(text: Text, first: Row) -> int | None:
    """The size n, if it stands alone above rows of n numbers, as in Biq Mac's .mat files."""
    size = whole(first.cells[0]) if len(first.cells) == 1 else None
    below = [len(row.cells) for row in text.sample if row.start > first.start]
    return size if size and size > 1 and below[:2] == [size, size] else None


def _read_labelled_matrix(text: Text, header: LabelRow) -> Problem:
    text.skip_titles(header.row.start)
    table = Table(text, header.row.end)
    names = table.cells.column(0)
    order = rows_in_column_order(names, header.names, table.error)
    matrix = _square(table, first_column=1)
    if order != sorted(order):
        text.reading.note(REORDERED)
    return from_matrix(matrix[order], text.reading, _as_labels([names[row] for row in order]))


def _as_labels(names: list[str]) -> list[str] | list[int]:
    ids = [number for name in names if (number := whole(name)) is not None and str(number) == name]
    return ids if len(ids) == len(names) else names


def _square(table: Table, first_column: int = 0) -> Array:
    n, widths = len(table), table.widths - first_column
    if table.grid is not None and widths[0] == n:
        return table.grid[:, first_column:]
    if (widest := int(widths.max())) != n and (widths == widest).sum() * 2 > n:
        raise table.error(
            n, f"a matrix must be square, but this has {n} rows of {widest}{_other_reading(table)}"
        )
    # A triangle may be left blank, with or without the diagonal.
    if (widths - np.arange(n) != widths[0]).any() or widths[0] > 1:
        table.require_width(n + first_column, f"a row of {n} numbers")
    table.text.reading.check_size(n, n * n)
    cells = np.array([table.cells.column(first_column + column) for column in range(n)], dtype=object).T
    blank = cells == ""
    for triangle in np.tri(n, k=-1, dtype=bool), ~np.tri(n, dtype=bool), np.eye(n, dtype=bool):
        if blank[triangle].all():
            cells[triangle] = "0"
    return table.parse(cells.ravel().tolist(), lambda k, why: table.error(k // n, why)).reshape(n, n)


def _other_reading(table: Table) -> str:
    """What a table that is not square may be instead. Edges start with two ids, of which some come again."""
    rows = [row.cells for row in table.text.sample if row.start >= table.start]
    ids = [cell for cells in rows for cell in cells[:2]]
    if len(rows) and len(rows[0]) > 3 and all(map(str.isdigit, ids)) and len(set(ids)) < len(ids):
        return f"; {unnamed_columns(rows[0])}"
    return "; if it is a list of numbers to partition, pass --format numbers" * all(map(is_number, ids))


def labelled_numbers_header(text: Text) -> Row | None:
    """A header such as `item,weight` over two columns."""
    for row in text.sample[:10]:
        if any(map(is_number, row.cells)):
            break
        if len(row.cells) == 2 == text.usual_width and any(map(names_a_weight, row.cells)):
            spaced_title = text.separator is None and not text.sample[-1].is_words
            return None if spaced_title or not any(map(is_number, text.sample[-1].cells)) else row
    return None


def has_labelled_numbers(text: Text) -> bool:
    rows = text.sample[len(text.sample) // 2 :]
    return all(len(row.cells) == 2 and row.is_words and is_number(row.cells[1]) for row in rows)


def read_numbers(text: Text) -> Problem:
    header = labelled_numbers_header(text)
    if header or has_labelled_numbers(text):
        return _read_labelled_numbers(text, header)
    first = text.first_numbers("a list of numbers")
    table = Table(text, first.start)
    _refuse_doubtful_commas(table)
    numbers = table.all_numbers()
    if len(first.cells) == 1 and numbers[0] == len(numbers) - 1 > 2:
        text.reading.note(
            f"The first number, {numbers[0]}, was read as an item; remove it if it is the count."
        )
    return from_numbers(numbers, text.reading)


def _refuse_doubtful_commas(table: Table) -> None:
    text = table.text
    if text.separator != "," or text.reading.decimal or len(table) < 2 or table.widths.max() < 2:
        return
    rows = [row.cells for row in text.sample if row.start >= table.start]
    later = list(chain.from_iterable(cells[1:] for cells in rows))
    grouped = all(len(cell) == 3 for cell in later)
    spaced = text.content.find(", ", table.start) >= 0
    if all(map(str.isdigit, later)) and not spaced and (grouped or table.widths.max() == 2):
        row = int(np.argmax(table.widths > 1))
        raise table.error(
            row,
            "the comma could be part of a number or stand between two; pass --decimal comma if it is "
            "a decimal "
            "mark, or --decimal point if it stands between numbers (remove thousands separators)",
        )


def _read_labelled_numbers(text: Text, header: Row | None) -> Problem:
    first = next(row for row in text.sample if len(row.cells) == 2 and (header or is_number(row.cells[1])))
    start = header.end if header else first.start
    text.skip_titles(start)
    table = Table(text, start)
    table.require_width(2, "`label number`")
    column = 0 if header and not names_a_weight(header.cells[1]) else 1
    labels, seen = table.cells.column(1 - column), set()
    if labels and labels[-1].lower() in ("total", "sum"):
        raise table.error(len(table) - 1, "this row looks like a total and not an item; remove or rename it")
    for row, label in enumerate(labels):
        if label in seen:
            raise table.error(row, f"the label {quoted(label)} is repeated")
        seen.add(label)
    return from_numbers(table.numbers(column), text.reading, _as_labels(labels))
