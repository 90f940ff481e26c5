"""A model and a replica as flat arrays, which is how the kernels take them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipcrim_dist.problems.arrays import Array, Floats

# What `Terms.home` holds for a variable that is in no group.
FREE, IN_GRID = -1, -2


class Lists(NamedTuple):
    """The rows of a sparse matrix: row i is `where` and `value` from start[i] to start[i + 1]."""

    start: Array
    where: Array
    value: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Lists":
        matrix.sort_indices()
        return cls(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data.astype(float)
        )


class Products(NamedTuple):
    """The couplings. Each row has one dense stretch, which vector instructions add, and a sparse rest."""

    first: Array  # the column at which the stretch begins
    start: Array
    dense: Array  # float32
    rest: Lists
    least: float  # the lowest entry, or 0


class Terms(NamedTuple):
    """Minimise Σ linear·x + Σ square·x² + the products, for whole x from 0 to `span`.

    Variables are in this order: square grids row by row, then groups, then the free ones.
    """

    linear: Floats
    square: Floats
    span: Floats
    products: Products
    grid_start: Array
    group_start: Array
    group_ones: Array
    home: Array  # each variable's group, or FREE or IN_GRID
    # The constraints that no move keeps by itself, low ≤ rows · x ≤ high, by row and by variable.
    rows: Lists
    columns: Lists
    low: Floats
    high: Floats
    unit: Floats  # one over the row's mean coefficient
    scale: float  # what a step typically costs
    steepest: float  # and what the dearest does


class Part(NamedTuple):
    """Variables that share no constraint with the others, and the numbers of their grids and rows."""

    grids: Array
    one_hots: Array  # the numbers of those groups
    counted: Array  # the variables of the other groups
    linked: Array  # the variables of any group that are in a row
    free: Array
    rows: Array
    ones: int  # how many variables of the grids and groups can move at a time


class Schedule(NamedTuple):
    """What a run steers towards.

    The temperature is steered so that a sweep's uphill moves, per variable that can move, fall from `hot` to
    `cold`. Each weight is steered so that its constraint is broken after the share `broken` of the sweeps.
    """

    sweeps: int
    hot: float
    cold: float
    broken: float


class Replica(NamedTuple):
    """One run's state."""

    x: Floats
    slope: Floats  # the objective's derivative by each variable
    side: Floats  # rows · x
    weight: Floats  # what each unit of a row's violation costs
    place: Array  # at the start of each grid's own stretch: the column of each row's 1
    chosen: Array  # each one-hot group's 1, unless an exchange has moved it
    floor: Floats  # for each two rows of a grid: at most what the products add to the cost of their swap
    best: Floats
    changed: Array  # the variables that may differ from `best`
    is_changed: Array
    scratch: Floats  # zeros, between moves
    tally: Array  # one record of TALLY
    random: Array  # one uint64


TALLY = np.dtype(
    [(name, np.float64) for name in ("energy", "excess", "best_energy", "best_excess", "temperature")]
    + [(name, np.int64) for name in ("broken", "changed", "uphill", "downhill")]
)


def blank_replica(terms: Terms, seed: int) -> Replica:
    n, rows = len(terms.span), len(terms.low)
    return Replica(
        x=np.zeros(n),
        slope=np.zeros(n),
        side=np.zeros(rows),
        weight=np.zeros(rows),
        place=np.zeros(terms.grid_start[-1], np.uint32),
        chosen=terms.group_start[:-1].copy(),
        floor=np.zeros(terms.grid_start[-1]),
        best=np.zeros(n),
        changed=np.zeros(n, np.uint32),
        is_changed=np.zeros(n, np.bool_),
        scratch=np.zeros(n),
        tally=np.zeros(1, TALLY),
        random=np.array([seed], np.uint64),
    )
