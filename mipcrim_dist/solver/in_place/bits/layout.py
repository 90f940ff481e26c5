"""A problem as the kernel's tiles of votes, and the noise as its bit planes."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.gpu.stages import hubs_among, in_stages
from mipcrim_dist.solver.in_place.noise_tables import (
    LOWEST_OCTAVE,
    OFFSET_BITS,
    RUNGS,
    RUNGS_PER_OCTAVE,
    noise_tables,
)
from mipcrim_dist.solver.kernels.compiling import kernel

LANES = 32  # of a warp, and the replicas in a word
ENTRIES = 2**OFFSET_BITS // LANES  # of a noise table, with a value for each replica in each
# A sum of k planes can be compared with half of 2^k − 1 votes. A quad is four votes, which take one load.
SHORT_QUADS, _LONGEST_QUADS = (2**4 - 1) // 4, (2**8 - 1) // 4
_NEGATIVE = np.uint32(2**31)
# What tiles cost besides their votes, in quads, by the instructions that `gpu_kernels` counts.
_TILE_COST, _HUB_COST = 3, 12
_USUAL_WARPS = 16
_VOTES_COMPARED = 16


class Layout(NamedTuple):
    """A row is a spin in the order of the update. The kernel's source has the fields of each record."""

    order: Array  # each row's spin
    stages: Array  # each colour's first tile, and then the number of tiles
    tiles: Array
    rows: Array
    quads: Array  # the tiles' votes, and then the list of all votes that scoring reads
    first_scored: int
    scored: int
    votes: int


def level_of(deviation: Floats) -> Array:
    """The logarithm of a deviation, in 256ths of a rung of the noise ladder."""
    levels: Array = np.rint(np.log2(np.clip(deviation, 1e-30, 1e30)) * 256 * RUNGS_PER_OCTAVE)
    return levels


def arrange(ising: Ising, noise: Floats) -> Layout:
    """Colour by colour: first the hubs with a tile each, then the other rows, longest first."""
    matrix: Any = ising.couplings
    n, unit = ising.n, ising.margin.gamma
    sizes = np.rint(ising.row_weights / unit).astype(np.int64)
    stages = in_stages(matrix, sizes, in_turn=True)
    order = np.concatenate(stages)
    place, sizes = np.append(np.argsort(order), n), sizes[order]

    # A field is a coupling with spin n.
    heads = place[np.append(np.repeat(np.arange(n), np.diff(matrix.indptr)), np.arange(n))]
    tails = place[np.append(matrix.indices, np.full(n, n))].astype(np.uint32)
    weights = np.rint(np.append(matrix.data, ising.fields) / unit).astype(np.int64)
    by_row = np.argsort(heads, kind="stable")
    by_row = np.repeat(by_row, np.abs(weights[by_row]))
    heads, votes = heads[by_row], (tails | _NEGATIVE * (weights < 0))[by_row]
    starts = np.append(0, np.cumsum(sizes))

    tiles, bounds = _tiles(sizes, [len(stage) for stage in stages])
    parts = [
        _tile_quads(votes, starts, row, rows, quads)
        if rows
        else _listed(heads[starts[row] : starts[row + 1]], votes[starts[row] : starts[row + 1]], n)
        for row, rows, _, quads in tiles.tolist()
    ]
    once = heads < (votes & ~_NEGATIVE)
    parts.append(_listed(heads[once], votes[once], n))
    firsts = np.cumsum([0, *map(len, parts)])
    tiles[:, 2] = firsts[:-2]
    rows = np.column_stack([sizes, level_of(noise[order] / unit)]).astype(np.int32)
    scored = int(firsts[-2]), len(parts[-1]) // (2 * LANES), int(np.count_nonzero(once))
    return Layout(order, bounds, tiles, rows, np.concatenate(parts), *scored)


def _tiles(sizes: Array, counts: list[int]) -> tuple[Array, Array]:
    tiles: list[tuple[int, int, int, int]] = []
    bounds, first = [0], 0
    for count in counts:
        quads = -(-sizes[first : first + count] // 4)
        turns = -(-quads // LANES)
        cheapest = hubs_among(2 * turns + _HUB_COST, quads + _TILE_COST, LANES, _USUAL_WARPS)
        hubs = max(cheapest, int(np.count_nonzero(quads > _LONGEST_QUADS)))
        tiles += [(first + at, 0, 0, turns[at]) for at in range(hubs)]
        tiles += [(first + at, min(count - at, LANES), 0, quads[at]) for at in range(hubs, count, LANES)]
        bounds.append(len(tiles))
        first += count
    return np.array(tiles, np.int32).reshape(-1, 4), np.array(bounds, np.int32)


def _listed(heads: Array, votes: Array, n: int) -> Array:
    """Votes with both their ends, as a whole warp counts them. Row n never disagrees with itself."""
    ends = np.full((2, -(-len(votes) // (4 * LANES)) * 4 * LANES), n, np.uint32)
    ends[:, : len(votes)] = heads, votes
    return ends.reshape(2, -1, 4, LANES).transpose(1, 0, 3, 2).reshape(-1, 4)


@kernel()
def _tile_quads(votes: Array, starts: Array, first: int, rows: int, quads: int) -> Array:
    """A tile's votes, with each row's in an order that spreads a warp's loads over the memory's banks.

    A short row is filled up with votes for itself, which are never broken.
    """
    arranged, left = np.zeros((quads * LANES, 4), np.uint32), np.empty(4 * quads, np.uint32)
    # With two words to a spin, half a warp is served at once, by 16 pairs of banks.
    loads = np.zeros((4 * quads, 2, 16), np.int64)
    for lane in range(rows):
        row, half = first + lane, lane // 16
        left[:] = row
        for at in range(starts[row], starts[row + 1]):
            left[at - starts[row]] = votes[at]
        for slot in range(4 * quads):
            load, best = loads[slot, half], slot
            for other in range(slot + 1, min(slot + _VOTES_COMPARED, 4 * quads)):
                if load[left[other] % 16] < load[left[best] % 16]:
                    best = other
            vote, left[best] = left[best], left[slot]
            load[vote % 16] += 1
            arranged[slot // 4 * LANES + lane, slot % 4] = vote
    return arranged


@cache
def noise_ladder() -> Array:
    """The CPU's noise in votes, by rung and by the parity of a row's votes: four planes, and then eight.

    With v votes of which b are broken, a spin flips if v − 2b < push. That is b + noise > v // 2.
    """
    scales = 2 ** (LOWEST_OCTAVE + np.arange(RUNGS) / RUNGS_PER_OCTAVE)
    pushes = np.ceil(np.outer(scales, noise_tables().sizes[: ENTRIES * LANES])).astype(np.int32)
    noise = np.stack([(pushes + 1) // 2, pushes // 2], axis=1).clip(0, 255).astype(np.uint8)
    planes = [np.minimum(noise, 2**count - 1) >> k & 1 for count in (4, 8) for k in range(count)]
    words = np.packbits(np.stack(planes, axis=2), axis=-1, bitorder="little").view(np.uint32)
    return np.ascontiguousarray(words.reshape(RUNGS, 2, 3, 4, ENTRIES).swapaxes(3, 4))
