"""The local fields of one tile of spins, for a block of replicas, on each form of couplings.

A plane holds a value for each spin and replica. The replicas are its fast axis, so following a coupling reads
one short row. Only on dense couplings are the spins the fast axis, as the tensor cores want.
"""

from __future__ import annotations

from typing import NamedTuple

import triton
import triton.language as tl
from torch import Tensor

from mipcrim_dist.solver.gpu.tiled import tiles

ROWS, CHUNK = tl.constexpr(tiles.ROWS), tl.constexpr(tiles.CHUNK)
_WIDTH, _DENSE_WIDTH = tl.constexpr(tiles.WIDTH), tl.constexpr(tiles.DENSE_WIDTH)
# On dense couplings, the plane so far behind one of float positions has their high and low halves.
_HALVES = tl.constexpr(4)


class Model(NamedTuple):
    """A problem on the device, over the back end's scale. The first four are those of `tiles.Tiles`."""

    stages: Tensor
    spins: Tensor
    extents: Tensor
    columns: Tensor
    weights: Tensor  # of the sparse slots, or a dense matrix's pieces, or the vector a
    passes: Tensor  # those of `dense.Pieces`
    units: Tensor  # of the pieces, and of the squares
    squares: Tensor  # for a dense update in turn: each tile's couplings with its earlier spins, in two halves
    fields: Tensor
    factors: Tensor  # one for each spin, of the dynamics' choice


@triton.jit
def corner(u: tl.tensor) -> tl.tensor:
    return tl.where(u < 0, -1.0, 1.0)


@triton.jit
def only_if(condition: tl.tensor, mask: tl.tensor) -> tl.tensor:
    """`&` with a scalar, whose result Triton's interpreter does not take for a mask."""
    return tl.where(condition, mask.to(tl.int32), 0) != 0


@triton.jit
def lanes_of(form: tl.constexpr) -> tl.tensor:
    """The replicas of a block."""
    return tl.arange(0, _DENSE_WIDTH if form == "dense" else _WIDTH)


@triton.jit
def place(n: tl.tensor, spins: tl.tensor, lanes: tl.tensor, form: tl.constexpr) -> tl.tensor:
    return spins + lanes * n if form == "dense" else spins * _WIDTH + lanes


@triton.jit
def places(n: tl.tensor, spins: tl.tensor, form: tl.constexpr) -> tl.tensor:
    """Where a column of spins lies in a plane."""
    return place(n, spins, lanes_of(form)[None, :], form)


@triton.jit
def consecutive(first: tl.tensor) -> tl.tensor:
    return (tl.arange(0, ROWS) + first * ROWS)[:, None]


@triton.jit
def spins_of(model: Model, tile: tl.tensor, form: tl.constexpr) -> tl.tensor:
    return consecutive(tile) if form == "dense" else tl.load(model.spins + consecutive(tile))


@triton.jit
def total_of(shares: tl.tensor, form: tl.constexpr) -> tl.tensor:
    """For each replica, the sum of what the programs that share its block have left."""
    lanes = lanes_of(form)
    total = tl.zeros(lanes.shape, tl.float64)
    for part in range(tl.num_programs(1)):
        total += tl.load(shares + part * lanes.shape[0] + lanes)
    return total


@triton.jit
def _halves_of(n: tl.tensor, x: tl.tensor) -> tl.tensor:
    return (x + _HALVES * _DENSE_WIDTH * n).to(tl.pointer_type(tl.float16))


@triton.jit
def store_halves(model: Model, n: tl.tensor, x: tl.tensor, at: tl.tensor, u: tl.tensor) -> None:
    high = u.to(tl.float16)
    tl.store(_halves_of(n, x) + at, high)
    if tl.load(model.passes) > 1:
        tl.store(_halves_of(n, x) + _DENSE_WIDTH * n + at, (u - high.to(tl.float32)).to(tl.float16))


