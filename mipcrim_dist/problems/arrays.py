"""Checked arrays of numbers and indices, and sums that stay exact for integers."""

import math
import reprlib
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mipcrim_dist.errors import InputError

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Spins: TypeAlias = NDArray[np.int8]
Number: TypeAlias = int | float

EXACT_IN_FLOAT64 = 2**53
# Energies that differ by this share are equal but for rounding.
TIE = 1e-12
# A float that is a decimal of no more digits stands for that decimal.
SHORT_DECIMAL_DIGITS = 12
# Squares and sums of numbers up to this size are still finite in float64.
_LARGEST = 1e150
_NUMBERS_IN_CACHE = 2**15


def slabs(rows: int, width: int = 1) -> Iterator[slice]:
    """So many rows in parts whose copies stay in a core's cache, which spares both time and memory."""
    at_once = max(_NUMBERS_IN_CACHE // max(width, 1), 1)
    return (slice(first, min(first + at_once, rows)) for first in range(0, rows, at_once))


def as_array(values: Any, what: str) -> Array:
    """The values as an array, with none rounded."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{what} must be a regular array of numbers: {error}") from None
    if array.dtype.kind != "f" or isinstance(values, np.ndarray):
        return array
    # NumPy turns a list's integers into floats if they are past int64, or stand beside a float.
    large = np.isfinite(array) & (np.abs(array) >= np.float64(EXACT_IN_FLOAT64))
    return np.asarray(values, dtype=object) if large.any() else array


def as_numbers(values: ArrayLike, what: str) -> Array:
    """Finite numbers as int64 if all are whole, as Python integers past that range, or else as float64.

    Where that would round an integer, it stays one of Python's, among Python's floats.
    """
    array = as_array(values, what)
    if array.dtype.kind in "Ou":
        array = _narrow(array, what)
    if array.dtype.kind not in "biOf":
        raise InputError(f"{what} must be real numbers, not {array.dtype}")
    if array.dtype.kind in "bi":
        return array.astype(np.int64, copy=False)
    if array.dtype.kind == "f":
        array = array.astype(np.float64, copy=False)
    if not (largest := largest_size(array)) <= _LARGEST:
        with np.errstate(invalid="ignore"):
            place = tuple(np.argwhere(~(np.abs(array) <= _LARGEST))[0].tolist())
        where = f" at position {', '.join(map(str, place))}" if place else ""
        raise InputError(f"{what} must be finite and at most {_LARGEST:g} in size, got {array[place]}{where}")
    if array.dtype.kind == "O":
        return array
    whole = largest <= EXACT_IN_FLOAT64 and np.array_equal(array, np.rint(array))
    return array.astype(np.int64) if whole else array


def largest_size(array: Array) -> Any:
    """As one of Python's numbers, so that negating it cannot overflow."""
    return max(abs(array.item(array.argmax())), abs(array.item(array.argmin()))) if array.size else 0


def _narrow(array: Array, what: str) -> Array:
    items = [
        _as_int_if_whole(item) if isinstance(item, Decimal | Fraction) else item
        for item in array.ravel().tolist()
    ]
    for item in items:
        if not isinstance(item, Real):
            raise InputError(f"{what} must be real numbers, got {reprlib.repr(item)}")
    if not all(isinstance(item, Integral) for item in items):
        if any(abs(item) > _LARGEST for item in items):
            raise InputError(f"{what} must be finite and at most {_LARGEST:g} in size")
        mixed = [int(item) if _outgrows_floats(item) else float(item) for item in items]
        kind = object if any(isinstance(item, int) for item in mixed) else np.float64
        return np.array(mixed, dtype=kind).reshape(array.shape)
    fits = all(abs(item) < 2**63 for item in items)
    return np.array([int(item) for item in items], dtype=np.int64 if fits else object).reshape(array.shape)


def _outgrows_floats(item: Any) -> bool:
    """Whether it is an integer that would come back from float64 as another. 10³⁰ comes back."""
    large = isinstance(item, Integral) and abs(int(item)) > EXACT_IN_FLOAT64
    return large and Decimal(f"{float(item):.{SHORT_DECIMAL_DIGITS}g}") != int(item)


def _as_int_if_whole(value: Decimal | Fraction) -> Any:
    """Any other `Decimal` becomes the nearest float."""
    if isinstance(value, Fraction):
        return int(value) if value.denominator == 1 else value
    nearest = math.nan if value.is_nan() else float(value)
    return int(value) if abs(nearest) <= _LARGEST and value == value.to_integral_value() else nearest


def as_number(value: ArrayLike, what: str) -> Number:
    """One finite number, as an `int` if it is whole."""
    array = as_numbers(value, what)
    if array.ndim:
        raise InputError(f"{what} must be one number, got shape {array.shape}")
    number: Number = array.item()
    return number


def as_indices(values: ArrayLike, n: int, what: str) -> NDArray[np.int64]:
    """A vector of positions from 0 to n − 1."""
    array = as_numbers(values, what)
    if array.ndim != 1 or array.dtype.kind != "i":
        raise InputError(f"{what} must be a vector of whole numbers")
    if (outside := np.flatnonzero((array < 0) | (array >= n))).size:
        raise InputError(
            f"{what} must be from 0 to {n - 1}, got {array[outside[0]]} at position {outside[0]}"
        )
    return array


def as_entries(
    n: int, first: ArrayLike, second: ArrayLike, values: ArrayLike | None, names: tuple[str, str, str]
) -> tuple[NDArray[np.int64], NDArray[np.int64], Array]:
    """Three vectors of one length: two of indices and one of numbers, which defaults to ones."""
    left, right = as_indices(first, n, names[0]), as_indices(second, n, names[1])
    numbers = np.ones(len(left), dtype=np.int64) if values is None else as_numbers(values, names[2])
    if not left.shape == right.shape == numbers.shape:
        raise InputError(
            f"{', '.join(names)} must have one length, got {left.shape}, {right.shape}, {numbers.shape}"
        )
    return left, right, numbers


def exact_sum(values: Array) -> Number:
    """The sum: exact for integers of any size, and in float64 otherwise."""
    if values.dtype.kind == "f":
        return math.fsum(values.ravel()) if values.size < 10_000 else float(values.sum())
    if values.dtype.kind == "O":
        total: Number = sum(values.ravel().tolist())
        return total
    if int(largest_size(values)) * values.size >= 2**63:
        return (int((values >> 32).sum()) << 32) + int((values & 2**32 - 1).sum())
    return int(values.sum())
