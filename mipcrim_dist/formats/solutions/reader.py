"""Reading a solution back: from our own files, `--json` output, .sol files, or a plain list of values."""

import codecs
import csv
import io
import math
import os
import re
import unicodedata
from collections import defaultdict, deque
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.files import PARQUET_SIGNATURE
from mipcrim_dist.formats.readers.numpy_files import NPY_SIGNATURE, read_npy
from mipcrim_dist.formats.reading import Reading, quoted
from mipcrim_dist.formats.solutions.sol_files import read_sol
from mipcrim_dist.formats.solutions.writer import FORMAT_VERSION, METADATA_KEY, plain_label, spreadsheet_cell
from mipcrim_dist.formats.storage import read_bytes
from mipcrim_dist.formats.text.decoding import decode, parse_json
from mipcrim_dist.formats.text.numerals import is_number, whole
from mipcrim_dist.formats.text.rows import Text
from mipcrim_dist.problems import Constrained, Problem
from mipcrim_dist.problems.arrays import Number, Spins

_VALUES = {-1: -1, 0: 0, 1: 1}
_WRITTEN_VALUE = re.compile(r"([-+]?[01])(?:[.,]0*)?(?:[eE]\+0+)?")
# Other solvers write integers that are off by their tolerance.
_NEARLY_WHOLE = 1e-5
_OWN_ROW = re.compile(rb'(?:"((?:[^"]++|"")*+)"|(-?\d++)),(-?\d[\d.e+-]*+)\n')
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
    omits_zeros: bool = False
    is_rough: bool = False  # whether its integers may be slightly off

    def error(self, place: int, cause: str) -> InputError:
        if self.lines:
            return self.reading.error(cause, self.lines[place])
        return self.reading.error(f"entry {place + 1}: {cause}")

    def for_problem(self, problem: Problem) -> Spins:
        """All the values, in the problem's own order."""
        places = self._places(problem)
        if strangers := self._strangers(places):
            raise self.error(
                strangers[0], f"{quoted(self._label(strangers[0]))} is not a variable of the instance"
            )
        if -1 in places and not self.omits_zeros:
            missing = quoted(str(plain_label(problem.labels[places.index(-1)])))
            raise self.reading.error(
                f"it has {len(self.values)} of {problem.n} values, and none for {missing}"
            )
        values = list(self._by_variable(problem, places).values())
        try:
            return problem.checked(values)
        except InputError as error:
            raise self.reading.error(str(error)) from None

    def given(self, problem: Problem) -> dict[Hashable, Number]:
        """The values that it has, by label. One that names no variable stays under the file's own text."""
        if (
            self.labels is None
            and len(self.values) == 2 != problem.n
            and self.lines
            and len(set(self.lines)) == 1
        ):
            self.labels, self.values = self.values[:1], self.values[1:]
        places = self._places(problem)
        if self.values and max(places, default=-1) < 0:
            raise self.error(
                0, f"{quoted(self._label(0))} is not a variable of the instance, nor is any other"
            )
        strangers: dict[Hashable, Number] = dict.fromkeys(map(self._label, self._strangers(places)), 0)
        return {**strangers, **self._by_variable(problem, places)}

    def _label(self, place: int) -> str:
        return str((self.labels or self.values)[place])

    def _strangers(self, places: list[int]) -> list[int]:
        return sorted(set(range(len(self.values))).difference(places))

    def _by_variable(self, problem: Problem, places: list[int]) -> dict[Hashable, Number]:
        listed = [index for index, place in enumerate(places) if place >= 0]
        values: list[Any]
        if isinstance(problem, Constrained):
            values = [self._number(places[index], problem.continuous[index]) for index in listed]
        else:
            values = [self._value(places[index]) for index in listed]
            # The sides of a cut or a partition are often written 0 and 1, and either naming means the same.
            if problem.kind in ("maxcut", "partition") and -1 not in values:
                values = [2 * value - 1 for value in values]
            low, high = problem.states
            if wrong := [(places[k], v) for k, v in zip(listed, values, strict=True) if v not in (low, high)]:
                raise self.error(min(wrong)[0], f"a value must be {low} or {high}, got {min(wrong)[1]}")
        zero = 0 if isinstance(problem, Constrained) else problem.states[0]
        zeros = dict.fromkeys(problem.labels if self.omits_zeros else (), zero)
        return zeros | {problem.labels[index]: value for index, value in zip(listed, values, strict=True)}

    def _number(self, place: int, continuous: bool) -> Number:
        value = self.values[place]
        written = str(value).strip().replace("−", "-")
        if (number := whole(written)) is not None:
            return number
        with suppress(ValueError, OverflowError):
            # A spreadsheet may have saved a decimal comma.
            real = float(value if isinstance(value, bool) else written.replace(",", ".", int(continuous)))
            if abs(real - round(real)) <= _NEARLY_WHOLE * self.is_rough and not continuous:
                return round(real)
            if continuous and math.isfinite(real):
                return real
        raise self.error(
            place, f"a value must be a {'whole ' * (not continuous)}number, got {quoted(written)}"
        )

    def _value(self, place: int) -> int:
        value = self.values[place]
        if isinstance(value, str) and (match := _WRITTEN_VALUE.fullmatch(value.strip().replace("−", "-"))):
            return int(match[1])
        if isinstance(value, int | float) and value in _VALUES:
            return _VALUES[int(value)]
        raise self.error(place, f"a value must be -1, 0 or 1, got {quoted(str(value))}")

    def _places(self, problem: Problem) -> list[int]:
        """For each variable, its place in the file, or −1."""
        if (kind := self.about.get("kind", problem.kind)) != problem.kind:
            raise self.reading.error(f"this solves a problem of kind {kind}, not {problem.kind}; see --kind")
        if self.labels is None:
            if (count := len(self.values)) != problem.n:
                raise self.reading.error(f"it has {count} values, but the instance has {problem.n} variables")
            return list(range(problem.n))
        plain = [plain_label(label) for label in problem.labels]
        given, wanted = list(map(str, self.labels)), list(map(str, plain))
        written = [str(spreadsheet_cell(label)) for label in plain]
        if given in (wanted, written):
            return list(range(problem.n))
        # A spreadsheet may keep or drop the apostrophe that guards a formula, and pad a cell with spaces.
        tries = (given, written), (given, wanted), (list(map(_bare, given)), list(map(_bare, wanted)))
        order = min((_matched(found, sought) for found, sought in tries), key=lambda each: each.count(-1))
        taken = {given[place] for place in order if place >= 0}
        if repeated := [place for place in self._strangers(order) if given[place] in taken]:
            raise self.error(repeated[0], f"{quoted(given[repeated[0]])} is repeated")
        return order


def _matched(found: list[str], sought: list[str]) -> list[int]:
    places: dict[str, deque[int]] = defaultdict(deque)
    for place, label in enumerate(found):
        places[label].append(place)
    return [places[label].popleft() if places[label] else -1 for label in sought]


def _bare(label: str) -> str:
    return unicodedata.normalize("NFC", label.lstrip("' \t").strip())


def read_solution(path: str | os.PathLike[str], problem: Problem) -> Spins:
    """The solution in a file, in the problem's own terms and order."""
    return read_saved(path).for_problem(problem)


def fitted(options: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    """Keywords of `solve`, with the values that each solution file among them gives this problem."""

    def values(option: Any) -> Any:
        if isinstance(option, list):
            return list(map(values, option))
        return replace(option).given(problem) if isinstance(option, SavedSolution) else option

    return {name: values(option) for name, option in options.items()}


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
    if sol := read_sol(content, reading):
        return SavedSolution(reading, sol.values, sol.names, sol.lines, {}, sol.omits_zeros, is_rough=True)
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
        labelled = (
            bool(rows) and len(rows[0][1]) == 2 and (len(rows) > 1 or not is_number(rows[0][1][0].strip()))
        )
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
