"""Small random models with awkward numbers, in plain fractions, and the ways to hand one to the solver."""

import itertools
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from mipcrim_dist import Constrained, Ising, MaxCut, Partition, Problem, Qubo, load

# In files, a limit of this size or more means that there is none.
_NO_LIMIT = 10**20


class Row(NamedTuple):
    """low ≤ coefficients · x ≤ high. A file or a CQM adds `constant` to both sides."""

    coefficients: list[Fraction]
    low: Fraction | None
    high: Fraction | None
    constant: Fraction


@dataclass
class Model:
    kind: str
    domains: list[Sequence[int]]
    linear: list[Fraction]
    products: dict[tuple[int, int], Fraction]
    offset: Fraction
    maximize: bool
    rows: list[Row] = field(default_factory=list)

    @property
    def labels(self) -> list[Any]:
        return [f"x{i}" if self.kind == "constrained" else i for i in range(len(self.domains))]

    def states(self) -> list[Sequence[int]]:
        return list(itertools.product(*self.domains))

    def mirror(self, x: Sequence[int]) -> list[int]:
        return [domain[0] + domain[-1] - value for domain, value in zip(self.domains, x, strict=True)]

    def value(self, x: Sequence[int]) -> Fraction:
        if self.kind == "partition":
            return abs(_dot(self.linear, x))
        if self.kind == "maxcut":
            return _dot(list(self.products.values()), [x[i] != x[j] for i, j in self.products])
        products = _dot(list(self.products.values()), [x[i] * x[j] for i, j in self.products])
        return self.offset + _dot(self.linear, x) + products

    def broken(self, x: Sequence[int]) -> bool:
        sides = ((_dot(row.coefficients, x), row) for row in self.rows)
        return any(
            (row.low is not None and side < row.low) or (row.high is not None and side > row.high)
            for side, row in sides
        )


def _dot(numbers: Sequence[Fraction], x: Sequence[int]) -> Fraction:
    return sum((number * value for number, value in zip(numbers, x, strict=True) if value), Fraction(0))


def random_model(rng: random.Random, kind: str, short: bool) -> Model:
    """If `short`, every number is a decimal that a float stands for."""
    huge, share = 10 ** rng.choice([6, 9, 12, 15, 17, 19, 24, 30]), rng.choice([0, 0.25, 0.25, 0.8])
    unit = Fraction(1, rng.choice([1, 1, 4, 10, 1000]))

    def number() -> Fraction:
        if rng.random() >= share:
            return rng.randint(-30, 30) * unit
        return Fraction(rng.choice([-3, -1, -1, 1, 1, 2]) * huge + (0 if short else rng.randint(-2, 2)))

    n = rng.randint(1, 5 if kind == "constrained" else 7)
    domains: list[Sequence[int]] = [(0, 1) if kind in ("qubo", "constrained") else (-1, 1)] * n
    density = rng.choice([0, 0.4] if kind == "constrained" else [0.3, 0.9])
    pairs = [pair for pair in itertools.combinations(range(n), 2) if rng.random() < density]
    linear, products = [number() for _ in range(n)], {pair: number() for pair in pairs}
    model = Model(kind, domains, linear, products, number(), kind != "partition" and rng.random() < 0.5)
    if kind == "constrained":
        for i in rng.sample(range(n), rng.randint(0, min(n, 3))):
            domains[i] = range(least := rng.randint(-3, 2), least + rng.randint(1, 4))
        x = [rng.choice(domain) for domain in domains]
        model.rows = [_random_row(rng, number, unit, x, short) for _ in range(rng.randint(1, 3))]
    return model


def _random_row(
    rng: random.Random, number: Callable[[], Fraction], unit: Fraction, x: list[int], short: bool
) -> Row:
    """Its limits lie at, or just beside, what some solution makes of it."""
    coefficients = [number() * (rng.random() < 0.8) for _ in x]
    side = _dot(coefficients, x) + rng.choice([-1, 0, 0, 0, 0, 1]) * unit / rng.choice([1, 100])
    width, constant = abs(number()), rng.choice([0, 3, -7]) * unit
    if short:
        side = _shortened(side)
        width = width if all(_is_short(side + sign * width) for sign in (-1, 1)) else Fraction(0)
    limits = [
        (side, side),
        (None, side),
        (None, side),
        (side, None),
        (side, side + width),
        (side - width, side),
    ]
    low, high = rng.choice(limits)
    fits = not short or all(limit is None or _is_short(limit + constant) for limit in (low, high))
    return Row(coefficients, low, high, constant * fits)


