"""Colours for the spins of a sparse problem, such that no neighbours share one."""

import numpy as np

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.kernels.compiling import kernel


@kernel()
def colours_of(starts: Array, columns: Array) -> Array:
    """Greedy. A GPU updates a colour's spins at once, and a core need not wait for one to start the next."""
    n = len(starts) - 1
    colours, barred_for = np.zeros(n, np.int64), np.full(n + 1, -1)
    for spin in range(n):
        for other in columns[starts[spin] : starts[spin + 1]]:
            if other < spin:
                barred_for[colours[other]] = spin
        while barred_for[colours[spin]] == spin:
            colours[spin] += 1
    return colours
