"""Launches the kernel of `kernel.cu`."""

import math
import struct
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.gpu.backend import DeviceBackend
from mipcrim_dist.solver.gpu.device import open_device
from mipcrim_dist.solver.gpu.driver import Module
from mipcrim_dist.solver.gpu.nvrtc import cached_binary
from mipcrim_dist.solver.gpu.replicas import Memory, ScriptWriter
from mipcrim_dist.solver.gpu.script import CONSTANTS, Operation, lines
from mipcrim_dist.solver.gpu.shapes import Shape
from mipcrim_dist.solver.in_place.bits.layout import (
    ENTRIES,
    LANES,
    SHORT_QUADS,
    arrange,
    level_of,
    noise_ladder,
)
from mipcrim_dist.solver.in_place.noise_scales import noise_scales
from mipcrim_dist.solver.in_place.noise_tables import LOWEST_OCTAVE, RUNGS, RUNGS_PER_OCTAVE, noise_tables
from mipcrim_dist.solver.in_place.recipe import InPlaceParameters

MOST_THREADS = {1: 1024, 2: 768, 4: 512}  # by the words to a thread, as the kernel's launch bounds have it
# By their instructions, a coupling costs the Triton kernel more than this many votes cost this one.
_MOST_VOTES_PER_COUPLING, _MOST_VOTES = 8, 2**26
# About what a multiprocessor counts in ten milliseconds, and in the time that a row and a step take besides.
_VOTES_PER_LAUNCH, _VOTES_PER_ROW, _VOTES_PER_STEP = 2**27, 16, 2**14


def source() -> str:
    """The kernel, after the constants that it shares with the host."""
    constants = {
        **{operation.name: int(operation) for operation in Operation},
        "CONSTANTS": CONSTANTS,
        "ENTRIES": ENTRIES,
        "SHORT_QUADS": SHORT_QUADS,
        "RUNGS": RUNGS,
        "RUNGS_PER_OCTAVE": RUNGS_PER_OCTAVE,
        "LOWEST_OCTAVE": LOWEST_OCTAVE,
    }
    header = "".join(f"constexpr int {name} = {value};\n" for name, value in constants.items())
    return f'{header}#line 1 "kernel.cu"\n{Path(__file__).with_name("kernel.cu").read_text()}'


def shared_bytes(n: int, words: int) -> int:
    """What a block of threads holds: the spins, the one that stays +1, and three numbers for each replica."""
    return 4 * words * (n + 1 + 3 * LANES)


def refusal(ising: Ising, device: str) -> str | None:
    """Why the kernel cannot take this problem, or None."""
    matrix: Any = ising.couplings
    most = min(_MOST_VOTES_PER_COUPLING * (matrix.nnz + ising.n), _MOST_VOTES)
    if not ising.margin.proven or ising.row_weights.sum() / ising.margin.gamma > most:
        return "needs couplings and fields that are small whole multiples of one unit"
    if (needed := shared_bytes(ising.n, 1)) > (there := open_device(device).shared_bytes):
        return f"needs {needed:,} bytes of shared memory for {ising.n:,} spins, and {device} has {there:,}"
    return None


@cache
def module_on(device: str) -> Module:
    gpu = open_device(device)
    return Module(gpu, cached_binary(source(), gpu.capability))


class BitsBackend(DeviceBackend):
    """A block is one word of 32 replicas. A block of threads takes one, two or four of them."""

    name, width = "bits", LANES

    def __init__(self, ising: Ising, device: str = "cuda", threads: int = 1) -> None:
        super().__init__(ising, device, threads)
        self._module, layout = module_on(device), arrange(ising, noise_scales(ising))
        self._order, self._votes = layout.order, layout.votes
        arrays = layout.stages, layout.tiles, layout.rows, layout.quads, noise_ladder(), noise_tables().sizes
        with self.gpu.working():
            self._arrays = [self.gpu.upload(array.view(np.int32)) for array in arrays]
            self._rows = self.gpu.upload(np.argsort(layout.order))
        sizes = ising.n, len(layout.stages) - 1, layout.first_scored, layout.scored, layout.votes
        addresses = (array.data_ptr() for array in self._arrays)
        self._model = struct.pack("6Q5qd", *addresses, *sizes, ising.margin.gamma / self.scale)
        self.shape = self.shapes()[0]

    @property
    def call_steps(self) -> int:
        step = 2 * self._votes + _VOTES_PER_ROW * self.ising.n + _VOTES_PER_STEP
        return max(_VOTES_PER_LAUNCH // step, 1)

    def shapes(self) -> list[Shape]:
        return [
            Shape(resident * words * self.gpu.processors, words, MOST_THREADS[words] // share)
            for share in (1, 2, 4)
            for resident in (1, 2, 4)  # blocks of threads on a multiprocessor
            for words in (2, 1, 4)
            if resident <= share and resident * shared_bytes(self.ising.n, words) <= self.gpu.shared_bytes
        ]

    def twins(self) -> list[DeviceBackend]:
        """Each binary with its most threads, and a lone warp, which has no other to race with."""
        shapes = [shape for shape in self.shapes() if shape.threads == MOST_THREADS[shape.words]]
        return [self.with_shape(shape) for shape in (*shapes, Shape(1, threads=LANES))]

    def writer(self, parameters: InPlaceParameters) -> ScriptWriter:
        def steps(first: int, last: int) -> Array:
            levels = level_of(parameters.deviations(first, last) / 2.0**LOWEST_OCTAVE)
            return lines(Operation.MOVE, np.arange(first, last), levels)

        return ScriptWriter(steps)

    def allocate(self, blocks: int) -> Memory:
        sizes = (1, self.ising.n), (self.ising.n,), (2, LANES)
        return Memory(*(self.gpu.empty((blocks, *size), torch.int32) for size in sizes))

    def packed(self, positions: Floats) -> Array:
        negative = (positions < 0)[:, self._order].reshape(len(positions) // LANES, LANES, self.ising.n)
        octets = np.packbits(negative.swapaxes(1, 2), axis=-1, bitorder="little")
        return np.ascontiguousarray(octets).view(np.int32)[..., 0]

    def rows(self, plane: Tensor, replicas: Tensor) -> Tensor:
        bits = plane[replicas // LANES] >> (replicas % LANES).int()[:, None] & 1
        return (1 - 2 * bits).to(torch.int8)[:, self._rows]

    def copy_lanes(self, states: Tensor, sources: list[int], targets: list[int]) -> None:
        for source, target in zip(sources, targets, strict=True):
            states ^= ((states >> source ^ states >> target) & 1) << target

    def queue(self, stream: int, head: Tensor, table: int, runs: Sequence[Array]) -> None:
        # The words of one block of threads must follow one script.
        words = math.gcd(self.shape.words, *map(len, runs))
        grid = sum(map(len, runs)) // words, self.shape.threads, shared_bytes(self.ising.n, words)
        self._module.launch(f"follow_{words}", *grid, self._model, struct.pack("Q", table))
