"""A random part of a sparse model that hangs together."""

from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.kernels.compiling import kernel


def neighbourhood(matrix: Any, size: int, rng: np.random.Generator) -> Array:
    """Groups that leave so many spins free: around a random one, or several if the graph falls apart."""
    free = _nearest(matrix.indptr, matrix.indices, size, int(rng.integers(matrix.shape[0])))
    return np.asarray(np.where(free, free.cumsum(dtype=np.int32) - 1, -1))


@kernel()
def _nearest(starts: Array, columns: Array, size: int, root: int) -> Array:
    found, queue = np.zeros(len(starts) - 1, np.bool_), np.empty(size, np.int64)
    count = done = 0
    while count < size:
        if done == count:
            while found[root]:
                root = (root + 1) % len(found)
            found[root], queue[count], count = True, root, count + 1
        for other in columns[starts[queue[done]] : starts[queue[done] + 1]]:
            if count < size and not found[other]:
                found[other], queue[count], count = True, other, count + 1
        done += 1
    return found
