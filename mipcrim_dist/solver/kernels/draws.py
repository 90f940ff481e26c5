"""Quick random numbers for kernels."""

from typing import Any

import numpy as np

from mipcrim_dist.solver.kernels.compiling import inlined


@inlined()
def following(state: Any) -> Any:
    """The next state of Knuth's 64-bit linear congruential generator, whose high bits are good."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined(_nrt=False)
def below(owner: Any, count: int) -> Any:
    """A whole number from 0 to count − 1. The generator's state is the owner's `random[0]`."""
    owner.random[0] = following(owner.random[0])
    return np.int64((owner.random[0] >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))
