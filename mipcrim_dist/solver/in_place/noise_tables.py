"""Folded Gaussian noise for the in-place kernels, read from shuffled tables at random offsets.

Drawing afresh would cost several times the rest of an update. docs/benchmarks.md measures the tables.
"""

from functools import cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.clock import stopped_clock
from mipcrim_dist.solver.kernels.compiling import inlined

WINDOW = 64  # the most values that a kernel reads at one offset
RUNGS_PER_OCTAVE = 16
LOWEST_OCTAVE, HIGHEST_OCTAVE = -3, 9
RUNGS = (HIGHEST_OCTAVE - LOWEST_OCTAVE) * RUNGS_PER_OCTAVE
OFFSET_BITS = 11


class NoiseTables(NamedTuple):
    """|z| at evenly spaced quantiles, and a ladder of it at growing scales, rounded up to int8."""

    sizes: Array
    ladder: Array
    shift: np.uint64  # a 64-bit random number shifted by this is an offset


@cache
@stopped_clock()
def noise_tables() -> NoiseTables:
    """Tables of 2^OFFSET_BITS values, the same in every process."""
    count = 1 << OFFSET_BITS
    quantiles = (np.random.RandomState(0).permutation(count) + 0.5) / count
    sizes = np.resize(list(map(NormalDist().inv_cdf, 0.5 + quantiles / 2)), count + WINDOW).astype(np.float32)
    scales = 2 ** (LOWEST_OCTAVE + np.arange(RUNGS, dtype=np.float32) / RUNGS_PER_OCTAVE)
    # For a whole number f, f < η exactly when f < ⌈η⌉.
    ladder = np.minimum(np.ceil(np.outer(scales, sizes)), 127).astype(np.int8)
    return NoiseTables(sizes, ladder.ravel(), np.uint64(64 - OFFSET_BITS))


@inlined()
def rung_of(deviation: Any, state: Any) -> Any:
    """A step's place on the ladder. Dithering by the generator's low bits makes it right on average."""
    level = (np.log2(deviation + 1e-30) - LOWEST_OCTAVE) * RUNGS_PER_OCTAVE + (state & 0xFF) / 256
    return int(np.floor(level))