def _shortened(number: Fraction) -> Fraction:
    return Fraction(f"{float(number):.12g}")


def _is_short(number: Fraction) -> bool:
    return number == _shortened(number)


def _text(number: Fraction) -> str:
    """Every digit, with a sign."""
    whole, rest = divmod(abs(number) * 10**6, 10**6)
    return f"{'-' if number < 0 else '+'}{whole}" + f".{int(rest):06}".rstrip("0").rstrip(".")


def _int_or_float(number: Fraction) -> int | float:
    return int(number) if number.denominator == 1 else float(number)


def _square(model: Model, convert: Callable[[Fraction], Any]) -> list[list[Any]]:
    n = len(model.linear)
    return [[convert(model.products.get((i, j), Fraction(0))) for j in range(n)] for i in range(n)]


def _from_memory(convert: Callable[[Fraction], Any]) -> Callable[[Model, Path], Problem]:
    def build(model: Model, _: Path) -> Problem:
        n, linear, offset = len(model.linear), list(map(convert, model.linear)), convert(model.offset)
        heads, tails = ([pair[end] for pair in model.products] for end in (0, 1))
        values, sense = list(map(convert, model.products.values())), model.maximize
        if model.kind == "partition":
            return Partition(linear)
        if model.kind == "maxcut":
            return MaxCut(n, heads, tails, values, maximize=sense)
        if model.kind == "qubo":
            return Qubo(n, [*range(n), *heads], [*range(n), *tails], linear + values, offset, maximize=sense)
        if model.kind == "ising":
            upper = _square(model, convert)
            couplings = [[-upper[min(i, j)][max(i, j)] for j in range(n)] for i in range(n)]
            return Ising(couplings, [-each for each in linear], offset, maximize=sense)
        return Constrained(
            linear,
            [list(map(convert, row.coefficients)) for row in model.rows],
            [None if row.low is None else convert(row.low) for row in model.rows],
            [None if row.high is None else convert(row.high) for row in model.rows],
            quadratic=_square(model, convert),
            lower=[domain[0] for domain in model.domains],
            upper=[domain[-1] for domain in model.domains],
            offset=offset,
            labels=model.labels,
            maximize=sense,
        )

    return build


def _from_cqm(model: Model, _: Path) -> Problem:
    import dimod

    cqm, labels = dimod.ConstrainedQuadraticModel(), model.labels
    for label, domain in zip(labels, model.domains, strict=True):
        cqm.add_variable("INTEGER", label, lower_bound=domain[0], upper_bound=domain[-1])
    products = [(labels[i], labels[j], float(value)) for (i, j), value in model.products.items()]
    cqm.set_objective(
        [*zip(labels, map(float, model.linear), strict=True), *products, (float(model.offset),)]
    )
    for coefficients, low, high, constant in model.rows:
        left = [*zip(labels, map(float, coefficients), strict=True), (float(constant),)]
        for sense, limit in {"==": low}.items() if low == high else {">=": low, "<=": high}.items():
            if limit is not None:
                cqm.add_constraint(left, sense, float(limit + constant))
    return load(cqm, maximize=model.maximize)


def _fit_for_a_file(model: Model) -> None:
    """Change what a file cannot state: a limit that counts as none, and an objective of long integers."""

    def fitted(number: Fraction) -> Fraction:
        return _shortened(number) if 2 * abs(number) > 2**53 else number

    model.rows = [
        row
        for row in model.rows
        if all(2 * abs(limit or Fraction(0)) < _NO_LIMIT for limit in (row.low, row.high))
    ]
    model.linear, model.offset = list(map(fitted, model.linear)), fitted(model.offset)
    model.products = {pair: fitted(value) for pair, value in model.products.items()}


