"""Edge lists with no count at the top: CSV, TSV or plain columns, with ids or with text labels."""

import re

import numpy as np

from mipcrim_dist.formats.conventions.entries import Entries, from_entries
from mipcrim_dist.formats.conventions.vertices import Numbering, number_ids
from mipcrim_dist.formats.reading import counted, quoted
from mipcrim_dist.formats.text.columns import (
    Columns,
    choose_columns,
    end_columns,
    names_a_weight,
    note_unweighted,
    unnamed_columns,
)
from mipcrim_dist.formats.text.numerals import NOT_FINITE, is_number
from mipcrim_dist.formats.text.rows import Row, Text
from mipcrim_dist.formats.text.table import Table
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array, as_numbers

_TITLE_ROWS = 10
_SURE_HEADERS = (["source", "target"], ["from", "to"])
_ID = re.compile(r"(?:0|-?[1-9]\d*)(?:\.0+)?|-?\d\.\d+[eE]\+\d+", re.A)


def read_edge_list(text: Text) -> Problem:
    header = named_header(text)
    start = header.end if header else _first_edge(text).start
    above = [row for row in text.sample if row.start < start]
    if not header and above and len(above[-1].cells) == text.usual_width > 2:
        header = None if any(map(is_number, above[-1].cells)) else above[-1]
    text.skip_titles(header.start if header else start)
    table = Table(text, start)
    columns = _columns(table, header)
    edges = _edge_rows(table, columns, header)
    _refuse_edges_lost_as_comments(text, columns)
    labels, heads, tails = _vertices(table, columns)
    if edges is not None:
        heads, tails = heads[edges], tails[edges]
    weights = (
        np.ones(len(heads), np.int64) if columns.weight is None else table.numbers(columns.weight, edges)
    )
    return from_entries(Entries(labels, heads, tails, weights), text.reading)


def without_networkx_attributes(text: Text) -> Text:
    """networkx writes an edge as `u v {'weight': 3}`, or as `u v {}` when it weighs 1."""
    if not re.search(r"\s\{(?:'.*)?\}\s*$", text.content[text.sample[0].start : text.sample[0].end]):
        return text
    text.reading.looks_like_graph = True
    text = text.rewritten(r"\{(?:'[^{\n]*)?'weight': (?:np\.\w+\()?([^,)}\n]*).*", r"\1")
    return text.rewritten(r"\{(?:'[^{\n]*)?\}", "1")


def named_header(text: Text) -> Row | None:
    """The row that names an edge's ends, if there is one."""
    rows = text.sample[: _TITLE_ROWS + 1]
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        if not row.is_words:
            break
        if any(map(is_number, row.cells)) or not (ends := end_columns(row.cells)):
            continue
        if [cell.lower() for cell in row.cells] in _SURE_HEADERS:
            return row
        if following and end_columns(following.cells) and not any(map(is_number, following.cells)):
            continue
        if row is not rows[0] and any(set(row.cells) & set(above.cells) for above in rows[: rows.index(row)]):
            break
        if any(map(names_a_weight, row.cells)) and len(row.cells) <= max(3, text.usual_width + 1):
            return row
        fits = len(row.cells) == text.usual_width or (text.separator and len(row.cells) > 2)
        if fits and not any(_comes_again(text, row.cells[place], row) for place in ends):
            return row
    return None


def _comes_again(text: Text, label: str, row: Row) -> bool:
    if not label or text.content.find(label, row.end) < 0:
        return False
    return bool(re.compile(rf'[\s,;|"]{re.escape(label)}(?![^\s,;|"])').search(text.content, row.end))


def _first_edge(text: Text) -> Row:
    for row in text.sample:
        if not _is_title(text, row):
            return row
    first = text.sample[0]
    raise text.error(f"expected edges `source target weight`, got {text.shown(first)}", first.start)


def _is_title(text: Text, row: Row) -> bool:
    """Whether a row above the first edge is no edge itself. A malformed edge is not a title."""
    if not row.is_words:
        return False
    width, words = text.usual_width, [cell for cell in row.cells[:2] if not is_number(cell)]
    if len(row.cells) > width or len(row.cells) == 1:
        return True
    if len(row.cells) == 3 and names_a_weight(row.cells[2]):
        return True
    numbered = not text.sample[-1].is_words
    weighted = len(row.cells) == width > 2 and is_number(row.cells[2])
    if weighted and (text.separator or not numbered):
        return False
    if any(_comes_again(text, word, row) for word in words):
        return False
    if width > 2 or numbered:
        return True
    others = [other for other in text.sample if other.start > row.start]
    labels = [cell for other in others for cell in other.cells]
    if text.separator and len(others) > 1 and len(set(labels)) < len(labels):
        raise text.error(
            f"{text.shown(row)} could be a header or an edge; make it `source{text.separator}target` "
            "if it is a "
            "header, or put that line above it if it is an edge",
            row.start,
        )
    return False


