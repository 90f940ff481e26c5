"""Which dense problems may run their steps in 16 bits."""

import numpy as np

from mipcrim_dist.problems import Ising

_MOST_SPREAD = 16


def tolerates_rounding(ising: Ising) -> bool:
    """Whether the couplings are all of one scale and there are no fields.

    Rounding errors then stay far below every spin's typical local field. Fields, or couplings of mixed scale,
    are the mark of penalty terms, whose cancellation leaves only the digits that rounding would drop.
    """
    return is_of_one_scale(ising) and not ising.fields.any()


def is_of_one_scale(ising: Ising) -> bool:
    """Whether the couplings are dense, and none is far above those of the faintest row."""
    if ising.form != "dense" or not (squares := ising.row_sizes.squares).any():
        return False
    faintest_row = np.sqrt(squares[squares > 0].min() / ising.n)
    return bool(ising.row_maxima.max() <= _MOST_SPREAD * faintest_row)
