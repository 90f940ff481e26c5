"""A GPU's sizes, memory and streams.

Whoever queues work also waits for it before letting go of its tensors. So any stream can use any tensor.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.devices import watched

STREAMS = 4  # for launches, which run side by side if they are on different ones


class Device:
    """The device "cpu" serves Triton's interpreter."""

    def __init__(self, name: str) -> None:
        self.name, self.memory = name, torch.device(name)
        self.model, self.capability, self.processors, self.shared_bytes = "interpreter", 0, 1, 0
        self._streams: dict[int | None, torch.cuda.Stream] = {}
        if name != "cpu":
            found: Any = torch.cuda.get_device_properties(name)
            self.index = torch.cuda.current_device() if self.memory.index is None else self.memory.index
            self.model, self.capability = found.name, 10 * found.major + found.minor
            self.processors = found.multi_processor_count
            self.shared_bytes = found.shared_memory_per_block_optin
            self._streams = {stream: torch.cuda.Stream(name) for stream in range(STREAMS)}
            # Short chores, such as fetching an answer, go ahead of the launches that wait.
            self._streams[None] = torch.cuda.Stream(name, priority=-1)

    @contextmanager
    def working(self, stream: int | None = None) -> Iterator[None]:
        """What is queued inside has finished on leaving. The thread sleeps until then, and does not spin."""
        if not self._streams:
            yield
            return
        # Triton launches on the current device, wherever the tensors are.
        with watched(self.name), torch.cuda.device(self.name), torch.cuda.stream(self._streams[stream]):
            try:
                yield
            finally:
                done = torch.cuda.Event(blocking=True)
                done.record()
                done.synchronize()

    def empty(self, shape: tuple[int, ...], kind: torch.dtype) -> Tensor:
        return torch.empty(shape, dtype=kind, device=self.memory)

    def on_host(self, shape: tuple[int, ...], kind: torch.dtype) -> Tensor:
        """Host memory that the device can copy to or from while the thread sleeps."""
        return torch.empty(shape, dtype=kind, pin_memory=self.memory.type == "cuda")

    def upload(self, values: Array, kind: type | None = None) -> Tensor:
        """A copy in torch's own memory, whose alignment the kernels are compiled for."""
        return torch.tensor(np.ascontiguousarray(values, kind), device=self.memory)

    def download(self, values: Tensor) -> Array:
        """Its values are there once `working` has ended."""
        return self.on_host(tuple(values.shape), values.dtype).copy_(values, non_blocking=True).numpy()


@cache
def open_device(name: str) -> Device:
    return Device(name)
