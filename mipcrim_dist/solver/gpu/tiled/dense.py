"""A dense matrix as pieces that the tensor cores multiply as they lie in memory.

An operand that is converted on its way sits in registers. Older compilers miscompile that form of Hopper's
`wgmma`, and it holds up the pipeline. So precision comes from more passes, each over one piece.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mipcrim_dist.problems import Ising
from mipcrim_dist.solver.gpu.device import Device
from mipcrim_dist.solver.gpu.tiled.tiles import ROWS
from mipcrim_dist.solver.kernels.precision import tolerates_rounding

_MOST_DIGITS, _ROUNDED_DIGITS = 4, 2
_LARGEST_HALF = 2.0**14
_ENTRIES_AT_ONCE = 2**24


class Pieces(NamedTuple):
    values: Tensor  # pieces × padded × padded
    unit: float  # what a 1 in the first piece stands for
    passes: tuple[int, int]  # of a step, and of scoring


def digits(ising: Ising, padded: int, gpu: Device) -> Pieces:
    """For spins of ±1: int8 digits to the base 256, highest first. Small whole numbers need only one."""
    largest, grid = _largest(ising), ising.margin.gamma
    enough = (count for count in range(1, _MOST_DIGITS) if largest / grid <= 127 * 256 ** (count - 1))
    count = next(enough, _MOST_DIGITS) if ising.margin.proven else _MOST_DIGITS
    if count == _MOST_DIGITS:
        grid = largest / (127 * 256 ** (count - 1))
    values = torch.zeros(count, padded, padded, dtype=torch.int8, device=gpu.memory)
    for place, rows in _in_rows(ising, gpu):
        rest = (rows / grid).round().long()
        for digit in reversed(range(count)):
            values[digit][place], rest = (rest + 128) % 256 - 128, (rest + 128) >> 8
    rough = count > _ROUNDED_DIGITS and tolerates_rounding(ising)
    return Pieces(values, grid * 256 ** (count - 1), (_ROUNDED_DIGITS if rough else count, count))


def halves(ising: Ising, padded: int, gpu: Device) -> Pieces:
    """For positions: a high and a low half in float16. The passes are high·high, low·high and high·low."""
    unit = _half_unit(ising)
    values = torch.zeros(2, padded, padded, dtype=torch.float16, device=gpu.memory)
    for place, rows in _in_rows(ising, gpu):
        values[0][place], values[1][place] = _split(rows / unit)
    return Pieces(values, unit, (1 if tolerates_rounding(ising) else 3, 1 + bool(values[1].any())))


def squares(ising: Ising, padded: int, gpu: Device) -> tuple[Tensor, float]:
    """Each tile's couplings with its own earlier spins, tiles × halves × ROWS × ROWS, and their unit."""
    matrix, values = np.asarray(ising.couplings), np.zeros((padded // ROWS, ROWS, ROWS))
    for square, first in zip(values, range(0, ising.n, ROWS), strict=False):
        own = np.tril(matrix[first : first + ROWS, first : first + ROWS], -1)
        square[: len(own), : len(own)] = own
    unit = _half_unit(ising)
    return torch.stack(_split(gpu.upload(values / unit)), dim=1), unit


def _half_unit(ising: Ising) -> float:
    """A unit that puts the couplings high in float16's range."""
    return float(2.0 ** math.ceil(math.log2(_largest(ising) / _LARGEST_HALF)))


def _split(values: Tensor) -> tuple[Tensor, Tensor]:
    """Two float16 numbers whose sum has almost float32's precision."""
    high = values.half()
    return high, (values - high).half()


def _largest(ising: Ising) -> float:
    matrix = np.asarray(ising.couplings)
    return float(max(matrix.max(initial=0), -matrix.min(initial=0))) or ising.margin.gamma


def _in_rows(ising: Ising, gpu: Device) -> Iterator[tuple[tuple[slice, slice], Tensor]]:
    """The matrix on the device, some rows at a time, so that no whole copy in float64 is needed there."""
    matrix, count = np.asarray(ising.couplings), _ENTRIES_AT_ONCE // max(ising.n, 1) + 1
    for first in range(0, ising.n, count):
        rows = matrix[first : first + count]
        yield np.s_[first : first + len(rows), : ising.n], gpu.upload(rows)
