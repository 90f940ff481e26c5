"""How sparse rows are dealt to a GPU's lanes: in stages, longest first, and with a tile for each hub."""

import numpy as np
from scipy import sparse

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.kernels.colouring import colours_of
from mipcrim_dist.solver.kernels.simd import round_up


def in_stages(matrix: sparse.csr_array, lengths: Array, in_turn: bool) -> list[Array]:
    """Each stage's spins, longest row first. `in_turn` gives each colour a stage; else there is one."""
    pattern = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
    colours = colours_of(*pattern) if in_turn else np.zeros_like(lengths)
    order = np.lexsort((-lengths, colours))
    return np.split(order, np.flatnonzero(np.diff(colours[order])) + 1)


def hubs_among(alone: Array, shared: Array, rows: int, workers: int = 1) -> int:
    """How many of a stage's rows, longest first, to give a tile each so that the stage ends soonest.

    Each has a cost `alone` in a tile, and one as the longest of `rows` that share a tile. With several
    `workers`, a stage takes at most the mean of their loads plus most of its costliest tile (Graham, 1966).
    """
    own = np.append(0, np.cumsum(alone))
    costs = np.pad(shared, (0, round_up(len(own), rows) - len(shared)))
    rest = np.cumsum(costs.reshape(-1, rows)[::-1], axis=0)[::-1].ravel()[: len(own)]
    costliest = np.maximum(costs[: len(own)], np.minimum(own, alone.max(initial=0)))
    return int(np.argmin(own + rest + (workers - 1) * costliest))
