"""What the host tells a kernel: a script for each run, and a job for each of its blocks of replicas."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from mipcrim_dist.problems.arrays import Array

CONSTANTS = 8  # the float32 values of a dynamics that come before a script's lines

# `plane` is the one that holds the positions. `index`, `a` and `b` mean what the operation makes of them.
LINE = np.dtype([("operation", "i2"), ("plane", "i2"), ("index", "i4"), ("a", "f4"), ("b", "f4")])
# The first five are addresses on the device. The block has `count` of the run's `lanes` in use.
JOB = np.dtype(
    [
        (name, "i8")
        for name in ("states", "best", "sums", "script", "energies", "lines", "key", "count", "lanes")
    ]
)


class Operation(IntEnum):
    MOVE = 0  # the dynamics' own
    START = 1  # from random positions if `index` is 1, and otherwise from those that are there
    PREPARE = 2  # what a product needs of the positions; of their corners, if `index` is 1
    SCORE = 3
    KEEP = 4  # each replica's best corner; the energies go to row `index` of the output
    SELECT = 5  # `index` copies in a full block, and `a` in a last one that is not


def lines(operation: Operation, index: ArrayLike = 0, a: ArrayLike = 0.0, b: ArrayLike = 0.0) -> Array:
    """One line, or one for each of the values."""
    made = np.zeros(np.broadcast(index, a, b).size, LINE)
    made["operation"], made["index"], made["a"], made["b"] = operation, index, a, b
    return made
