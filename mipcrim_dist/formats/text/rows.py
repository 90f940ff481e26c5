"""A text file as rows of cells. Comments, blank lines and the choice of separator end here."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.reading import Reading, quoted
from mipcrim_dist.formats.text.columns import end_columns
from mipcrim_dist.formats.text.decoding import with_unix_line_ends
from mipcrim_dist.formats.text.numerals import is_number

_SAMPLE_ROWS = 60
_TITLE_ROWS = 10
_SEPARATORS = ";\t,|"
# Every line, the first too, follows a newline. Patterns that start with one are searched quickly.
_FILLED_LINE = re.compile(r'\n(?:[^\S\n]|[,;|"])*+[^\n]+')
_COMMENT_LINE = re.compile(r"\n[ \t]*(?:#|%|//|```).*")
_COMMENT_AFTER_NUMBERS = re.compile(r"(\n[ \t]*+[-+\d][-+\d.,;eE \t]*+)(?<=[ \t])(?:#|%|//).*")
_COMMENT_AFTER_WEIGHT = re.compile(r'(?<=\d) +# [^,;|\t"\n]*+(?![^\n])')
_SEPARATOR_HINT = re.compile(r'\A\n"?sep=.?"?[,;]*(?![^\n])', re.I)
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_DECIMAL_COMMA = re.compile(r"[-+−]?[\d.]+(?:,\d+)+(?:\.\d+)?(?:[eE][-+]?\d+)?")
_SPACED_HEADER = re.compile(r"\s*(?:\d+\s+\d+(?:\s|$)|p\s+[a-z]+\s+\w+\s+\d)", re.I)


class Row(NamedTuple):
    """A line's cells, and where the line starts and ends in the text."""

    cells: list[str]
    start: int
    end: int

    @property
    def is_words(self) -> bool:
        """Whether this could only be a title or a header in a table of numbers."""
        numbers = [is_number(cell) for cell in self.cells if cell]
        return not (numbers[0] and (2 * sum(numbers) >= len(numbers) or all(numbers[:2])))


