"""Bounded whole numbers as ±1 spins, for `Constrained.encode` and for sweep folders of version 2."""

import numpy as np
from numpy.typing import ArrayLike

from mipcrim_dist.problems.arrays import Array, Spins


class BinaryCode:
    """Numbers from 0 to `span`, each as its binary digits from the lowest up. Larger ones count as `span`."""

    def __init__(self, span: Array) -> None:
        self._span = span.astype(np.int64)
        digits = np.maximum(np.frexp(span)[1], 1)
        self._owners = np.repeat(np.arange(len(span)), digits)
        self._places = np.arange(len(self._owners)) - (np.cumsum(digits) - digits)[self._owners]

    def __len__(self) -> int:
        return len(self._owners)

    def spins(self, numbers: Array) -> Spins:
        within = np.clip(numbers.astype(np.int64), 0, self._span)
        return np.asarray(2 * (within[self._owners] >> self._places & 1) - 1, dtype=np.int8)

    def numbers(self, spins: ArrayLike) -> Array:
        spelt = np.bincount(self._owners, (np.asarray(spins) > 0) << self._places, len(self._span))
        numbers: Array = np.minimum(spelt.astype(np.int64), self._span)
        return numbers