@triton.jit
def store_positions(
    model: Model, n: tl.tensor, x: tl.tensor, spins: tl.tensor, u: tl.tensor, form: tl.constexpr
) -> None:
    """Float positions, in every form that the next step reads."""
    tl.store(x + places(n, spins, form), u, mask=spins >= 0)
    if form == "dense":
        store_halves(model, n, x, places(n, spins, form), u)


@triton.jit
def _sparse(model: Model, x: tl.tensor, tile: tl.tensor, corners: tl.constexpr) -> tl.tensor:
    extent, total = model.extents + 3 * tile, tl.zeros((ROWS, _WIDTH), tl.float32)
    slots = tl.load(extent) + tl.arange(0, ROWS)[:, None]
    # Unrolling puts several loads in flight at once.
    for turn in tl.range(tl.load(extent + 1).to(tl.int32), loop_unroll_factor=4):
        values = tl.load(x + places(0, tl.load(model.columns + slots + turn * ROWS), "sparse"))
        weights = tl.load(model.weights + slots + turn * ROWS)
        # Choosing a sign is quicker than converting a spin to a float.
        if corners or values.dtype == tl.int8:
            total += tl.where(values < 0, -weights, weights)
        else:
            total += weights * values
    if tl.load(extent + 2) != 0:
        total = tl.broadcast_to(tl.sum(total, axis=0)[None, :], (ROWS, _WIDTH))
    return total


@triton.jit
def _pass(piece: tl.tensor, n: tl.tensor, operand: tl.tensor, tile: tl.tensor, total: tl.tensor) -> tl.tensor:
    """Nothing but a load comes before the product, so the compiler can pipeline the loop."""
    columns = tl.arange(0, CHUNK if total.dtype == tl.int32 else CHUNK // 2)
    left = piece + n.to(tl.int64) * tile * ROWS + tl.arange(0, ROWS)[:, None] * n + columns
    right = operand + places(n, columns[:, None], "dense")
    for first in range(0, n, columns.shape[0]):
        total = tl.dot(tl.load(left + first), tl.load(right + first), total, out_dtype=total.dtype)
    return total


@triton.jit
def _dense(model: Model, n: tl.tensor, x: tl.tensor, tile: tl.tensor, corners: tl.constexpr) -> tl.tensor:
    total, unit = tl.zeros((ROWS, _DENSE_WIDTH), tl.float32), tl.load(model.units)
    size = n.to(tl.int64) * n
    for turn in range(tl.load(model.passes + (1 if corners else 0))):
        if x.dtype.element_ty == tl.int8:
            digit = _pass(model.weights + turn * size, n, x, tile, tl.zeros(total.shape, tl.int32))
            total = total * 256 + digit.to(tl.float32)
            unit = tl.where(turn > 0, unit / 256, unit)
        else:
            operand = _halves_of(n, x) + turn // 2 * _DENSE_WIDTH * n
            total = _pass(model.weights + turn % 2 * size, n, operand, tile, total)
    return total * unit


@triton.jit
def local_fields(
    model: Model,
    n: tl.tensor,
    x: tl.tensor,
    weighed: tl.tensor,
    tile: tl.tensor,
    spins: tl.tensor,
    form: tl.constexpr,
    corners: tl.constexpr,
) -> tl.tensor:
    """Jx + h for the tile's `spins`. For the `corners` of x, the couplings are never the rounded ones."""
    if form == "sparse":
        product = _sparse(model, x, tile, corners)
    elif form == "rank-one":
        # Near a good partition aᵀx is a tiny difference of large sums, which needs float64.
        own = tl.load(x + places(n, spins, form), mask=spins >= 0, other=0)
        if corners:
            own = corner(own)
        a = tl.load(model.weights + spins, mask=spins >= 0, other=0)
        product = a * (a * own - total_of(weighed, form)[None, :])
    else:
        product = _dense(model, n, x, tile, corners)
    return product + tl.load(model.fields + spins, mask=spins >= 0, other=0)
