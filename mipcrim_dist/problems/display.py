"""Objectives as people should see them: 0.3, where float64 adds 0.1 and 0.2 up to 0.30000000000000004."""

from functools import lru_cache

import numpy as np

from mipcrim_dist.problems.arrays import Number
from mipcrim_dist.problems.margin import Margin, margin_of
from mipcrim_dist.problems.problem import Problem

# Rounding error is a tiny share of the input's last decimal. Anything larger is a real difference.
_MOST_ERROR_IN_UNITS = 1e-3


def shown(objective: Number, problem: Problem | None = None) -> str:
    """The objective without its rounding error. Whole numbers keep every digit.

    With the problem, even a sum that cancels comes out clean, if the input has few enough decimals.

    >>> shown(0.1 + 0.2)
    '0.3'
    """
    if not isinstance(objective, float):
        return str(objective)
    if problem is not None and (grid := _grid(problem)).proven:
        units = objective / grid.gamma
        if abs(units) < 2**53 and abs(units - round(units)) < _MOST_ERROR_IN_UNITS:
            objective = round(units) * grid.gamma
    # float64 holds any decimal of 15 digits, so the error lies beyond those.
    return str(objective if abs(objective) >= 1e14 else float(f"{objective:.15g}") + 0.0)


def rounded(value: Number, digits: int) -> str:
    """So many significant digits, with a power of ten only where people would write one.

    >>> rounded(13712.5, 3), rounded(0.00012345, 2), rounded(2.5e-9, 3), rounded(13712, 3)
    ('13700', '0.00012', '2.5e-09', '13712')
    """
    if not isinstance(value, float):
        return str(value)
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


@lru_cache(maxsize=1)
def _grid(problem: Problem) -> Margin:
    """A unit that every number of the input is a multiple of, and so every objective too."""
    decimals = [array.ravel() for array in problem._content() if array.dtype.kind == "f"]
    return margin_of(np.ones(1), *(array[np.isfinite(array)] for array in decimals))
