"""The numbers that a user meant, as exact fractions.

An integer, a `Decimal` or a `Fraction` is what it says. A float that is a short decimal, such as 0.1 or 1e30,
is that decimal. Any other float came out of arithmetic, and may be off by two units in its last place.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import EXACT_IN_FLOAT64, SHORT_DECIMAL_DIGITS, Array, Number
from mipcrim_dist.problems.integers import narrowed, product

_MOST_PLACES = 300
_SMALLEST = 10.0**-_MOST_PLACES
_SCALES = np.array([float(f"1e{places}") for places in range(-_MOST_PLACES, _MOST_PLACES + 1)])
_TENS = np.array([10**power for power in range(_MOST_PLACES + 1)], dtype=object)
_TWOS = np.array([2**power for power in range(1200)], dtype=object)
# A short decimal leaves this many of a float's digits unused, which rounding seldom does by chance.
_SPARE_DIGITS = np.finfo(np.float64).precision - SHORT_DECIMAL_DIGITS
_LAST_PLACES = 2


class Triplets(NamedTuple):
    """A sparse matrix that, unlike SciPy's, holds any kind of number. Repeated entries add up."""

    rows: ArrayLike
    columns: ArrayLike
    values: Any
    shape: tuple[int, int]


class Difference(NamedTuple):
    """Limits given as numbers[i] − less[i], so that moving a constant or a range rounds nothing."""

    numbers: Any
    less: Any


class Rationals(NamedTuple):
    """A vector of fractions, each (numerator ± error) / denominator."""

    numerators: Array
    denominators: Array
    errors: Array

    @classmethod
    def of(cls, values: Array) -> "Rationals":
        """From a vector that `as_numbers` accepts."""
        if values.dtype.kind in "biu":
            ones = np.ones(len(values), np.int64)
            return cls(narrowed(values), ones, ones - 1)
        if values.dtype.kind == "f":
            return _of_floats(values)
        floats = np.fromiter((isinstance(each, float | np.floating) for each in values), bool, len(values))
        table = np.zeros((3, len(values)), dtype=object)
        table[:, floats] = _of_floats(values[floats].astype(np.float64))
        table[:2, ~floats] = np.array([_ratio(each) for each in values[~floats]], object).reshape(-1, 2).T
        return cls(*map(narrowed, table))

    def minus(self, other: "Rationals") -> "Rationals":
        own, theirs = self.denominators, other.denominators
        return Rationals(
            narrowed(product(self.numerators, theirs) - product(other.numerators, own)),
            product(own, theirs),
            narrowed(product(self.errors, theirs) + product(other.errors, own)),
        )

    def common_denominator(self) -> int:
        return int(np.lcm.reduce(np.unique(self.denominators).astype(object), initial=1))

    def fractions(self) -> Array:
        return np.array(list(map(Fraction, self.numerators.tolist(), self.denominators.tolist())), object)

    def times(self, scales: ArrayLike) -> tuple[Array, Array]:
        """The numbers and their errors as whole ones. Each scale is a multiple of its denominator."""
        factors = narrowed(np.asarray(scales, dtype=object)) // self.denominators
        return narrowed(product(self.numerators, factors)), narrowed(product(self.errors, factors))


def reported(numerator: int, denominator: int) -> Number:
    """An `int` if the input was whole. Else a float, or beyond 2⁵³ the nearest `int`, which is closer."""
    nearest = (2 * numerator + denominator) // (2 * denominator)
    return nearest if denominator == 1 or abs(nearest) > EXACT_IN_FLOAT64 else numerator / denominator


def _ratio(number: Any) -> tuple[int, int]:
    if isinstance(number, int | np.integer):
        return int(number), 1
    if number and abs(float(number)) < _SMALLEST:
        raise InputError(f"a number must be 0 or at least {_SMALLEST:g} in size, got {number}")
    ratio: tuple[int, int] = number.as_integer_ratio()
    return ratio


def are_decimals(floats: Array) -> bool:
    """Whether every one is whole or a short decimal."""
    return bool(_as_decimals(floats)[2].all())


def _precision(floats: Array) -> Any:
    return np.finfo(floats.dtype if floats.itemsize < 8 else np.float64)


def _as_decimals(floats: Array) -> tuple[Array, Array, Array]:
    """The digits and the decimal places of the nearest short decimals, and which floats stand for theirs."""
    kind, values = _precision(floats), floats.astype(np.float64)
    whole = (np.abs(values) <= EXACT_IN_FLOAT64) & (values == np.rint(values))
    leading = np.floor(np.log10(np.where(whole, 1, np.abs(values)))).astype(np.int64)
    places = np.where(whole, 0, np.minimum(kind.precision - _SPARE_DIGITS - 1 - leading, _MOST_PLACES))
    digits = np.rint(scaled := values * _SCALES[places + _MOST_PLACES])
    return digits, places, np.abs(scaled - digits) <= _LAST_PLACES * float(kind.eps) * np.abs(scaled)


def _of_floats(floats: Array) -> Rationals:
    kind, (digits, places, decimal) = _precision(floats), _as_decimals(floats)
    if decimal.all() and not places.any():
        return Rationals.of(digits.astype(np.int64))
    fractions, exponents = np.frexp(floats.astype(np.float64))
    digits = np.where(decimal, digits, np.ldexp(fractions, kind.nmant + 1)).astype(np.int64)
    # A number that is short in binary, such as 2⁶⁰, was not rounded either.
    errors = _LAST_PLACES * (~decimal & (digits % 2 ** (kind.nmant // 4) != 0))
    places = np.where(decimal, places, kind.nmant + 1 - exponents)
    up, down = (
        np.where(decimal, _looked_up(_TENS, power * decimal), _looked_up(_TWOS, power * ~decimal))
        for power in (np.maximum(-places, 0), np.maximum(places, 0))
    )
    common = narrowed(np.gcd(np.gcd(digits, errors), down))
    return Rationals(product(digits // common, up), narrowed(down // common), product(errors // common, up))


def _looked_up(powers: Array, exponents: Array) -> Array:
    return np.asarray(narrowed(powers[: exponents.max() + 1])[exponents])
