"""Palubeckis's dense QUBOs (Annals of Operations Research 131, 2004), made by his generator's rule."""

from typing import NamedTuple

import numpy as np
from numba import njit

from mipcrim_dist import Qubo
from mipcrim_dist.problems.arrays import Array


class Instance(NamedTuple):
    n: int
    density: int  # in percent
    seed: int
    best_known: int


INSTANCES = {
    "p3000.1": Instance(3000, 50, 31000, 3931583),
    "p3000.4": Instance(3000, 100, 34000, 5761822),
    "p5000.1": Instance(5000, 50, 51000, 8559680),
    "p5000.4": Instance(5000, 100, 54000, 12252318),
    "p7000.1": Instance(7000, 50, 71000, 14478676),
}


def qubo(instance: Instance) -> Qubo:
    """Maximise xᵀQx for a symmetric Q, which is given by its upper triangle."""
    return Qubo(instance.n, *_entries(*instance[:3]), maximize=True)


@njit
def _entries(n: int, density: int, state: int) -> tuple[Array, Array, Array]:
    entries, count = np.empty((3, n * (n + 1) // 2), np.int32), 0
    for row in range(n):
        for column in range(row, n):
            if column > row:
                state = 16807 * state % (2**31 - 1)
                if 100 * state > density * 2**31:
                    continue
            state = 16807 * state % (2**31 - 1)
            weight = (201 * state >> 31) - 100
            entries[0, count], entries[1, count] = row, column
            entries[2, count] = weight if row == column else 2 * weight
            count += 1
    return entries[0, :count], entries[1, :count], entries[2, :count]
