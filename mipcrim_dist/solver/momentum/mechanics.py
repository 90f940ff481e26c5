"""The masses and the time step that suit a problem, which every back end shares."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.solver.backend import IsingBackend
from mipcrim_dist.solver.momentum.recipe import MomentumParameters

_LANCZOS_STEPS = 20
# There is no noise, so replicas that start alike, or that selection has copied, would stay alike for ever.
# Their time steps differ by a little instead, which chaos soon amplifies.
PACE_GAP = 2.0**-10
PACES = 1 - np.arange(16, dtype=np.float32) * PACE_GAP


class Motion(NamedTuple):
    """A run's constants, for couplings divided by a back end's scale.

    A step adds `rate` · ((Ju + h + αu)ᵢ / massᵢ − stiffnessᵢ · uᵢ) to the velocity of spin i.
    """

    rate: float
    alpha: float
    stiffness: float  # of every spin, at the start


class Mechanics:
    """A spin is as heavy as its typical field, so that a hub does not set the time step for all."""

    def __init__(self, ising: Ising, scale: float) -> None:
        masses = np.sqrt(ising.row_sizes.squares + ising.fields**2) / scale
        self.inverse_masses: Floats = 1 / np.where(masses > 0, masses, 1)
        self._lowest, self._highest = _spectrum(ising, np.sqrt(self.inverse_masses / scale))
        self._scale = scale

    def motion(self, parameters: MomentumParameters) -> Motion:
        stiffness = parameters.stiffness * self._highest
        # The fastest mode has ω² = stiffness − lowest, and a step is stable while ωΔt < 2.
        rate = (2 * parameters.stride) ** 2 / (stiffness - self._lowest)
        return Motion(rate, parameters.alpha / self._scale, stiffness)


class WithMechanics(IsingBackend):
    """The first base of each back end of this dynamics."""

    @cached_property
    def mechanics(self) -> Mechanics:
        return Mechanics(self.ising, self.scale)


class Turns:
    """The attractor's turn: each step multiplies a spin's stiffness by a + b·u². The last leaves none."""

    def __init__(self, parameters: MomentumParameters) -> None:
        self._parameters, self.reached = parameters, 0

    def take(self, first: int, last: int) -> Floats:
        """(a, b) for each of these steps. The first makes up for any that a shortened run has skipped."""
        epochs, hold = self._parameters.epochs, self._parameters.hold
        remaining = epochs - np.arange(first, last, dtype=np.float64)
        turns = np.column_stack([1 - 1 / remaining, hold / remaining * (remaining > 1)])
        turns[:1] *= (epochs - first) / max(epochs - self.reached, epochs - first, 1)
        self.reached = last
        return turns


def _spectrum(ising: Ising, weights: Floats) -> tuple[float, float]:
    """The ends of the spectrum of J with `weights` on both sides, by Lanczos's method."""
    vector, previous = np.random.default_rng(0).standard_normal(ising.n), np.zeros(ising.n)
    diagonal: list[float] = []
    beside = []
    while len(diagonal) < _LANCZOS_STEPS and (length := np.linalg.norm(vector)) > 1e-9:
        vector /= length
        image = weights * (ising.couplings @ (weights * vector))
        diagonal.append(float(image @ vector))
        beside.append(length)
        vector, previous = image - diagonal[-1] * vector - length * previous, vector
    values = eigvalsh_tridiagonal(diagonal, beside[1:]) if diagonal else np.zeros(1)
    # Where fields outweigh the couplings, they set the pace, and a field over its mass is at most 1.
    # Rounding keeps a library's order of summation out of the result.
    return round(min(float(values[0]), -1.0), 3), round(max(float(values[-1]), 0.0), 3)