def _columns(table: Table, header: Row | None) -> Columns:
    text = table.text
    if header is None:
        if text.usual_width > 3:
            wide = next(row for row in text.sample if len(row.cells) == text.usual_width)
            raise text.error(unnamed_columns(wide.cells), wide.start)
        if 2 * np.count_nonzero(table.widths > 2) >= np.count_nonzero(table.widths > 1) > 0:
            return Columns(0, 1, 2)
        note_unweighted(text.reading)
        return Columns(0, 1, None)
    rows = [row.cells for row in text.sample if row.start > header.start]
    names = header.cells
    if text.separator is None and "\t" in (line := text.content[header.start : header.end].strip()):
        names = names if len(names) == text.usual_width else line.split("\t")
    return choose_columns(
        names,
        lambda place: any(is_number(cells[place]) for cells in rows if place < len(cells)),
        text.reading,
    )


def _edge_rows(table: Table, columns: Columns, header: Row | None) -> Array | None:
    """The rows that hold an edge and not a lone vertex; `None` if all do."""
    needed = max(place for place in columns if place is not None) + 1
    widest = max(needed, len(header.cells)) if header else needed
    lone = (table.widths == 1) & (columns.first == 0)
    if len(table) and (table.grid is not None or not table.text.content.rstrip(" \t").endswith("\n")):
        lone[-1] = False
    if (wrong := np.flatnonzero(~lone & ((table.widths < needed) | (table.widths > widest)))).size:
        shape = "`source target`" if columns.weight is None else "`source target weight`"
        raise table.malformed(int(wrong[0]), needed, shape if widest <= 3 else f"{widest} cells")
    if not lone.any():
        return None
    table.text.reading.note(
        f"Read {counted(int(lone.sum()), 'line')} with one label as a vertex with no edge."
    )
    return np.flatnonzero(~lone)


def _refuse_edges_lost_as_comments(text: Text, columns: Columns) -> None:
    if len(text.original) == len(text.content) or not text.sample[-1].is_words:
        return
    for match in re.finditer(r'\n[#%][^\s#%"][^"\n]*', text.original):
        cells = text.split(match[0][1:], 0)
        if len(cells) != text.usual_width or end_columns(cells):
            continue
        if columns.weight is None or any(map(is_number, cells[columns.weight :][:1])):
            raise text.reading.error(
                f"{quoted(match[0][1:])} could be a comment or an edge; put its first label in double "
                "quotes, "
                f"or a space after the {cells[0][0]} to make it a comment",
                text.original.count("\n", 0, match.start() + 1),
            )


def _vertices(table: Table, columns: Columns) -> Numbering:
    """Whole numbers are ids. Anything else, such as 007 or 1.10, is a label and keeps its spelling."""
    text = table.text
    if table.grid is not None and not _has_padded_ids(table):
        heads, tails = table.numbers(columns.first), table.numbers(columns.second)
        if heads.dtype.kind == tails.dtype.kind == "i":
            return number_ids(heads, tails, text.reading)
    labels, heads, tails = table.cells.numbered(columns.first, columns.second)

    def row_of(place: int) -> int:
        return int(np.argmax((heads == place) | (tails == place)))

    if "" in labels:
        raise table.error(row_of(labels.index("")), "an end of the edge is missing")
    if 2 * sum(map(is_number, labels[:100])) <= len(labels[:100]):
        return labels, heads, tails
    words = [place for place, name in enumerate(labels) if not _ID.fullmatch(name)]
    for place in words:
        if NOT_FINITE.fullmatch(labels[place]) or (table.widths[row_of(place)] == 1 and len(words) == 1):
            raise table.error(row_of(place), f"{quoted(labels[place])} is not an id like the others")
        if len(words) > 2:
            break
    ids = (
        None if words else as_numbers(table.parse(labels, lambda k, why: table.error(row_of(k), why)), "ids")
    )
    if ids is None or ids.dtype.kind != "i":
        text.reading.note(
            f"The ids are text labels, as {quoted(labels[words[0] if words else 0])} is no plain id."
        )
        return labels, heads, tails
    return number_ids(ids[heads], ids[tails], text.reading)


def _has_padded_ids(table: Table) -> bool:
    """Whether a cell starts like 007. The zeros of 0.007 and 1e-07 do not count."""
    before = r"[\d.+-]" if table.text.separator == "," else r"[\d.,+-]"
    return bool(re.compile(rf"0(?<!{before}0)\d").search(table.text.content, table.start))
