"""How much noise each spin gets, for a noise of 1."""

from typing import Any

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.solver.descent import descend
from mipcrim_dist.solver.structure import MOST_FIELD, field_strength

_SAMPLED_ENTRIES = 2**16
# Beyond these depths, linear terms or penalties set the energy, and it says little about the couplings.
_DEPTHS = 0.6, 1.2
_PER_FIELD = 1.1


def noise_scales(ising: Ising) -> Floats:
    """In proportion to Σⱼ|Jᵢⱼ|, and for a typical spin equal to ‖Jᵢ‖.

    A spin's neighbours turn to agree with it, so its field grows with their number and not with the root.
    With noise of ‖Jᵢ‖ alone, hubs freeze long before the spins around them.
    """
    matrix: Any = ising.couplings
    sums = np.maximum(ising.row_weights - np.abs(ising.fields), 0)
    coupled = np.flatnonzero(sums)[:: matrix.size // _SAMPLED_ENTRIES + 1]
    scales: Floats = (
        sums * np.mean(np.sqrt(ising.row_sizes.squares[coupled]) / sums[coupled]) if len(coupled) else sums
    )
    return scales


def freezing_share(ising: Ising) -> float:
    """The noise at which the spins freeze, over that without the fields, which settle many spins early."""
    strength = field_strength(ising)
    return round(1 / (1 + _PER_FIELD * strength), 2) if strength <= MOST_FIELD else 1.0


def valley_depth(ising: Ising) -> float:
    """A spin's field in a one-flip minimum, over its noise scale. The spins freeze at a like noise.

    It is near 1 for random signs, and near 0.7 for a cut through many triangles, which cannot all be cut.
    """
    spins = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), (1, ising.n))
    energy = descend(ising, spins).energies[0] - float(ising.offset)
    return round(float(np.clip(-2 * energy / noise_scales(ising).sum(), *_DEPTHS)), 2)
