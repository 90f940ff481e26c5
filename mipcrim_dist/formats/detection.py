"""Recognising a text format from the file's name and content."""

import re

import numpy as np

from mipcrim_dist.formats.readers import grids
from mipcrim_dist.formats.readers.coo import VARTYPE_COMMENT
from mipcrim_dist.formats.readers.counted import C_COMMENT, without_opening_comments
from mipcrim_dist.formats.readers.edge_list import named_header
from mipcrim_dist.formats.readers.matrix_market import BANNER
from mipcrim_dist.formats.readers.metis import is_metis
from mipcrim_dist.formats.readers.or_library import starts_as_or_library
from mipcrim_dist.formats.readers.qs import OFFSET_COMMENT
from mipcrim_dist.formats.readers.terms import TERM_SUFFIXES, holds_terms
from mipcrim_dist.formats.text.columns import names_a_weight
from mipcrim_dist.formats.text.numerals import is_number, whole
from mipcrim_dist.formats.text.rows import Row, Text
from mipcrim_dist.formats.text.table import Table

# Any number of `c` comments, and up to three titles, may stand above the line.
_PROBLEM_LINE = re.compile(
    r"(?:(?:\s*+c.*+)*+\s*+.++){0,3}?(?:\s*+c.*+)*+\s*+p[ \t,;]+([a-z]+)[ \t,;]+\w+[ \t,;]+\d", re.I
)
_HEAD = 1 << 20
_BY_SUFFIX = {
    ".sparse": "biqmac",
    ".qs": "qs",
    ".coo": "coo",
    ".qubo": "qbsolv",
    ".mtx": "matrix-market",
    ".clq": "dimacs",
    ".col": "dimacs",
}
EDGE_SUFFIXES = (".edges", ".edgelist", ".el")
_TABLE_SUFFIXES = (".csv", ".tsv")
_SYNTAX = frozenset({":", "=", ":=", "->", "--", "[", "]", "{", "}"})


def stated_format(text: Text) -> str | None:
    """The format that a comment gives away. Any other reader would lose what that comment says."""
    if OFFSET_COMMENT.search(text.original):
        return "qs"
    return "coo" if VARTYPE_COMMENT.search(text.original) else None


def detect_format(text: Text, suffix: str) -> str:
    if BANNER.search(text.original, 0, _HEAD):
        return "matrix-market"
    if line := _PROBLEM_LINE.match(text.content):
        return "qbsolv" if line[1].lower() == "qubo" else "dimacs"
    stated = stated_format(text)
    if suffix in TERM_SUFFIXES or (stated == "coo" and (text.usual_width > 3 or holds_terms(text))):
        return "terms"
    if stated:
        return stated
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    first = _first_numbers(text)
    if first is None and _has_header_below_comments(text, suffix):
        return "gset"
    if grids.label_row(text):
        return "matrix"
    if grids.labelled_numbers_header(text):
        return "numbers"
    if text.reading.kind == "partition":
        return "numbers"
    named = named_header(text)
    if first and not named and is_metis(text, first, suffix):
        return "metis"
    if first and not named and (sized := _under_a_size(text, first)):
        return sized
    if first and not named and suffix not in EDGE_SUFFIXES and holds_terms(text):
        return "terms"
    if first and _is_count_header(text, first, suffix, named=named is not None):
        return "gset"
    if named or suffix in EDGE_SUFFIXES:
        return "edges"
    _refuse_markup(text)
    if grids.has_labelled_numbers(text):
        raise _ambiguous(text, text.sample[-1], "named numbers", "numbers", "edges", "edges")
    if first is None or (text.sample[-1].is_words and text.usual_width in (2, 3)):
        return "edges" if text.usual_width > 1 else "numbers"
    return _shape_of_numbers(text, first, suffix)


def _first_numbers(text: Text) -> Row | None:
    return next((row for row in text.sample[:10] if not row.is_words), None)


def _has_header_below_comments(text: Text, suffix: str) -> bool:
    if not re.search(C_COMMENT, text.content[: text.sample[-1].end]):
        return False
    first = _first_numbers(text := without_opening_comments(text))
    return first is not None and _is_count_header(text, first, suffix, named=False)


def _under_a_size(text: Text, first: Row) -> str | None:
    """The format of a file that starts with a count of problems or the size of a matrix."""
    rows = [row for row in text.sample if row.start >= first.start]
    if starts_as_or_library(rows):
        if len(rows) > 3:
            return "orlib"
        # Three such rows are also the lower triangle of a matrix, whose diagonal calls for a kind.
        if rows[0].cells[0] == rows[1].cells[1] == "1":
            if text.reading.kind:
                raise _ambiguous(text, first, "a matrix", "matrix", "an OR-Library problem", "orlib")
            return "orlib"
    _refuse_assignment_problem(text, first)
    size = grids.size_above_matrix(text, first)
    if size and size > 3:
        return "matrix"
    return _small_square(text, rows[1]) if size == len(rows) - 1 else None