def _from_lp(model: Model, folder: Path) -> Problem:
    def written(numbers: list[Fraction]) -> str:
        return " ".join(f"{_text(number)} x{i}" for i, number in enumerate(numbers))

    _fit_for_a_file(model)
    products = " ".join(f"{_text(2 * value)} x{i} * x{j}" for (i, j), value in model.products.items())
    objective = written(model.linear) + f" + [ {products} ] / 2" * bool(products) + f" {_text(model.offset)}"
    lines = ["Maximize" if model.maximize else "Minimize", f" value: {objective}", "Subject To"]
    for k, (coefficients, low, high, constant) in enumerate(model.rows):
        left = written(coefficients) + f" {_text(constant)}" * bool(constant)
        for name, sense, limit in [("e", "=", low)] if low == high else [("g", ">=", low), ("l", "<=", high)]:
            if limit is not None:
                lines.append(f" {name}_{k}: {left} {sense} {_text(limit + constant)}")
    lines += ["Bounds", *(f" {own[0]} <= x{i} <= {own[-1]}" for i, own in enumerate(model.domains))]
    return _loaded(folder / "model.lp", [*lines, "Generals", " " + " ".join(model.labels), "End"])


def _from_mps(model: Model, folder: Path) -> Problem:
    _fit_for_a_file(model)
    rows = list(enumerate(model.rows))
    # A range counts down from an upper limit, or up from a lower one.
    from_above = [row.low is None or (row.high is not None and k % 2 == 0) for k, row in rows]
    lines = ["NAME model", "OBJSENSE", " MAX" if model.maximize else " MIN", "ROWS", " N value"]
    lines += [f" {'L' if from_above[k] else 'G'} r{k}" for k, _ in rows]
    lines += ["COLUMNS", " m 'MARKER' 'INTORG'"]
    for i, cost in enumerate(model.linear):
        lines += [
            f" x{i} value {_text(cost)}",
            *(f" x{i} r{k} {_text(row.coefficients[i])}" for k, row in rows),
        ]
    lines += [" m 'MARKER' 'INTEND'", "RHS", f" rhs value {_text(-model.offset)}"]
    lines += [
        f" rhs r{k} {_text((row.high if from_above[k] else row.low) or Fraction(0))}" for k, row in rows
    ]
    lines.append("RANGES")
    for k, (_, low, high, _) in rows:
        if low is not None and high is not None:
            lines.append(f" range r{k} {_text(high - low)}")
    lines.append("BOUNDS")
    for i, domain in enumerate(model.domains):
        lines += [f" LO bound x{i} {domain[0]}", f" UP bound x{i} {domain[-1]}"]
    if model.products:
        lines += ["QUADOBJ", *(f" x{i} x{j} {_text(value)}" for (i, j), value in model.products.items())]
    return _loaded(folder / "model.mps", [*lines, "ENDATA"])


def _from_coo(model: Model, folder: Path) -> Problem:
    model.offset = Fraction(0)
    terms = {(i, i): cost for i, cost in enumerate(model.linear)} | model.products
    lines = [f"# vartype={'BINARY' if model.kind == 'qubo' else 'SPIN'}"]
    lines += [f"{i} {j} {_text(value)}" for (i, j), value in terms.items()]
    return _loaded(folder / "model.coo", lines).with_sense(model.maximize)


def _loaded(path: Path, lines: list[str]) -> Problem:
    path.write_text("\n".join(lines) + "\n")
    return load(path)


# For each way: the kind of model, whether its numbers must be short decimals, and what builds the problem.
WAYS: dict[str, tuple[str, bool, Callable[[Model, Path], Problem]]] = {
    "constrained, Decimal": ("constrained", False, _from_memory(lambda number: Decimal(_text(number)))),
    "constrained, Fraction": ("constrained", False, _from_memory(Fraction)),
    "constrained, float": ("constrained", True, _from_memory(float)),
    "constrained, CQM": ("constrained", True, _from_cqm),
    "constrained, LP": ("constrained", False, _from_lp),
    "constrained, MPS": ("constrained", False, _from_mps),
    "QUBO, int and float": ("qubo", False, _from_memory(_int_or_float)),
    "QUBO, float": ("qubo", True, _from_memory(float)),
    "QUBO, COO": ("qubo", False, _from_coo),
    "Ising, int and float": ("ising", False, _from_memory(_int_or_float)),
    "Ising, COO": ("ising", False, _from_coo),
    "MAX-CUT, int and float": ("maxcut", False, _from_memory(_int_or_float)),
    "partition, int and float": ("partition", False, _from_memory(_int_or_float)),
}
