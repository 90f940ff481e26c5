"""OPB, the format of the pseudo-Boolean competitions. A file becomes whichever problem it is."""

import re
from collections.abc import Iterator
from decimal import MAX_PREC, localcontext
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.formats.readers.programs.numbers import INFINITY, UNSIGNED, Exact, coefficient, exact, plain
from mipcrim_dist.formats.readers.programs.program import Constraint, Program, Variable
from mipcrim_dist.formats.reading import Reading, counted, quoted
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import as_numbers
from mipcrim_dist.problems.polynomial import Polynomial
from mipcrim_dist.problems.products import WithProducts
from mipcrim_dist.problems.term_table import TermTable

_START = re.compile(
    r"\s*+\* *#variable=|(?:\s*+\*.*+)*+\s*+(?:m(?:in|ax):)?"
    r"(?:\s*+[-+]\d++(?: ++~?x\d++)++)++\s*+(?:;|[<>]?= *[-+]?\d+ *;)"
)
_COMMENT = re.compile(r"^[^\S\n]*+\*.*+", re.M)
_DECLARED = re.compile(r"#variable= *(\d{1,18})(?:\s++#constraint= *(\d{1,18}))?")
_TOKEN = re.compile(
    rf"(?P<sense>(?i:m(?:in|ax))\s*+:)|(?P<soft>(?i:soft)\s*+:|\[)|(?P<number>[-+]?\s*+{UNSIGNED})|(?P<sign>[-+])"
    r"|(?P<literal>~?[^\W\d][\w\[\]{}^.]*+)|(?P<relation>[<>]?=(?![=>])|[≤≥])|(?P<end>;)|(?P<times>\*)|(?P<other>\S+)"
)
_NUMBERED = re.compile(r"x[1-9][0-9]{0,17}")

# A coefficient, and its literals as in `TermTable`.
Term = tuple[Exact, tuple[int, ...]]


class Row(NamedTuple):
    terms: list[Term]
    at_least: Exact
    at_most: Exact


def is_opb(content: str, suffix: str) -> bool:
    """lp_solve's dialect of LP can look the same, but its variables are not binary."""
    return suffix in (".opb", ".wbo") or (suffix != ".lp" and bool(_START.match(content)))


def read_opb(content: str, reading: Reading) -> Problem:
    # At this precision, sums of decimals are exact.
    with localcontext(prec=MAX_PREC):
        file = _File(content, reading)
        clauses = list(map(_as_clause, file.rows))
        problem = (
            _constrained(file) if None in clauses else _polynomial(file, [each or () for each in clauses])
        )
    reading.require_kind(problem.kind)
    return problem


class _File:
    def __init__(self, content: str, reading: Reading) -> None:
        self.reading, self._text = reading, _COMMENT.sub("", content.replace("−", "-"))
        declared = _DECLARED.search(content.lstrip().partition("\n")[0])
        self.labels = self._labels(int(declared[1]) if declared else 0)
        self._places = {label: place for place, label in enumerate(self.labels)}
        self.objective: list[Term] | None = None
        self.rows: list[Row] = []
        self.maximize = False
        for tokens in self._statements():
            self._read(tokens)
        if self.objective is None and not self.rows:
            raise reading.error("there is neither an objective nor a constraint")
        if declared and declared[2] and int(declared[2]) > len(self.rows):
            stated = f"the header says {counted(int(declared[2]), 'constraint')}"
            raise reading.error(f"{stated}, but the file has {len(self.rows)}; it may have been cut short")

    def _labels(self, declared: int) -> list[str]:
        """x1, x2 and so on are in that order, with any that are declared and not used."""
        found = (each[0].lstrip("~") for each in _TOKEN.finditer(self._text) if each.lastgroup == "literal")
        names = list(dict.fromkeys(found))
        if not all(map(_NUMBERED.fullmatch, names)):
            return names
        self.reading.check_size(declared, 0, 1)
        numbers = {int(name[1:]) for name in names}
        unused = range(1, declared + 1) if max(numbers, default=0) <= declared else ()
        return [f"x{number}" for number in sorted(numbers.union(unused))]

    def _statements(self) -> Iterator[list[re.Match[str]]]:
        tokens: list[re.Match[str]] = []
        for token in _TOKEN.finditer(self._text):
            if token.lastgroup == "soft":
                raise self._error(
                    "soft constraints, as in the WBO format, are not read; WCNF has soft clauses", token
                )
            if token.lastgroup == "other":
                raise self._error(f"{quoted(token[0])} is no part of a sum, nor one of >=, <= and =", token)
            if token.lastgroup != "end":
                tokens.append(token)
            elif tokens:
                yield tokens
                tokens = []
        if tokens:
            raise self._error("the last statement does not end with a semicolon", tokens[0])

    def _read(self, tokens: list[re.Match[str]]) -> None:
        if tokens[0].lastgroup == "sense":
            if self.objective is not None:
                raise self._error("there is a second objective, but only one can be solved", tokens[0])
            self.objective, self.maximize = self._sum(tokens[1:]), tokens[0][0].lower().startswith("max")
        elif [each.lastgroup for each in tokens[-2:]] == ["relation", "number"]:
            limit, relation = self._number(tokens[-1]), tokens[-2][0][0]
            limits = -INFINITY if relation in "<≤" else limit, INFINITY if relation in ">≥" else limit
            self.rows.append(Row(self._sum(tokens[:-2]), *limits))
        else:
            raise self._error("a constraint ends with >=, <= or = and a number", tokens[-1])

    def _sum(self, tokens: list[re.Match[str]]) -> list[Term]:
        terms: list[tuple[Exact, list[int]]] = []
        for token, following in zip(tokens, [*tokens[1:], None], strict=False):
            kind, multiplies = token.lastgroup, following is not None and following.lastgroup == "literal"
            if kind == "number":
                terms.append((self._number(token), []))
            elif kind == "sign" and multiplies:
                terms.append((int(f"{token[0]}1"), []))
            elif kind == "literal":
                terms = terms or [(1, [])]
                terms[-1][1].append(2 * self._places[token[0].lstrip("~")] + token[0].startswith("~"))
            elif not (kind == "times" and multiplies):
                raise self._error(f"expected a term, got {quoted(token[0])}; is a semicolon missing?", token)
        tidy = ((value, tuple(sorted(set(literals)))) for value, literals in terms)
        return [(value, own) for value, own in tidy if value and len({each >> 1 for each in own}) == len(own)]

    def _number(self, token: re.Match[str]) -> Exact:
        try:
            return coefficient(exact("".join(token[0].split())), in_objective=False)
        except ValueError as error:
            raise self._error(str(error), token) from None

    def _error(self, cause: str, token: re.Match[str]) -> Exception:
        return self.reading.error(cause, self._text.count("\n", 0, token.start()) + 1)


