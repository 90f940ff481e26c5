"""Counter-based random numbers: a draw depends on its seed, replica, epoch and spin, and on nothing else."""

from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.simd import convert, load, reinterpret

LANES = 16
# A normal draw is x times the polynomial with these coefficients in −log₂(1 − x²), for uniform x.
NORMAL_FIT = (
    1.2534618,
    0.22641468,
    9.2795428e-03,
    -1.8275328e-03,
    1.1975157e-04,
    -3.7181644e-06,
    4.5309827e-08,
)
GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@kernel()
def mix(value: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel()
def fill_keys(keys: Array, key: Any, first_replica: int, epoch: int) -> None:
    """Write the 2 × LANES uint32 keys of one epoch of LANES consecutive replicas."""
    of_epoch = mix(key + GOLDEN * np.uint64(epoch))
    for lane in range(LANES):
        bits = mix(of_epoch + GOLDEN * np.uint64(first_replica + lane))
        keys[lane] = np.uint32(bits)
        keys[LANES + lane] = np.uint32(bits >> np.uint64(32))


@inlined()
def uniform(keys: Array, spin: int) -> Any:
    """One draw per lane, strictly between −1 and 1. The multipliers are Wellons's `lowbias32`."""
    bits = load(keys, 0, LANES) + spin * 0x9E3779B9
    bits = (bits ^ (bits >> 16)) * 0x7FEB352D
    bits = (bits ^ (bits >> 15) ^ load(keys, LANES, LANES)) * 0x846CA68B
    return convert((reinterpret(bits, np.int32) >> 7) | 1, np.float32) * 2.0**-24


@inlined()
def normal(keys: Array, spin: int) -> Any:
    """One standard normal draw per lane, by a fitted inverse distribution function good to 0.1%."""
    x = uniform(keys, spin)
    bits = reinterpret((1.0 - x) * (1.0 + x), np.int32)
    mantissa = reinterpret((bits & 0x7FFFFF) | 0x3F800000, np.float32)
    # w = −log₂(1 − x²), from the exponent and a cubic in the mantissa.
    w = ((mantissa * -0.15393699 + 1.0296313) * mantissa - 3.0109851) * mantissa + 129.1339645
    w = w - convert(bits >> 23, np.float32)
    c = NORMAL_FIT
    return x * ((((((w * c[6] + c[5]) * w + c[4]) * w + c[3]) * w + c[2]) * w + c[1]) * w + c[0])
