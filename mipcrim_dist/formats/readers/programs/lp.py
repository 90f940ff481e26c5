"""The LP format of CPLEX, with what Gurobi, SCIP, GLPK and the modelling tools add to it."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from mipcrim_dist.formats.readers.programs.lp_sections import NAME_LISTS, Section, is_keyword, split_sections
from mipcrim_dist.formats.readers.programs.lp_tokens import (
    AT_LEAST,
    AT_MOST,
    CLOSE,
    END,
    EQUAL,
    IMPLIES,
    MINUS,
    OPEN,
    OPERATORS,
    OVER,
    PLUS,
    POWER,
    TIMES,
    Label,
    Operator,
    Tokens,
)
from mipcrim_dist.formats.readers.programs.numbers import (
    HALF,
    INFINITY,
    NUMBER,
    WRITTEN_INFINITY,
    Exact,
    coefficient,
    exact,
)
from mipcrim_dist.formats.readers.programs.program import Constraint, Program, Terms
from mipcrim_dist.formats.reading import Reading, quoted
from mipcrim_dist.problems.constrained import listed

_UNSUPPORTED = {
    "sos": "SOS constraints",
    "general_constraints": "general constraints (such as MAX, AND or ABS)",
    "piecewise": "piecewise-linear functions",
    "scenarios": "several scenarios",
}
_MIRRORED = {AT_MOST: AT_LEAST, AT_LEAST: AT_MOST, EQUAL: EQUAL}
_GLPK_CONSTANT = re.compile(r"\\\* constant term = (-?[0-9]{1,20}(?:\.[0-9]{1,20})?(?:e[-+][0-9]{2})?) \*\\")
_BACKSLASH_IN_WORD = re.compile(r"[^\\]*[^\s\\]\\[^\s*]")


class Sum(NamedTuple):
    columns: list[int]
    values: list[Exact]
    constant: Exact


def parse_lp(content: str, reading: Reading) -> Program:
    program, sections = Program(reading), split_sections(content, reading)
    declared = {name for section in sections if section.kind in NAME_LISTS for name in section.text.split()}
    _refuse_doubtful_names(content, sections, reading)
    _refuse_unsupported(sections, reading)
    for section in sections:
        if section.kind in NAME_LISTS:
            _declare(section, program)
        elif section.kind == "constraints":
            _Parser(section, declared, program).constraints()
        elif section.kind == "bounds":
            _Parser(section, declared, program).bounds()
        elif section.kind not in _UNSUPPORTED:
            program.maximize = section.kind == "maximize"
            _Parser(section, declared, program).objective()
    if constant := _GLPK_CONSTANT.search(content):
        program.offset += exact(constant[1])
        reading.note(f"GLPK's comment gives the objective a constant of {constant[1]}, which was added.")
    return program


def _refuse_unsupported(sections: list[Section], reading: Reading) -> None:
    for place, section in enumerate(sections):
        if section.kind in _UNSUPPORTED and section.text.strip():
            raise reading.error(f"{_UNSUPPORTED[section.kind]} are not supported", section.line)
        if section.kind in ("minimize", "maximize"):
            several = any(earlier.kind in ("minimize", "maximize") for earlier in sections[:place])
            if several or re.match(r"\s*multi-objective", section.text, re.I):
                raise reading.error("several objectives are not supported", section.line)


def _refuse_doubtful_names(content: str, sections: list[Section], reading: Reading) -> None:
    """A name that reads as a number, an operator or the start of a comment would change the model."""
    lines = content.split("\n") if "\\" in content else []
    for section in (each for each in sections if each.kind in NAME_LISTS):
        for line, text in enumerate(section.text.split("\n"), section.line):
            names = text.split()
            doubtful = [name for name in names if name in OPERATORS or NUMBER.fullmatch(name)]
            if lines and names and (cut := _BACKSLASH_IN_WORD.match(lines[line - 1])):
                doubtful.append(cut[0].split()[-1])
            if doubtful:
                raise reading.error(
                    f"expected names of variables under {section.keyword}, found {quoted(doubtful[0])}; "
                    "only an MPS file can hold such a name",
                    line,
                )


def _declare(section: Section, program: Program) -> None:
    lone = []
    for name in section.text.split():
        unused = name not in program.columns
        variable = program.variable(name)
        if (unused or variable.integer) and section.kind != "semi" and is_keyword(name):
            raise program.reading.error(
                f"{quoted(name)} under {section.keyword} could be a variable or a section; rename it",
                section.line,
            )
        if unused:
            lone.append(name)
        variable.semi |= section.kind == "semi"
        variable.binary |= section.kind == "binary"
        variable.integer |= section.kind != "semi"
    if lone:
        # A misspelt keyword looks just like this.
        program.reading.note(f"Under {section.keyword}, these are used nowhere above: {listed(lone)}.")


class _Parser(Tokens):
    def __init__(self, section: Section, declared: set[str], program: Program) -> None:
        super().__init__(section, declared, program.reading)
        self.program = program

    def objective(self) -> None:
        self.take_kind(Label)
        columns, values, self.program.offset = self._sum()
        if self.peek() is not END:
            raise self.expected("+ or -, or the line Subject To")
        for column, value in zip(columns, values, strict=True):
            self.program.variables[column].cost += value

    def constraints(self) -> None:
        matrix = self.program.matrix
        while self.peek() is not END:
            row = Constraint(str(self.take_kind(Label) or ""))
            comparisons = self._limit_on_the_left()
            left = self._sum()
            if not (comparisons and self.at_new_line() and self.peek() not in _MIRRORED):
                comparisons.append(self._comparison())
            if self.peek() is IMPLIES:
                raise self.error("indicator constraints are not supported")
            if not self.at_new_line():
                raise self.expected("a new line after the limit (variables belong on the left)")
            row.at_least, row.at_most = (side - left.constant for side in self._limits(comparisons))
            matrix.rows += [len(self.program.constraints)] * len(left.columns)
            matrix.columns += left.columns
            matrix.values += left.values
            self.program.constraints.append(row)

    def bounds(self) -> None:
        while self.peek() is not END:
            comparisons = self._limit_on_the_left()
            variable = self.program.variable(self._name())
            if not comparisons and str(self.peek()).lower() == "free":
                # python-mip states an upper bound first, and then calls the variable free.
                self.place, variable.lower = self.place + 1, -INFINITY
            elif not comparisons or self.peek() in _MIRRORED:
                comparisons.append(self._comparison())
            lower, upper = self._limits(comparisons)
            senses = {sense for sense, _ in comparisons}
            variable.lower = lower if senses - {AT_MOST} else variable.lower
            variable.upper = upper if senses - {AT_LEAST} else variable.upper

    def _sum(self) -> Sum:
        """Terms joined by signs. This loop sees every token of a large file, so it calls little."""
        items, place, column_of = self.items, self.place, self.program.column
        columns: list[int] = []
        values: list[Exact] = []
        constant: Exact = 0
        while True:
            start, negative = place, False
            while (token := items[place]) is PLUS or token is MINUS:
                negative ^= token is MINUS
                place += 1
            value: Exact = 1
            numbered = type(token) is int or type(token) is Decimal
            if numbered:
                value = self._finite(token, place) if type(token) is Decimal else token
                place += 1 + (items[place + 1] is TIMES and type(items[place + 2]) is str)
                token = items[place]
            value = -value if negative else value
            if type(token) is str:
                columns.append(column_of(token))
                values.append(value)
                place += 1
            elif token is OPEN:
                self.place = place
                self._products(value)
                place = self.place
            elif numbered:
                constant += value
            elif place > start:
                self.place = place
                raise self.expected("a term after the sign")
            if (token := items[place]) is not PLUS and token is not MINUS:
                self.place = place
                if token is TIMES or token is POWER:
                    self._require_objective()
                    raise self.error("a product of variables belongs in square brackets")
                return Sum(columns, values, constant)

    def _products(self, factor: Exact) -> None:
        """The quadratic terms in `[ ... ]`, or in `[ ... ] / 2`."""
        self._require_objective()
        items, column_of, found = self.items, self.program.column, Terms()
        self.place += 1
        while not self.take(CLOSE):
            start = self.place
            value: Exact = self._sign()
            if found.values and self.place == start:
                raise self.expected("+, - or ]")
            if (number := self.take_kind(int, Decimal)) is not None:
                value *= number
                self.take(TIMES)
            first = second = self._name()
            if self.take(TIMES):
                second = self._name()
            elif items[self.place] is POWER and items[self.place + 1] == 2:
                self.place += 2
            else:
                raise self.expected("a product, x * y, or a square, x ^ 2")
            if items[self.place] is TIMES or items[self.place] is POWER:
                raise self.error("products of more than two variables are not supported")
            found.add(column_of(first), column_of(second), value)
        if self.take(OVER):
            if self.peek() != 2:
                raise self.expected("2 after ] /")
            self.place, factor = self.place + 1, factor * HALF
        scaled = {value: value * factor for value in set(found.values)}
        for one, other, value in zip(found.rows, found.columns, found.values, strict=True):
            self.program.add_product(one, other, scaled[value])

    def _require_objective(self) -> None:
        if self.section.kind == "constraints":
            raise self.error("quadratic constraints are not supported")

    def _finite(self, number: Exact, place: int) -> Exact:
        try:
            return coefficient(number, in_objective=False)
        except ValueError as error:
            self.place = place
            raise self.error(str(error)) from None

    def _name(self) -> str:
        if (name := self.take_kind(str)) is None:
            raise self.expected("a variable")
        return str(name)

    def _sign(self) -> int:
        sign = 1
        while (token := self.items[self.place]) is PLUS or token is MINUS:
            sign, self.place = -sign if token is MINUS else sign, self.place + 1
        return sign

    def _sense(self) -> Operator | None:
        return self.take_kind(Operator) if self.peek() in _MIRRORED else None

    def _limit(self) -> Exact | None:
        """A signed number or infinity, if one comes next."""
        sign, token = self._sign(), self.peek()
        if type(token) is str and WRITTEN_INFINITY.fullmatch(token):
            self.place += 1
            return sign * INFINITY
        number = self.take_kind(int, Decimal)
        return None if number is None else sign * number

    def _limit_on_the_left(self) -> list[tuple[Operator, Exact]]:
        """The start of `2 <= x` or `2 <= x + y <= 5`, but not of `2 <= 5`. A variable may be called inf."""
        start = self.place
        if (limit := self._limit()) is not None and (sense := self._sense()):
            rest = self.place
            if self.peek() in self.program.columns or self._limit() is None or not self.at_new_line():
                self.place = rest
                return [(_MIRRORED[sense], limit)]
        self.place = start
        return []

    def _comparison(self) -> tuple[Operator, Exact]:
        if not (sense := self._sense()):
            raise self.expected(
                "+, -, <=, >= or =" if self.section.kind == "constraints" else "<=, >=, = or free"
            )
        if (limit := self._limit()) is None:
            raise self.expected("a number")
        return sense, limit

    def _limits(self, comparisons: list[tuple[Operator, Exact]]) -> tuple[Exact, Exact]:
        """The least and the most that the comparisons just read allow."""
        lows = [limit for sense, limit in comparisons if sense is not AT_MOST] or [-INFINITY]
        highs = [limit for sense, limit in comparisons if sense is not AT_LEAST] or [INFINITY]
        if len(lows) + len(highs) > 2 or lows[0] == math.inf or highs[0] == -math.inf:
            self.place -= 1
            raise self.error("expected at most one lower and one upper limit, and neither beyond all numbers")
        return lows[0], highs[0]
