"""The numbers of an LP or MPS file, exactly as their writer meant them."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, TypeAlias

from mipcrim_dist.formats.reading import quoted
from mipcrim_dist.formats.text.numerals import LARGEST
from mipcrim_dist.problems.arrays import EXACT_IN_FLOAT64

Exact: TypeAlias = int | Decimal

INFINITY = Decimal("Infinity")
# Writers spell "no bound" as 1e20, 1e30, 10E20 or 1e100.
NO_BOUND = 10**20
HALF = Decimal("0.5")
UNSIGNED = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
NUMBER = re.compile(rf"[-+]?{UNSIGNED}")
WRITTEN_INFINITY = re.compile(r"[-+]?inf(?:inity)?", re.I)
_MOST_CHARACTERS = 1000
# A decimal of so few digits is not the result of rounding a float.
_SHORT_DIGITS = 12


def exact(text: str) -> Exact:
    """The value of a number. Raises `ValueError`, with the cause, for anything else."""
    if WRITTEN_INFINITY.fullmatch(text):
        return Decimal(text)
    if not NUMBER.fullmatch(text) or len(text) > _MOST_CHARACTERS:
        raise ValueError(f"{quoted(text)} is not a number" + "; the decimal mark is a point" * ("," in text))
    nearest = float(text)
    if abs(nearest) > LARGEST:
        return INFINITY if nearest > 0 else -INFINITY
    if text.lstrip("+-").isdigit():
        return int(text)
    if abs(nearest) < 1 / LARGEST:
        if text.lower().partition("e")[0].strip("+-0."):
            raise ValueError(f"{quoted(text)} is too small: the limit is {1 / LARGEST:g}")
        return 0
    value = Decimal(text)
    # Pyomo, Gurobi and HiGHS print a float with 17 digits, which turns 0.1 into 0.10000000000000001.
    if len(text) > 16 and value != nearest and value == Decimal(f"{nearest:.17g}"):
        value = Decimal(repr(nearest))
    return int(value) if value == int(value) and abs(value) <= EXACT_IN_FLOAT64 else value


def coefficient(value: Exact, *, in_objective: bool) -> Exact:
    """The value, if a term may have it. Raises `ValueError` with the cause if not."""
    if -EXACT_IN_FLOAT64 <= value <= EXACT_IN_FLOAT64:
        return value
    if math.isinf(value):
        raise ValueError(f"a coefficient must be finite, and at most {LARGEST:g} in size")
    if (
        in_objective
        and -NO_BOUND < value < NO_BOUND
        and value not in (float(value), Decimal(repr(float(value))))
    ):
        raise ValueError(
            f"{abs(value)} would be rounded: the search holds the objective in float64, which has whole "
            "numbers up to 2^53. Rescale the objective"
        )
    return value


def meant_range(limit: Exact, spread: Exact) -> Exact:
    """The signed distance from a row's limit to its other one, without the rounding error of its writer.

    SCIP and CPLEX subtract floats, and so write the range from 7.2 to 7.3 as 0.0999999999999996.
    """
    if isinstance(spread, int) or math.isinf(spread):
        return spread
    other = round(limit + spread, _SHORT_DIGITS - 1 - max(abs(Decimal(limit)), abs(spread)).adjusted())
    printed = f".{len(spread.as_tuple().digits)}g"
    by_floats, by_decimals = float(other) - float(limit), other - limit
    explained = Decimal(format(by_floats, printed)) == spread != Decimal(format(by_decimals, printed))
    return by_decimals if explained else spread


def plain(values: Sequence[Exact | None]) -> list[Any]:
    """Short decimals as floats, which a problem takes for just those decimals, and far more quickly."""
    decimals = (value for value in set(values) if isinstance(value, Decimal))
    short: dict[Any, float] = {v: float(v) for v in decimals if Decimal(f"{v:.{_SHORT_DIGITS}g}") == v}
    return [short.get(value, value) for value in values]
