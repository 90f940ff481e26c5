"""The MPS format, free or fixed, with the sections that solvers add to it."""

import math
import re
from collections.abc import Callable, Iterator
from functools import cache

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.readers.programs.numbers import (
    HALF,
    INFINITY,
    Exact,
    coefficient,
    exact,
    meant_range,
)
from mipcrim_dist.formats.readers.programs.program import Constraint, Program
from mipcrim_dist.formats.reading import Reading, counted, quoted

_UNSUPPORTED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "SOS": "SOS constraints",
    "SETS": "SOS constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints (such as MAX, AND or ABS)",
    "PWLOBJ": "piecewise-linear functions",
    "PWL": "piecewise-linear functions",
    "SCENARIOS": "several scenarios",
}
# The sections whose line may hold more than their name.
_WITH_ARGUMENT = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "LAZYCONS", "QSECTION", "QCMATRIX", "CSECTION")
# The sides that each type of bound sets, and its value if it takes none.
_BOUND_TYPES: dict[str, dict[str, Exact | None]] = {
    **{kind: {"lower": None} for kind in ("LO", "LI")},
    **{kind: {"upper": None} for kind in ("UP", "UI", "SC", "SI")},
    "FX": {"lower": None, "upper": None},
    "FR": {"lower": -INFINITY, "upper": INFINITY},
    "MI": {"lower": -INFINITY},
    "PL": {"upper": INFINITY},
    "BV": {},
}
_OBJECTIVE, _FREE_ROW = -1, -2
_ENDATA = re.compile(r"^[^\S\n]*+ENDATA[^\S\n]*+$", re.I | re.M)
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})\s*")
_PULP_SENSE = re.compile(r"\s*\*SENSE:(Max|Min)")
_GLPK_BANNER = re.compile(r"\s*\* Problem:.*\s+\* Class: ")


def parse_mps(content: str, reading: Reading) -> Program:
    end = _ENDATA.search(content)
    if end is None:
        line = content.rstrip().count("\n") + 1
        raise reading.error("the file is cut short: it does not close with ENDATA", line)
    if more := re.compile(r"\n(?:ROWS|QMATRIX|QUADOBJ|QSECTION)\b").search(content, end.end()):
        line = content.count("\n", 0, more.end()) + 1
        raise reading.error("the model goes on after ENDATA; put all its sections above that line", line)
    lines = content[: end.start()].split("\n")
    free = _Parser(content, reading, str.split)
    try:
        return free.parse(lines)
    except InputError as error:
        # Only in the fixed format can a name hold a space. The reading that gets further is the one meant.
        fixed = _Parser(content, reading, _fixed_fields)
        try:
            return fixed.parse(lines)
        except InputError as other:
            raise (other if fixed.line > free.line else error) from None


def _fixed_fields(line: str) -> list[str]:
    words = line.split()
    if len(words) < 2 or not line[0].isspace() or "'MARKER'" in words:
        return words
    if not (fields := _FIXED_FIELDS.fullmatch(line.ljust(61))):
        raise _expected("the fields in their fixed columns, as a name in this file holds a space", words)
    return [field.strip() for field in fields.groups() if not field.isspace()]