class Text:
    """Comments are blanked in place, so that positions still give the file's own line numbers."""

    def __init__(self, content: str, reading: Reading) -> None:
        self.reading = reading
        content = _normalised(content)
        self.original = content = _SEPARATOR_HINT.sub("\n", "\n" + content)
        if _has_comment(content):
            content = _COMMENT_LINE.sub("\n", content)
        if _has_comment(content):
            content = _COMMENT_AFTER_WEIGHT.sub("", _COMMENT_AFTER_NUMBERS.sub(r"\1", content))
        self.content = content

    def rewritten(self, pattern: str, replacement: str | Callable[[re.Match[str]], str]) -> "Text":
        """The same text with a format's own markers taken out."""
        other = Text("", self.reading)
        other.original, other.content = self.original, re.sub(pattern, replacement, self.content)
        return other

    def until(self, position: int) -> "Text":
        """The text above the line that starts at `position`."""
        other = Text("", self.reading)
        other.original = other.content = self.content[: position + 1]
        other.separator = self.separator
        return other

    def setting(self, comment: re.Pattern[str], name: str) -> tuple[str, int] | None:
        """The value that a comment gives to `name`, and its line. Two different values are refused."""
        found = None
        for match in comment.finditer(self.original):
            value = match[1].strip(' \t,;|"')
            if found is None or value != found[0]:
                line = self.original.count("\n", 0, match.start() + 1)
                if found:
                    raise self.reading.error(f"{name} was given another value on line {found[1]}", line)
                found = value, line
        return found

    @cached_property
    def separator(self) -> str | None:
        """What stands between cells; `None` for any run of white space."""
        lines = [match[0].strip() for match in islice(_FILLED_LINE.finditer(self.content), _SAMPLE_ROWS)]
        return _separator(lines, commas_are_decimal=self.reading.decimal == "comma")

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows, from which the layout is judged."""
        rows = list(islice(self.rows(), _SAMPLE_ROWS))
        if not rows:
            raise self.reading.error("the file is empty but for comments and blank lines", 1)
        return rows

    @cached_property
    def usual_width(self) -> int:
        """How many cells most rows of data have. Titles come first, so the later half decides."""
        widths = [len(row.cells) for row in self.sample]
        if not all(is_number(row.cells[0]) for row in self.sample[len(widths) // 2 :]):
            # Lone labels are isolated vertices, and say nothing about the edges.
            widths = [width for width in widths if width > 1] or widths
        counts = Counter(widths[(len(widths) - 1) // 2 + (len(widths) == 2) :])
        return max(counts, key=lambda width: (counts[width], width))

    def rows(self, start: int = 0) -> Iterator[Row]:
        for match in _FILLED_LINE.finditer(self.content, start):
            yield Row(self.split(match[0][1:], match.start()), match.start(), match.end())

    def line_starts(self, start: int) -> Iterator[int]:
        """Where each row starts. This is far quicker than splitting them."""
        return (match.start() for match in _FILLED_LINE.finditer(self.content, start))

    def start_of_row(self, start: int, index: int) -> int:
        return next(islice(self.line_starts(start), index, None), len(self.content.rstrip()) - 1)

    def split(self, line: str, position: int) -> list[str]:
        separator = self.separator
        if separator is None or (separator not in line and _SPACED_HEADER.match(line)):
            return [a or b or '""' for a, b in _WORD.findall(line)] if '"' in line else line.split()
        cells = line.split(separator)
        if '"' in line:
            try:
                # A quote that is still open at the end of the line would take in the second one.
                cells, _ = csv.reader([line, "."], delimiter=separator, skipinitialspace=True)
            except (csv.Error, ValueError):
                raise self.error("a quoted cell is not closed on its line, or too long", position) from None
        cells = [cell.strip() for cell in cells]
        while not cells[-1]:
            cells.pop()
        return cells

    def line_at(self, position: int) -> int:
        return self.content.count("\n", 0, position + 1)

    def error(self, cause: str, position: int) -> InputError:
        return self.reading.error(cause, self.line_at(position))

    def shown(self, row: Row) -> str:
        return quoted(self.content[row.start : row.end].strip())

    def skip(self, row: Row) -> None:
        """Tell the user that a line was passed over."""
        self.reading.note(
            f"Line {self.line_at(row.start)} was skipped as a title or header: {self.shown(row)}."
        )

    def skip_titles(self, before: int) -> None:
        for row in self.sample:
            if row.start < before:
                self.skip(row)

    def first_numbers(self, expected: str) -> Row:
        """The first row below any titles, in a file that holds numbers."""
        for row in self.sample:
            if not row.is_words:
                self.skip_titles(row.start)
                return row
        raise self.error(f"expected {expected}, got {self.shown(self.sample[0])}", self.sample[0].start)


def _normalised(content: str) -> str:
    """One kind of line end, and no white space but spaces and tabs, so that every splitter agrees."""
    content = with_unix_line_ends(content)
    if content.isascii() and not any(space in content for space in "\v\f\x1c\x1d\x1e\x1f"):
        return content
    # An accent can be typed in two ways, and one name must not become two vertices.
    return re.sub(r"[^\S\n\t ]", " ", unicodedata.normalize("NFC", content))


def _has_comment(content: str) -> bool:
    return any(mark[0] in content and mark in content for mark in ("#", "%", "//", "```"))


def _separator(lines: list[str], *, commas_are_decimal: bool) -> str | None:
    lines = [line for line in (_QUOTED.sub("x", line) for line in lines) if re.search(r"[\s,;|]", line)]
    # A row of column names shows the separator best, as labels may hold the others.
    named = [mark for line in lines[:_TITLE_ROWS] for mark in _SEPARATORS if _names_columns(line, mark)]
    lines = lines[len(lines) // 2 :]
    for separator in [mark for mark in named if all(mark in line for line in lines)] or _SEPARATORS:
        holding = [line for line in lines if separator in line]
        if not holding or 2 * len(holding) < len(lines):
            continue
        if separator == "\t" and _tabs_are_padding(holding):
            continue
        if separator == "," and _commas_are_in_numbers(holding, commas_are_decimal):
            continue
        # A label such as "a;b" in a row of a CSV file holds the wrong separator.
        if len(holding) == len(lines) or separator == "," or not all("," in line for line in lines):
            return separator
    return None


def _names_columns(line: str, separator: str) -> bool:
    return set(line) & set(_SEPARATORS) == {separator} and end_columns(line.split(separator)) is not None


def _tabs_are_padding(lines: list[str]) -> bool:
    """Whether tabs only add white space, so that no cell is empty or holds a space of its own."""
    if all(
        re.search(r"[,;]\s|\s[,;]", line) and not re.search(r"[^,;\s] *\t\s*[^,;\s]", line) for line in lines
    ):
        return True
    by_space = [line.split() for line in lines]
    by_tab = [line.split("\t") for line in lines]
    if all(is_number(word) for words in by_space for word in words):
        return len(by_space[0]) <= 3 and len({len(words) for words in by_space}) == 1
    if len({len(words) for words in by_space}) > 1:
        return False
    uneven = len({len(cells) for cells in by_tab}) > 1 or any("" in cells for cells in by_tab)
    return uneven or (len(by_tab[0]) < len(by_space[0]) == 3 and all(is_number(w[2]) for w in by_space))


def _commas_are_in_numbers(lines: list[str], commas_are_decimal: bool) -> bool:
    for words in map(str.split, lines):
        if len(words) == 1 and not commas_are_decimal:
            return False
        if not all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word):
            return False
        # "Room 1,2" is an edge between two labels.
        if len(words) == 2 and not commas_are_decimal and not is_number(words[0]):
            return False
    return True
