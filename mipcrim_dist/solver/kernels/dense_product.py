"""The dense matrix product for LANES replicas.

The couplings never change, so they are packed once, in as few bits as serve. Unlike a BLAS call, this product
needs no global thread setting, and it sums in one fixed order.
"""

import operator
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.kernels import table_product
from mipcrim_dist.solver.kernels.compiling import kernel
from mipcrim_dist.solver.kernels.noise import LANES
from mipcrim_dist.solver.kernels.precision import tolerates_rounding
from mipcrim_dist.solver.kernels.simd import FEATURES, aligned, convert, full, load, prefetch, round_up, store

# The rows whose sums fit in the vector registers at once.
ROWS = 12 if "avx512f" in FEATURES else 6
# The columns that are widened to float32 at a time.
_CHUNK = 32
_WIDENED = ROWS * _CHUNK
_AHEAD = 4 * _WIDENED
SCRATCH = max(_WIDENED, table_product.SCRATCH)
# A smaller matrix stays in a core's own cache, where float32 is fastest.
_NARROW_FROM = 512


def narrow_storage(ising: Ising) -> tuple[type[np.number[Any]], float] | None:
    """An integer type that serves for the couplings and the value of its unit, if there is one.

    A large product is bound by memory, so it is faster on narrow types.
    """
    if ising.n < _NARROW_FROM:
        return None
    largest = float(ising.row_maxima.max())
    for kind in (np.int8, np.int16):
        if ising.margin.proven and largest <= np.iinfo(kind).max * ising.margin.gamma:
            return kind, ising.margin.gamma
    return (np.int16, largest / np.iinfo(np.int16).max) if tolerates_rounding(ising) else None


def padded(n: int) -> int:
    """The number of spins, rounded up so that the product needs no special case at the edges."""
    return round_up(n, int(np.lcm(ROWS, _CHUNK)))


def pack(matrix: Array, unit: float, kind: type[np.number[Any]]) -> Array:
    """matrix / unit as tiles of ROWS rows, each tile stored column by column.

    They come as bytes, so that one compiled kernel serves every type.
    """
    n = len(matrix)
    shape = (round_up(n, ROWS) // ROWS, round_up(n, _CHUNK), ROWS)
    tiles = aligned(int(np.prod(shape)), kind).reshape(shape)
    for index, tile in enumerate(tiles):
        rows = matrix[index * ROWS : (index + 1) * ROWS] / unit
        tile[:n, : len(rows)] = (rows if kind is np.float32 else np.rint(rows)).T
    return tiles.view(np.uint8)


def operations(packed: Array, n: int) -> int:
    """A multiply-add for each coupling or entry of a vector, or two loads for each pattern of a table."""
    if packed.ndim == 1:
        return 2 * n
    return 2 * packed.size if packed.shape[2] == table_product.TABLES else n * n


@intrinsic
def _zeros(_: Any, vector: Any) -> Any:
    """ROWS vectors of zeros, of the type of `vector`."""
    kind = types.UniTuple(vector, ROWS)
    return kind(vector), lambda context, *_: context.get_constant_null(kind)


@intrinsic
def _add_outer(_: Any, totals: Any, array: Any, offset: Any, vector: Any) -> Any:
    """totals[row] + array[offset + row] · vector for each row, unrolled so the totals stay in registers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        multiply = context.get_function(operator.mul, vector(vector, array.dtype))
        add = context.get_function(operator.add, vector(vector, vector))
        data = builder.gep(context.make_array(array)(context, builder, values[1]).data, [values[2]])
        sums = []
        for row in range(ROWS):
            weight = builder.load(builder.gep(data, [context.get_constant(types.intp, row)]))
            term = multiply(builder, (values[3], weight))
            sums.append(add(builder, (builder.extract_value(values[0], row), term)))
        return context.make_tuple(builder, totals, sums)

    return totals(totals, array, types.intp, vector), emit


@kernel()
def multiply(tiles: Array, unit: float, x: Array, out: Array, scratch: Array) -> None:
    """out = unit · tiles · x. `x` and `out` hold `padded(n)` × LANES values."""
    if tiles.shape[2] == table_product.TABLES:
        table_product.multiply(tiles, unit, x, out, scratch)
    elif tiles.shape[2] == ROWS:
        _multiply(tiles.view(np.int8), unit, x, out, scratch)
    elif tiles.shape[2] == 2 * ROWS:
        _multiply(tiles.view(np.int16), unit, x, out, scratch)
    else:
        _multiply(tiles.view(np.float32), unit, x, out, scratch)


@njit(nogil=True)
def _multiply(tiles: Array, unit: float, x: Array, out: Array, scratch: Array) -> None:
    for tile in range(len(tiles)):
        totals = _zeros(full(np.float32(0), LANES))
        for first in range(0, tiles.shape[1], _CHUNK):
            at = (tile * tiles.shape[1] + first) * ROWS
            if tiles.itemsize == 4:
                for column in range(_CHUNK):
                    prefetch(tiles, at + column * ROWS + _AHEAD)
                    values = load(x, (first + column) * LANES, LANES)
                    totals = _add_outer(totals, tiles, at + column * ROWS, values)
            else:
                for line in range(0, _WIDENED, 64 // tiles.itemsize):
                    prefetch(tiles, at + line + _AHEAD)
                for item in range(0, _WIDENED, LANES):
                    store(scratch, item, convert(load(tiles, at + item, LANES), np.float32))
                for column in range(_CHUNK):
                    values = load(x, (first + column) * LANES, LANES)
                    totals = _add_outer(totals, scratch, column * ROWS, values)
        for row in range(ROWS):
            store(out, (tile * ROWS + row) * LANES, totals[row] * unit)