def _as_clause(row: Row) -> tuple[int, ...] | None:
    """The literals that may not all be true, if that is all that the row says."""
    if (row.at_least > -INFINITY) == (row.at_most < INFINITY) or any(len(own) != 1 for _, own in row.terms):
        return None
    sign, need = (1, row.at_least) if row.at_most == INFINITY else (-1, -row.at_most)
    terms: list[tuple[Any, int]] = [(sign * value, own[0]) for value, own in row.terms]
    need -= sum(min(value, 0) for value, _ in terms)
    if need <= 0 or any(abs(value) < need for value, _ in terms):
        return None
    return tuple(literal ^ (value > 0) for value, literal in terms)


def _table(terms: list[tuple[int, ...]]) -> tuple[np.ndarray, np.ndarray]:
    return np.array(list(map(len, terms)), np.int64), np.fromiter(chain.from_iterable(terms), np.int64)


def _polynomial(file: _File, clauses: list[tuple[int, ...]]) -> Polynomial:
    objective = file.objective or []
    weights = as_numbers(plain([*(value for value, _ in objective), *[0] * len(clauses)]), "the coefficients")
    numbers = np.append(np.zeros(len(objective), np.int64), np.arange(1, len(clauses) + 1))
    table = _table([*(own for _, own in objective), *clauses])
    return Polynomial.of_literals(file.labels, *table, weights, maximize=file.maximize, hard=numbers)


def _constrained(file: _File) -> Problem:
    """Each product that is more than a quadratic term of the objective gets a hidden variable."""
    program, n, products = Program(file.reading), len(file.labels), dict[tuple[int, ...], int]()
    program.maximize = file.maximize

    def affine(literals: tuple[int, ...]) -> tuple[int, int, int]:
        """The product as a constant, plus a factor times a column."""
        if len(literals) > 1:
            return 0, 1, products.setdefault(literals, n + len(products))
        return (literals[0] & 1, 1 - 2 * (literals[0] & 1), literals[0] >> 1) if literals else (1, 0, 0)

    def add_row(terms: list[tuple[Exact, tuple[int, int, int]]], at_least: Exact, at_most: Exact) -> None:
        constant = sum(value * part[0] for value, part in terms)
        for value, (_, factor, column) in terms:
            if factor:
                program.matrix.add(len(program.constraints), column, value * factor)
        program.constraints.append(Constraint("", at_least - constant, at_most - constant))

    for row in file.rows:
        add_row([(value, affine(own)) for value, own in row.terms], row.at_least, row.at_most)
    costs: list[tuple[int, Exact]] = []
    for value, own in file.objective or ():
        (a, b, one), (c, d, other) = map(affine, (own[:1], own[1:]) if len(own) == 2 else (own, ()))
        program.offset += value * a * c
        costs += [(column, value * factor) for column, factor in ((one, b * c), (other, a * d)) if factor]
        if b and d:
            program.add_product(one, other, value * b * d)
    for literals, column in list(products.items()):
        factors = [(-1, affine((literal,))) for literal in literals]
        for factor in factors:
            add_row([(1, (0, 1, column)), factor], -INFINITY, 0)
        add_row([(1, (0, 1, column)), *factors], 1 - len(literals), INFINITY)
    names = [*file.labels, *(f"product {number}" for number in range(1, len(products) + 1))]
    program.variables = [Variable(name, upper=1, integer=True) for name in names]
    program.columns = {name: column for column, name in enumerate(names)}
    for column, cost in costs:
        program.variables[column].cost += cost
    if not products:
        return program.as_problem()
    degrees, literals_of_all = _table(list(products))
    table = TermTable(n, np.append(0, degrees.cumsum()), literals_of_all, spin=False)
    return WithProducts(file.labels, table, program.as_problem())
