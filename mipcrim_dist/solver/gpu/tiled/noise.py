"""Random numbers on the device: a draw depends on its key and its place in a tile, and on nothing else."""

from __future__ import annotations

import triton
import triton.language as tl
from triton.language.extra import libdevice

from mipcrim_dist.solver.devices import interprets_triton
from mipcrim_dist.solver.gpu.tiled.fields import ROWS, consecutive, lanes_of
from mipcrim_dist.solver.kernels.noise import NORMAL_FIT

# Philox passes the BigCrush tests from seven rounds on (Salmon, Moraes, Dror and Shaw, 2011).
_ROUNDS = tl.constexpr(7)
_C0, _C1, _C2, _C3, _C4, _C5, _C6 = map(tl.constexpr, NORMAL_FIT)
_HAS_HARDWARE_LOG = tl.constexpr(not interprets_triton())


@triton.jit
def uniform(key: tl.tensor, tile: tl.tensor, form: tl.constexpr) -> tl.tensor:
    """A tile of values strictly between −1 and 1. One call of Philox gives four."""
    width: tl.constexpr = lanes_of(form).shape[0]
    a, b, c, d = tl.randint4x(key, consecutive(tile) * (width // 4) + tl.arange(0, width // 4), _ROUNDS)
    bits = tl.reshape(tl.join(tl.join(a, b), tl.join(c, d)), (ROWS, width)).to(tl.int32, bitcast=True)
    return ((bits >> 7) | 1).to(tl.float32) * 2.0**-24


@triton.jit
def normal(key: tl.tensor, tile: tl.tensor, form: tl.constexpr) -> tl.tensor:
    """By the CPU's fitted inverse distribution function. `tl.randn` takes a cosine, which needs a stack."""
    x = uniform(key, tile, form)
    w = -(libdevice.fast_log2f((1 - x) * (1 + x)) if _HAS_HARDWARE_LOG else tl.log2((1 - x) * (1 + x)))
    return x * ((((((w * _C6 + _C5) * w + _C4) * w + _C3) * w + _C2) * w + _C1) * w + _C0)
