"""Reading a solution back: from our own files, from `--json` output, or from a plain list of values."""

import codecs
import csv
import io
import os
import re
import unicodedata
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.files import PARQUET_SIGNATURE
from mipcrim_dist.formats.readers.numpy_files import NPY_SIGNATURE, read_npy
from mipcrim_dist.formats.reading import Reading, quoted
from mipcrim_dist.formats.solutions.writer import FORMAT_VERSION, METADATA_KEY, plain_label, spreadsheet_cell
from mipcrim_dist.formats.storage import read_bytes
from mipcrim_dist.formats.text.decoding import decode, parse_json
from mipcrim_dist.formats.text.numerals import is_number, whole
from mipcrim_dist.formats.text.rows import Text
from mipcrim_dist.problems import Constrained, Problem
from mipcrim_dist.problems.arrays import Array, Spins

_VALUES = {-1: -1, 0: 0, 1: 1}
_WRITTEN_VALUE = re.compile(r"([-+]?[01])(?:[.,]0*)?(?:[eE]\+0+)?")
_OWN_ROW = re.compile(rb'(?:"((?:[^"]++|"")*+)"|(-?\d++)),(-?\d++)\n')
_OWN_CSV = re.compile(
    b"(?:%s)?label,value_v%d\n((?:%s)*+)" % (codecs.BOM_UTF8, FORMAT_VERSION, _OWN_ROW.pattern)
)


@dataclass
class SavedSolution:
    """A file's values, their labels and lines if it has any, and what it says of itself."""

    reading: Reading
    values: list[Any]
    labels: list[Any] | None = None
    lines: list[int] | None = None
    about: dict[str, Any] = field(default_factory=dict)

    def error(self, place: int, cause: str) -> InputError:
        if self.lines:
            return self.reading.error(cause, self.lines[place])
        return self.reading.error(f"entry {place + 1}: {cause}")

    def for_problem(self, problem: Problem) -> Spins:
        """The values in the problem's own order."""
        if (kind := self.about.get("kind", problem.kind)) != problem.kind:
            raise self.reading.error(f"this solves a problem of kind {kind}, not {problem.kind}; see --kind")
        if isinstance(problem, Constrained):
            integers = self._in_order(np.array([self._integer(k) for k in range(len(self.values))]), problem)
            try:
                return problem.checked(integers)
            except InputError as error:
                raise self.reading.error(str(error)) from None
        values = np.array([self._value(place) for place in range(len(self.values))], dtype=np.int8)
        # The sides of a cut or a partition are often written 0 and 1, and either naming means the same.
        if problem.kind in ("maxcut", "partition") and (values >= 0).all():
            values = 2 * values - 1
        if (wrong := np.flatnonzero(~np.isin(values, problem.states))).size:
            low, high = problem.states
            raise self.error(int(wrong[0]), f"a value must be {low} or {high}, got {values[wrong[0]]}")
        return self._in_order(values, problem)

    def _in_order(self, values: Array, problem: Problem) -> Array:
        if self.labels is not None:
            return values[self._order(self.labels, problem)]
        if len(values) != problem.n:
            raise self.reading.error(
                f"it has {len(values)} values, but the instance has {problem.n} variables"
            )
        return values

    def _integer(self, place: int) -> int:
        value = self.values[place]
        written = str(value).strip().replace("−", "-")
        number = whole(written)
        with suppress(ValueError):
            if number is None and (real := float(value if isinstance(value, bool) else written)).is_integer():
                number = int(real)
        if number is None:
            raise self.error(place, f"a value must be a whole number, got {quoted(written)}")
        return number

    def _value(self, place: int) -> int:
        value = self.values[place]
        if isinstance(value, str) and (match := _WRITTEN_VALUE.fullmatch(value.strip().replace("−", "-"))):
            return int(match[1])
        if isinstance(value, int | float) and value in _VALUES:
            return _VALUES[int(value)]
        raise self.error(place, f"a value must be -1, 0 or 1, got {quoted(str(value))}")

    def _order(self, labels: list[Any], problem: Problem) -> list[int]:
        """For each variable, its place in the file."""
        plain = [plain_label(label) for label in problem.labels]
        given, wanted = list(map(str, labels)), list(map(str, plain))
        written = [str(spreadsheet_cell(label)) for label in plain]
        if given in (wanted, written):
            return list(range(problem.n))
        # A spreadsheet may keep or drop the apostrophe that guards a formula, and pad a cell with spaces.
        for found, sought in (given, written), (given, wanted), (map(_bare, given), list(map(_bare, wanted))):
            places: dict[str, deque[int]] = defaultdict(deque)
            for place, label in enumerate(found):
                places[label].append(place)
            order = [places[label].popleft() if places[label] else -1 for label in sought]
            if len(given) == problem.n and -1 not in order:
                return order
        if extra := [left[0] for left in places.values() if left]:
            cause = "is repeated" if given[min(extra)] in wanted else "is not a variable of the instance"
            raise self.error(min(extra), f"{quoted(given[min(extra)])} {cause}")
        missing = quoted(wanted[order.index(-1)])
        raise self.reading.error(f"it has {len(given)} of {problem.n} values, and none for {missing}")


def _bare(label: str) -> str:
    return unicodedata.normalize("NFC", label.lstrip("' \t").strip())


def read_solution(path: str | os.PathLike[str], problem: Problem) -> Spins:
    """The solution in a file, in the problem's own terms and order."""
    return read_saved(path).for_problem(problem)