def _refuse_assignment_problem(text: Text, first: Row) -> None:
    # Some copies of QAPLIB put the best value beside the size, and most wrap long rows.
    is_size = text.usual_width > (1 if len(first.cells) == 1 else max(3, len(first.cells)))
    size = whole(first.cells[0]) or 0
    if is_size and size > 1 and Table(text, first.end).widths.sum() == 2 * size * size:
        raise text.error(
            f"a size followed by two square matrices of {size} by {size} is no graph: this is a quadratic "
            "assignment problem as QAPLIB writes it; state it as a QUBO with penalties",
            first.start,
        )


def _refuse_markup(text: Text) -> None:
    """Lines such as `key: value` or `a -> b` split into two or three words, just as edges do."""
    rows = text.sample[len(text.sample) // 2 :]
    marked = [row for row in rows if row.cells[0].endswith(":") or _SYNTAX.intersection(row.cells)]
    if text.separator is None and 2 * len(marked) > len(rows):
        raise text.error(
            f"the format is not known: {text.shown(marked[0])} is no edge `source target weight`; if its "
            "words are labels, put the line `source target` above the edges",
            marked[0].start,
        )


def _is_count_header(text: Text, row: Row, suffix: str, *, named: bool) -> bool:
    """Whether a row is the `vertices edges` of a G-set file, and not the first edge of a list."""
    below = [other for other in text.sample if other.start > row.start]
    counts = [whole(cell) for cell in row.cells[:2]]
    short = len(row.cells) == 2 or (len(row.cells) > 2 and not is_number(row.cells[2]))
    if len(counts) < 2 or (len(below) > 1 and text.usual_width not in (2, 3)):
        return False
    n, m = counts
    if short and below and 2 * sum(len(other.cells) == 3 for other in below) >= len(below):
        # One edge with no weight above weighted ones is refused as G-set and as an edge list alike.
        return not named or m == len(below) or len(text.sample) > 10
    if n is None or m is None or n < 1 or named or suffix in EDGE_SUFFIXES:
        return False
    if not below:
        if short and m and suffix not in _TABLE_SUFFIXES:
            raise text.error(
                f"the header says {m} edges, but the file ends here; if {text.shown(row)} is itself the "
                "data, "
                "pass --format edges or --format numbers",
                row.start,
            )
        return short and not m
    if not short and (len(row.cells) > 3 or m < max(len(below), 4)):
        return False
    ids = [whole(cell) or 0 for other in below for cell in other.cells[:2]]
    if sum(vertex > n for vertex in ids) > 1:
        return False
    table = Table(text, row.end)
    if m == len(table):
        return m > 2 or (max(ids) <= n and suffix not in _TABLE_SUFFIXES)
    if short and max(ids) <= n and (table.grid is None or table.grid[:, :2].max() <= n):
        raise text.error(
            f"as a header, {text.shown(row)} says {m} edges, but the file has {len(table)}; "
            "if that line is an edge, pass --format edges",
            row.start,
        )
    return False


def _shape_of_numbers(text: Text, first: Row, suffix: str) -> str:
    rows = [row for row in text.sample if row.start >= first.start]
    widths = [len(row.cells) for row in rows]
    titles = [row.cells for row in text.sample if row.start < first.start]
    if len(rows) > 2 and widths == list(range(1, len(rows) + 1)):
        return "matrix"
    if 2 * widths.count(1) > len(widths) or (
        titles and len(titles[-1]) == 1 and names_a_weight(titles[-1][0])
    ):
        return "numbers" if text.usual_width < 3 or len(rows) == 1 else "edges"
    if len(rows) == 1 and widths[0] == 3 and not titles:
        raise _ambiguous(text, first, "three numbers", "numbers", "one edge", "edges")
    if len(rows) == 1:
        return "numbers" if widths[0] > 3 else "edges"
    if text.usual_width > 3:
        return "matrix"
    if set(widths) == {len(rows)}:
        return _small_square(text, first)
    return "edges"


def _small_square(text: Text, first: Row) -> str:
    """Three weighted edges and a 3 by 3 matrix look alike. The tidier reading wins, if there is one."""
    table = Table(text, first.start)
    if any(len(row.cells) != len(table) or "" in row.cells for row in text.rows(first.start)):
        return "matrix"
    square = table.all_numbers().reshape(len(table), -1)
    pairs = {frozenset(pair) for pair in square[:, :2].tolist()}
    ids = all(end >= 0 and end % 1 == 0 for pair in pairs for end in pair)
    as_edges = len(pairs) == len(square) and all(len(pair) == 2 for pair in pairs)
    as_matrix = (square == square.T).all() or not (np.triu(square, 1).any() and np.tril(square, -1).any())
    if not ids or (as_matrix and not as_edges):
        return "matrix"
    if as_edges and (not as_matrix or (square.diagonal().any() and text.reading.kind is None)):
        return "edges"
    raise _ambiguous(text, first, "a matrix", "matrix", "a list of edges", "edges")


def _ambiguous(text: Text, row: Row, one: str, one_format: str, other: str, other_format: str) -> Exception:
    return text.error(
        f"this could be {one} or {other}; pass --format {one_format} or --format {other_format}", row.start
    )
