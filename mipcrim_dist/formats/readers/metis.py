"""The graph format of METIS and Chaco: `vertices edges`, then a line of neighbours for each vertex."""

import re
from typing import NamedTuple

import numpy as np

from mipcrim_dist.formats.conventions.entries import Entries, from_entries
from mipcrim_dist.formats.reading import counted
from mipcrim_dist.formats.text.numerals import whole
from mipcrim_dist.formats.text.rows import Row, Text
from mipcrim_dist.formats.text.table import Table
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array

_SUFFIXES = (".graph", ".metis", ".chaco")
_SHAPE = "METIS's header `vertices edges [flags [vertex weights]]`"
_FLAGS = re.compile(r"[01]{1,3}")
_LINE_BUT_COMMENT = re.compile(r"\n(?![ \t]*(?:%|#|//|```))(?:[^\S\n]|[,;|\"])*+(.?)")


class _Header(NamedTuple):
    """`leading` counts a vertex's own numbers, which come first, and `stride` those of one neighbour."""

    n: int
    m: int
    leading: int
    stride: int

    @property
    def numbers(self) -> int:
        """How many stand below the header. Each edge is listed at both ends."""
        return self.n * self.leading + 2 * self.m * self.stride


def _header(row: Row) -> _Header | None:
    counts = [count for count in map(whole, row.cells) if count is not None and count >= 0]
    flags = (row.cells[2:] or ["0"])[0]
    if not 2 <= len(counts) == len(row.cells) <= 4 or not counts[0] or not _FLAGS.fullmatch(flags):
        return None
    sized, weighted, edges_weighted = map(int, flags.zfill(3))
    return _Header(counts[0], counts[1], sized + weighted * max([1, *counts[3:]]), 1 + edges_weighted)


def is_metis(text: Text, first: Row, suffix: str) -> bool:
    """A ring of n vertices looks just like n edges under a count, so there only the suffix can tell."""
    header = _header(first)
    if header is None:
        return False
    widths = {len(row.cells) for row in text.sample if row.start > first.start}
    like_edges = widths <= {2} or widths == {3}
    named, lines = suffix in _SUFFIXES, text.content.count("\n", first.end)
    if named and not like_edges:
        return True
    if not named and (lines < header.n or (like_edges and lines >= header.m)):
        return False
    table = Table(text, first.end)
    fits = len(table) <= header.n and int(table.widths.sum()) == header.numbers
    if like_edges and len(table) == header.m:
        return fits and named and (len(table) == header.n or lines > header.n)
    return fits


def read_metis(text: Text) -> Problem:
    reading, row = text.reading, text.first_numbers(_SHAPE)
    if (header := _header(row)) is None:
        raise text.error(f"expected {_SHAPE}, got {text.shown(row)}", row.start)
    reading.check_size(header.n, header.m, text.line_at(row.start))
    reading.check_size(0, header.leading, text.line_at(row.start))
    table = Table(text, row.end)
    owners = _owners(table, header, row)
    entries, rows = _entries(table, header, owners)
    if entries.loops.any():
        cause = "as METIS, this vertex lists itself as a neighbour"
        raise table.error(rows[entries.loops.argmax()], cause + _unless_gset(table, header))
    if len(rows) and not entries.mirrored:
        listed = list(
            zip(entries.heads.tolist(), entries.tails.tolist(), entries.values.tolist(), strict=True)
        )
        known = set(listed)
        place = next((k for k, (i, j, value) in enumerate(listed) if (j, i, value) not in known), 0)
        one, other = listed[place][0] + 1, listed[place][1] + 1
        cause = f"vertex {one} lists {other}, which does not list it in the same way"
        raise table.error(rows[place], f"as METIS, {cause}" + _unless_gset(table, header))
    if len(rows) != 2 * header.m:
        raise text.error(
            f"METIS's header says {counted(header.m, 'edge')}, but there are {len(rows) // 2}", row.start
        )
    if header.leading:
        reading.note("Vertex weights were ignored.")
    return from_entries(entries.select(entries.heads < entries.tails), reading, "maxcut")


def _owners(table: Table, header: _Header, row: Row) -> Array:
    """The vertex of each filled line. A blank line is a vertex with no neighbour, if any is missing."""
    if len(table) > header.n:
        raise table.error(header.n, f"METIS's header says {header.n} vertices, but there are more lines")
    if len(table) == header.n:
        return np.arange(header.n)
    below = table.text.original.split("\n", table.text.line_at(row.start) + 1)[-1]
    owners = np.flatnonzero([bool(start) for start in _LINE_BUT_COMMENT.findall("\n" + below)])
    if len(owners) != len(table) or owners.max(initial=0) >= header.n:
        raise table.error(len(table), f"METIS's header says {header.n} vertices, but there are more lines")
    if table.widths.sum() < header.numbers:
        promise = f"METIS's header says {header.n} vertices and {counted(header.m, 'edge')}"
        raise table.error(len(table), f"the file is cut short: {promise}")
    return owners


def _entries(table: Table, header: _Header, owners: Array) -> tuple[Entries, Array]:
    """Every neighbour as an entry, and the row of each."""
    numbers, degrees = table.all_numbers(), table.widths - header.leading
    if len(numbers) != table.widths.sum():
        raise table.error(0, "as METIS, a line cannot have an empty cell")
    if (wrong := np.flatnonzero((degrees < 0) | (degrees % header.stride != 0))).size:
        raise table.error(int(wrong[0]), "a weight that METIS's header announces is missing")
    rows = np.repeat(np.arange(len(table)), table.widths)
    listing = np.arange(len(rows)) - (np.cumsum(table.widths) - table.widths)[rows] >= header.leading
    rows, pairs = rows[listing][:: header.stride], numbers[listing].reshape(-1, header.stride)
    ids = pairs[:, 0]
    if (wrong := np.flatnonzero((ids < 1) | (ids > header.n) | (ids % 1 != 0))).size:
        cause = f"as METIS, a neighbour is a vertex from 1 to {header.n}, got {ids[wrong[0]]}"
        raise table.error(rows[wrong[0]], cause + _unless_gset(table, header))
    weights = pairs[:, 1] if header.stride == 2 else np.ones(len(ids), np.int64)
    return Entries(range(1, header.n + 1), owners[rows], ids.astype(np.int64) - 1, weights), rows


def _unless_gset(table: Table, header: _Header) -> str:
    fits = len(table) == header.m and set(table.widths.tolist()) in ({2}, {3})
    return "; if each line is an edge, pass --format gset" * fits