def read_saved(path: str | os.PathLike[str]) -> SavedSolution:
    reading = Reading(os.fspath(path))
    data = read_bytes(Path(path), reading)
    if data.startswith(NPY_SIGNATURE):
        return SavedSolution(reading, read_npy(data, reading).ravel().tolist())
    if data.startswith(PARQUET_SIGNATURE):
        return _from_parquet(data, reading)
    if untouched := _from_own_csv(data, reading):
        return untouched
    content = decode(data, reading)
    if content.lstrip().startswith(("{", "[")):
        return _from_json(parse_json(content, reading), reading)
    return _from_text(content, reading)


def _check_version(version: Any, reading: Reading) -> None:
    if not isinstance(version, int):
        raise reading.error(f"the format version must be a whole number, got {quoted(str(version))}")
    if version > FORMAT_VERSION:
        raise reading.error(
            f"it has format version {version}, and this release reads up to {FORMAT_VERSION}; upgrade "
            "mipcrim-dist"
        )


def _from_json(content: Any, reading: Reading) -> SavedSolution:
    if isinstance(content, list):
        return SavedSolution(reading, content)
    if isinstance(content.get("best"), dict):
        content = content["best"]
    _check_version(content.get("format_version", FORMAT_VERSION), reading)
    if not isinstance(values := content.get("solution"), list):
        if "objective" in content and "sync" in content:
            raise reading.error("`solution` must be a list of values")
        return SavedSolution(reading, list(content.values()), list(content))
    labels = content.get("labels")
    if labels is not None and (not isinstance(labels, list) or len(labels) != len(values)):
        raise reading.error("`labels` must be a list as long as `solution`")
    return SavedSolution(reading, values, labels, about=content)


def _from_parquet(data: bytes, reading: Reading) -> SavedSolution:
    from mipcrim_dist.formats.readers.parquet import read_table

    table = read_table(data, reading)
    about = parse_json(
        (table.schema.metadata or {}).get(METADATA_KEY, b"{}").decode(errors="replace"), reading
    )
    about = about if isinstance(about, dict) else {}
    _check_version(about.get("format_version", FORMAT_VERSION), reading)
    if table.num_columns not in (1, 2):
        raise reading.error(
            f"expected the columns label and value, got {quoted(', '.join(table.column_names))}"
        )
    columns = [column.to_pylist() for column in table.columns]
    columns = columns[::-1] if table.column_names[-1] == "label" else columns
    return SavedSolution(reading, columns[-1], columns[0] if len(columns) == 2 else None, about=about)


def _from_own_csv(data: bytes, reading: Reading) -> SavedSolution | None:
    """A CSV file just as it was written. Its labels may hold anything, so nothing in it is tidied."""
    if not (own := _OWN_CSV.fullmatch(data)):
        return None
    values, labels, lines, line = [], [], [], 1
    for row in _OWN_ROW.finditer(data, own.start(1)):
        labels.append(
            row[2].decode() if row[1] is None else row[1].replace(b'""', b'"').decode(errors="replace")
        )
        values.append(row[3].decode())
        lines.append(line := line + row[0].count(b"\n"))
    return SavedSolution(reading, values, labels, lines)


def _from_text(content: str, reading: Reading) -> SavedSolution:
    rows = _rows(content, reading)
    label_column, value_column, labelled = 0, 1, False
    for place, (_, cells) in enumerate(rows[:10]):
        names = [cell.strip().lower() for cell in cells]
        named = [k for k, name in enumerate(names) if re.fullmatch(r"value(?:[_ ]v\d{1,9})?", name)]
        if named and "label" in names:
            _check_version(int(names[named[0]][7:] or FORMAT_VERSION), reading)
            label_column, value_column, labelled, rows = (
                names.index("label"),
                named[0],
                True,
                rows[place + 1 :],
            )
            break
    else:
        while rows and not (
            is_number(rows[0][1][-1].strip()) and len(rows[0][1]) <= max(2, len(rows[-1][1]))
        ):
            rows.pop(0)
        labelled = len(rows) > 1 and len(rows[0][1]) == 2
    if not labelled:
        listed = [(line, cell) for line, cells in rows for cell in cells]
        return SavedSolution(reading, [cell for _, cell in listed], lines=[line for line, _ in listed])
    for line, cells in rows:
        if len(cells) <= max(label_column, value_column):
            raise reading.error(f"expected a label and a value, got {quoted(' '.join(cells))}", line)
    values, labels = ([cells[column] for _, cells in rows] for column in (value_column, label_column))
    return SavedSolution(reading, values, labels, [line for line, _ in rows])


def _rows(content: str, reading: Reading) -> list[tuple[int, list[str]]]:
    """Each row's line and cells. Unlike an instance's, a quoted label may span lines."""
    header = re.search(r'(?:label|value(?:_v\d+)?)"? *([,;\t|]) *"?(?:label|value)', content[:10_000], re.I)
    if header is None:
        text = Text(content, reading)
        rows, line, position = [], 0, 0
        for row in text.rows():
            line, position = line + text.content.count("\n", position, row.start + 1), row.start + 1
            rows.append((line, row.cells))
        return rows
    lines = io.StringIO(content, newline="")
    reader = csv.reader(
        ("" if re.match(r"#(?:\s|$)", line) else line for line in lines),
        delimiter=header[1],
        skipinitialspace=True,
    )
    try:
        return [(reader.line_num, cells) for cells in reader if "".join(cells).strip()]
    except csv.Error as error:
        raise reading.error(f"not valid CSV: {error}", reader.line_num) from None
