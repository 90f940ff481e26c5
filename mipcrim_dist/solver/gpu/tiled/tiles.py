"""Spins in tiles, which a program updates one at a time, and tiles in stages, with a barrier after each."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.gpu.stages import hubs_among, in_stages
from mipcrim_dist.solver.kernels.simd import round_up

ROWS = 64
# The replicas in a block. The tensor cores want many, while a sparse tile has to gather them.
WIDTH, DENSE_WIDTH = 16, 64
CHUNK = 128  # the bytes of a row in one product; a dense problem is padded to a multiple of as many spins
# What a tile costs besides its couplings, in turns of the loop over them.
_OVERHEAD = 4


class Tiles(NamedTuple):
    """A sparse tile has `depth` × ROWS slots, each a column and a weight. Unused ones have weight 0."""

    stages: Array  # each stage's first tile, and then the number of tiles
    spins: Array  # tiles × ROWS, and −1 where there is none
    extents: Array  # tiles × 3: the first slot, the depth, and whether the tile is one hub's
    columns: Array
    weights: Array


def consecutive(n: int, in_turn: bool) -> Tiles:
    """Tiles for couplings that list no columns: all in one stage, or `in_turn` a stage each."""
    spins = np.arange(round_up(n, ROWS), dtype=np.int32).reshape(-1, ROWS)
    spins[spins >= n] = -1
    stages = np.arange(len(spins) + 1) if in_turn and n else np.array([0, len(spins)])
    return Tiles(stages, spins, np.zeros((1, 3), np.int64), np.zeros(1, np.int32), np.zeros(1))


def sliced(matrix: sparse.csr_array, in_turn: bool) -> Tiles:
    """Rows of like length together. `in_turn` gives a stage to each colour, so that none has neighbours."""
    n, degrees = matrix.shape[0], np.diff(matrix.indptr).astype(np.int64)
    stages, parts, are_hubs = [0], [], []
    for members in in_stages(matrix, degrees, in_turn):
        # A row's own tile deals its couplings to all the lanes.
        hubs = hubs_among(-(-degrees[members] // ROWS) + _OVERHEAD, degrees[members] + _OVERHEAD, ROWS)
        part = np.full((hubs + round_up(len(members) - hubs, ROWS) // ROWS, ROWS), -1, np.int32)
        part[:hubs, 0], part[hubs:].ravel()[: len(members) - hubs] = members[:hubs], members[hubs:]
        stages.append(stages[-1] + len(part))
        parts.append(part)
        are_hubs.append(np.arange(len(part)) < hubs)
    spins, is_hub = np.concatenate(parts), np.concatenate(are_hubs)
    depths = np.where(is_hub, round_up(degrees[spins[:, 0]], ROWS) // ROWS, degrees[spins[:, 0]])
    firsts = np.concatenate([[0], np.cumsum(depths * ROWS)])

    # A row's couplings lie ROWS apart, so that a tile reads one of each row at once. A hub's fill its tile.
    tile, row = np.nonzero(spins >= 0)
    starts, gaps = np.empty(n, np.int64), np.empty(n, np.int64)
    starts[spins[tile, row]], gaps[spins[tile, row]] = firsts[tile] + row, np.where(is_hub[tile], 1, ROWS)
    slots = np.repeat(starts - matrix.indptr[:-1] * gaps, degrees)
    slots += np.arange(matrix.nnz) * np.repeat(gaps, degrees)
    columns, weights = np.zeros(firsts[-1] + 1, np.int32), np.zeros(firsts[-1] + 1)
    columns[slots], weights[slots] = matrix.indices, matrix.data
    return Tiles(np.array(stages), spins, np.column_stack([firsts[:-1], depths, is_hub]), columns, weights)
