"""A run's state on the device, and the scripts that move it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.backend import Leg, copies_among
from mipcrim_dist.solver.gpu.launches import Kernel, Request, submit
from mipcrim_dist.solver.gpu.script import CONSTANTS, JOB, Operation, lines


class Memory(NamedTuple):
    """Each has a row for each block. A block's states are planes, and its positions are in the first two."""

    states: Tensor
    best: Tensor
    sums: Tensor


class ScriptWriter(NamedTuple):
    """A run's parameters as a dynamics' kernel reads them."""

    # For epochs `first` to `last` − 1. A line has `plane` 1 if it writes the positions to the other plane.
    lines: Callable[[int, int], Array]
    constants: tuple[float, ...] = ()


class Storage(Kernel, Protocol):
    """How a back end holds replicas."""

    scale: float

    def allocate(self, blocks: int) -> Memory: ...

    def packed(self, positions: Floats) -> Array:
        """A plane for each block, from a row for each lane."""

    def rows(self, plane: Tensor, replicas: Tensor) -> Tensor:
        """A row for each of these replicas, from a plane for each block."""

    def copy_lanes(self, states: Tensor, sources: list[int], targets: list[int]) -> None:
        """In all the planes of one block."""

    def completed(self, script: Array) -> Array:
        """The script with any lines of the back end's own."""
        return script


class DeviceReplicas:
    def __init__(
        self, backend: Storage, writer: ScriptWriter, count: int, seed: int, initial: Floats | None
    ) -> None:
        self._backend, self._writer, self._count, self._plane = backend, writer, count, 0
        self._opening = [lines(Operation.START, initial is None)]
        width, gpu = backend.width, backend.gpu
        blocks = -(-count // width)
        # Memory that torch hands out for another stream may still be in use there.
        with gpu.working():
            self._memory, self._jobs = backend.allocate(blocks), np.zeros(blocks, JOB)
            if initial is not None:
                positions = np.pad(initial, ((0, blocks * width - count), (0, 0)))
                self._memory.states[:, 0] = gpu.upload(backend.packed(positions))
        for name, array in self._memory._asdict().items():
            self._jobs[name] = array.data_ptr() + np.arange(blocks) * (array.nbytes // blocks)
        self._jobs["key"] = np.random.SeedSequence(seed).generate_state(blocks, np.uint64) >> 2
        self._jobs["count"] = np.minimum(count - width * np.arange(blocks), width)
        self._jobs["lanes"] = blocks * width

    def run_legs(self, legs: Iterable[Leg]) -> Floats:
        """All these legs in one launch, with the energies after each."""
        backend, (parts, self._opening) = self._backend, (self._opening, [])
        for number, (first, last, selection) in enumerate(legs):
            if selection:
                counts = backend.width, self._count % backend.width
                parts.append(lines(Operation.SELECT, *(copies_among(count, selection) for count in counts)))
            parts += [self._writer.lines(first, last), lines(Operation.SCORE), lines(Operation.KEEP, number)]
        script = backend.completed(np.concatenate(parts))
        planes = (self._plane + np.cumsum(script["plane"])) % 2
        script["plane"] ^= planes.astype(np.int16)
        constants, self._plane = np.zeros(CONSTANTS, np.float32), int(planes[-1])
        constants[: len(self._writer.constants)], self._jobs["lines"] = self._writer.constants, len(script)
        content = np.concatenate([constants.view(np.uint8), script.view(np.uint8)])
        return submit(Request(backend, self._jobs, content, number + 1))[:, : self._count] * backend.scale

    def advance(self, first: int, last: int) -> Floats:
        energies: Floats = self.run_legs([Leg(first, last)])[0]
        return energies

    def copy(self, sources: Array, targets: Array) -> None:
        width = self._backend.width
        with self._backend.gpu.working():
            block = self._memory.states[int(targets[0]) // width]
            self._backend.copy_lanes(block, (sources % width).tolist(), (targets % width).tolist())

    def position(self) -> Floats:
        return self._fetched(self._memory.states[:, self._plane], np.arange(self._count)).astype(np.float64)

    def best_spins(self, replicas: Array | None = None) -> Spins:
        """Only those of the given replicas leave the device."""
        return self._fetched(self._memory.best, np.arange(self._count) if replicas is None else replicas)

    def _fetched(self, plane: Tensor, replicas: Array) -> Array:
        gpu = self._backend.gpu
        with gpu.working():
            wanted = gpu.on_host(replicas.shape, torch.int64)
            wanted.numpy()[:] = replicas
            rows = gpu.download(self._backend.rows(plane, wanted.to(gpu.memory, non_blocking=True)))
        # The device's own host memory is scarce, and answers are kept for long.
        return rows.copy()