class _Parser:
    """Its methods raise `ValueError` with a cause, and `parse` adds the line."""

    def __init__(self, content: str, reading: Reading, split: Callable[[str], list[str]]) -> None:
        self.content, self.reading, self.split = content, reading, split
        self.program, self.number = Program(reading), cache(exact)
        self.line, self.section, self.titles = 0, "", 0
        self.sense: bool | None = None
        self.objective_name: str | None = None
        self.rows: dict[str, int] = {}
        self.row_types: list[str] = []
        self.in_integers = False
        self.column, self.rows_of_column = -1, set[str]()
        self.set_names: dict[str, str] = {}
        # What RHS and RANGES say of each row, and BOUNDS of each side of a variable.
        self.limits: dict[str, dict[int, Exact]] = {"RHS": {}, "RANGES": {}}
        self.bounds: dict[int, dict[str, Exact]] = {}
        self.halves: dict[tuple[int, int], Exact] = {}
        self.readers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._nothing,
            "OBJNAME": self._objective_name,
            "COLUMNS": self._column,
            "BOUNDS": self._bound,
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            **dict.fromkeys(self.limits, self._limit),
            **dict.fromkeys(("QUADOBJ", "QSECTION", "QMATRIX"), self._product),
            **dict.fromkeys(_UNSUPPORTED, self._unsupported),
        }

    def parse(self, lines: list[str]) -> Program:
        read: Callable[[list[str]], None] = self._title
        try:
            for self.line, line in enumerate(lines, 1):
                words = self.split(line)
                if not words or line[0] == "*" or words[0] == "*":
                    continue
                if (len(words) < 3 or not line[0].isspace()) and self._starts_section(words, line):
                    read = self.readers[self.section]
                else:
                    read(words)
        except ValueError as error:
            raise self.reading.error(str(error), self.line) from None
        self.line += 1
        return self._finished()

    def _starts_section(self, words: list[str], line: str) -> bool:
        """A variable may be called RHS or name, but no line of data is a single word."""
        keyword = words[0].upper()
        if keyword not in self.readers:
            return False
        if len(words) > 1:
            is_data = self.rows and (line[0].isspace() or (len(words) > 2 and keyword != "CSECTION"))
            if is_data or keyword not in _WITH_ARGUMENT:
                return False
        elif self.section == "OBJNAME" and self.objective_name is None:
            return False
        self.section = keyword
        if words[1:] and keyword.startswith("OBJ"):
            self.readers[keyword](words[1:])
        if keyword == "QCMATRIX" or (keyword == "QSECTION" and words[1:] and self._row_of(words[1]) >= 0):
            raise ValueError(f"quadratic constraints are not supported: {quoted(' '.join(words))}")
        if keyword == "QSECTION" and words[1:] and self.rows[words[1]] == _FREE_ROW:
            raise ValueError("several objectives are not supported")
        return True

    def _title(self, words: list[str]) -> None:
        self.titles += 1

    def _nothing(self, words: list[str]) -> None:
        if len(words) > 1 or self.program.constraints:
            raise _expected("a section such as ROWS", words)

    def _unsupported(self, words: list[str]) -> None:
        raise ValueError(f"{_UNSUPPORTED[self.section]} are not supported")

    def _sense(self, words: list[str]) -> None:
        if not re.fullmatch(r"(?:MIN|MAX)(?:IMI[SZ]E|IMUM)?", " ".join(words), re.I):
            raise _expected("MAX or MIN", words)
        self.sense = words[0].upper().startswith("MAX")

    def _objective_name(self, words: list[str]) -> None:
        if self.rows or self.objective_name:
            raise ValueError("OBJNAME must name one row, and stand above ROWS")
        self.objective_name = " ".join(words)

    def _row(self, words: list[str]) -> None:
        kind = words[0].upper()
        if kind == "N" and len(words) == 6:
            raise ValueError("several objectives are not supported: this row has a priority and a weight")
        if len(words) < 2 or kind not in ("N", "L", "G", "E") or (words[2:] and words[2][0] != "$"):
            raise _expected("a row's type (N, L, G or E) and its name", words)
        if (name := words[1]) in self.rows:
            raise ValueError(f"the row {quoted(name)} is declared twice")
        if kind == "N":
            self.objective_name = self.objective_name or name
            self.rows[name] = _OBJECTIVE if name == self.objective_name else _FREE_ROW
        else:
            self.rows[name] = len(self.row_types)
            self.row_types.append(kind)
            self.program.constraints.append(Constraint(name))

    def _column(self, words: list[str]) -> None:
        if len(words) > 2 and words[1] in ("'MARKER'", '"MARKER"', "MARKER") and words[1] not in self.rows:
            return self._marker(words[2].strip("'\""))
        if len(words) > 2 and words[2] == "'MARKER'":
            return self._marker(words[-1].strip("'"))
        program, name = self.program, words[0]
        if program.columns.get(name) != self.column:
            if name in program.columns:
                raise ValueError(
                    f"the entries of {quoted(name)} must stand together, under a name of its own"
                )
            self.column, self.rows_of_column = program.column(name), set()
            program.variables[-1].integer = self.in_integers
        for row_name, value in self._pairs(words, 1):
            if row_name in self.rows_of_column:
                raise ValueError(f"{quoted(name)} has a duplicate entry in the row {quoted(row_name)}")
            self.rows_of_column.add(row_name)
            if (row := self._row_of(row_name)) >= 0:
                program.matrix.add(row, self.column, coefficient(value, in_objective=False))
            elif row == _OBJECTIVE:
                program.variables[-1].cost = coefficient(value, in_objective=True)
        return None

    def _marker(self, word: str) -> None:
        if word.startswith("SOS"):
            raise ValueError("SOS constraints are not supported")
        if word not in ("INTORG", "INTEND"):
            raise _expected("the marker 'INTORG' or 'INTEND'", [word])
        self.in_integers = word == "INTORG"

    def _pairs(self, words: list[str], start: int) -> Iterator[tuple[str, Exact]]:
        """The one or two names, each with its number, that end a line."""
        count = len(words) - start
        if count > 2 and words[start + 2][0] == "$" and not self._is_known(words[start + 2]):
            count = 2  # The rest is a comment.
        if count not in (2, 4):
            raise _expected(f"a line of {self.section}, with one or two pairs of a name and a number", words)
        for place in range(start, start + count, 2):
            yield words[place], self.number(words[place + 1])

    def _is_known(self, name: str) -> bool:
        return name in self.rows or name in self.program.columns

    def _row_of(self, name: str) -> int:
        if name not in self.rows:
            raise ValueError(f"the row {quoted(name)} is not declared under ROWS")
        return self.rows[name]

    def _require_one_set(self, name: str) -> None:
        """Solvers differ on whether a second set is merged with the first or ignored."""
        if (first := self.set_names.setdefault(self.section, name)) != name:
            raise ValueError(
                f"{self.section} has two sets, {quoted(first)} and {quoted(name)}; keep one of them"
            )

    def _limit(self, words: list[str]) -> None:
        named = len(words) % 2 == 1 or words[0] not in self.rows
        pairs, limits = list(self._pairs(words, named)), self.limits[self.section]
        if named:
            self._require_one_set(words[0])
        for name, value in pairs:
            if (row := self._row_of(name)) == _FREE_ROW:
                continue
            if row in limits:
                raise ValueError(f"the row {quoted(name)} has a duplicate entry under {self.section}")
            limits[row] = coefficient(value, in_objective=True) if row == _OBJECTIVE else value
            if math.isinf(value) and self.section == "RHS" and self.row_types[row] != "GL"[value > 0]:
                raise ValueError(f"the row {quoted(name)} can never reach an infinite limit")

    def _bound(self, words: list[str]) -> None:
        kind, fields = words[0].upper(), words[1:]
        sides = _BOUND_TYPES.get(kind, {})
        takes_value = None in sides.values() and (kind not in ("SC", "SI") or len(fields) > 2)
        if kind not in _BOUND_TYPES or not 1 + takes_value <= len(fields) <= 3:
            raise _expected("a bound's type (such as UP, LO or BV), its set, a variable and a value", words)
        # The set's name may be left out, and a type that takes no value may still be given one.
        known = self.program.columns
        if len(fields) == 3 or (
            len(fields) == 2 and not takes_value and (fields[1] in known or fields[0] not in known)
        ):
            self._require_one_set(fields.pop(0))
        column = self.program.column(fields[0])
        variable, stated = self.program.variables[column], self.bounds.setdefault(column, {})
        variable.integer |= kind in ("BV", "LI", "UI", "SI")
        variable.binary |= kind == "BV"
        variable.semi |= kind in ("SC", "SI")
        for side, value in sides.items():
            if value is None:
                value = self.number(fields[1]) if takes_value else INFINITY
            if value == (math.inf if side == "lower" else -math.inf):
                raise ValueError(f"{quoted(variable.name)} can never reach an infinite {side} bound")
            if stated.get(side, value) != value and not math.isinf(stated[side]):
                raise ValueError(f"{quoted(variable.name)} has two {side} bounds")
            stated[side] = value

    def _product(self, words: list[str]) -> None:
        """The objective has ½ xᵀQx. QMATRIX lists all of Q, and the other sections one triangle."""
        for name, value in self._pairs(words, 1):
            one, other = self.program.column(words[0]), self.program.column(name)
            coefficient(value, in_objective=True)
            if self.section == "QMATRIX":
                self.halves[one, other] = self.halves.get((one, other), 0) + value
            self.program.add_product(
                one, other, value * HALF if one == other or self.section == "QMATRIX" else value
            )

    def _finished(self) -> Program:
        program, reading = self.program, self.reading
        if not self.rows:
            raise reading.error("there is no section ROWS, so this is no MPS file", 1)
        if self.objective_name and self.rows.get(self.objective_name) != _OBJECTIVE:
            raise reading.error(f"OBJNAME names {quoted(self.objective_name)}, which is no row of type N")
        for (one, other), value in self.halves.items():
            if self.halves.get((other, one), 0) != value:
                pair = " and ".join(quoted(program.variables[column].name) for column in (one, other))
                raise reading.error(
                    f"QMATRIX is not symmetric for {pair}; one triangle belongs under QUADOBJ"
                )
        if self.titles:
            reading.note(f"Skipped {counted(self.titles, 'line')} above the first section.")
        if _FREE_ROW in self.rows.values():
            reading.note(
                f"The objective is the row {quoted(str(self.objective_name))}; other N rows were ignored."
            )
        self._set_objective()
        self._set_limits()
        self._set_bounds()
        return program

    def _set_objective(self) -> None:
        self.program.offset = -self.limits["RHS"].get(_OBJECTIVE, 0)
        if self.program.offset and _GLPK_BANNER.match(self.content):
            self.program.offset *= -1
            self.reading.note(
                "GLPK wrote this file, so the objective's RHS is its constant, not the negative."
            )
        if self.sense is None and (stated := _PULP_SENSE.match(self.content)):
            self.sense = stated[1] == "Max"
            if self.sense:
                self.reading.note(
                    "The comment *SENSE:Maximize was taken as the sense; pass --minimize if it is not."
                )
        if self.sense is None:
            self.reading.note("The file states no sense, so it is minimised unless you pass --maximize.")
        self.program.maximize = bool(self.sense)

    def _set_limits(self) -> None:
        for number, (kind, row) in enumerate(zip(self.row_types, self.program.constraints, strict=True)):
            limit, spread = self.limits["RHS"].get(number, 0), self.limits["RANGES"].get(number)
            if math.isinf(limit):
                continue
            if kind != "L" or spread is not None:
                row.at_least = limit
            if kind != "G" or spread is not None:
                row.at_most = limit
            if spread and (kind == "L" or (kind == "E" and spread < 0)):
                row.below = -meant_range(limit, min(spread, -spread))
            elif spread:
                row.above = meant_range(limit, max(spread, -spread))

    def _set_bounds(self) -> None:
        for column, variable in enumerate(self.program.variables):
            stated = self.bounds.get(column)
            if stated is None:
                variable.binary = variable.integer
                continue
            variable.lower, variable.upper = stated.get("lower", 0), stated.get("upper", INFINITY)
            if variable.upper < 0 and "lower" not in stated:
                variable.lower = -INFINITY
                self.reading.note(
                    "A variable with a negative upper bound and no lower one has no lower bound."
                )


def _expected(what: str, words: list[str]) -> ValueError:
    return ValueError(f"expected {what}, got {quoted(' '.join(words))}")
