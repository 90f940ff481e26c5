"""The one way in which runs share a GPU. A request takes a free stream, with all that wait for its kernel.

So a search's few jobs overlap on streams of their own, and a sweep's many trials join into large launches.
No request waits for one that has yet to be made, so a thread may hold any lock meanwhile.
"""

import threading
from collections.abc import Sequence
from concurrent.futures import Future
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.gpu.device import STREAMS, Device
from mipcrim_dist.solver.gpu.script import JOB

_HEAD_BYTES = 32


class Kernel(Protocol):
    """What launching needs of a back end."""

    gpu: Device
    width: int

    def queue(self, stream: int, head: Tensor, table: int, runs: Sequence[Array]) -> None:
        """Queue the jobs of these runs, and return at once.

        They lie at the address `table`. `head` holds that address, the number of jobs and a clock at 0.
        """


class Request(NamedTuple):
    """A run's next lines. Its `jobs` lack the addresses of the script and of the energies."""

    kernel: Kernel
    jobs: Array
    script: Array  # as bytes
    legs: int


def submit(request: Request) -> Floats:
    """Follow a script to its end, and give the energies, legs × lanes, over the back end's scale."""
    return _queue_of(request.kernel.gpu).submit(request)


class _Queue:
    def __init__(self) -> None:
        self._free, self._changed = list(range(STREAMS)), threading.Condition()
        self._waiting: dict[Future[Floats], Request] = {}

    def submit(self, request: Request) -> Floats:
        answer: Future[Floats] = Future()
        with self._changed:
            self._waiting[answer] = request
            self._changed.wait_for(lambda: self._free or answer not in self._waiting)
            taken = {}
            if answer in self._waiting:
                stream = self._free.pop()
                same = [each for each, other in self._waiting.items() if other.kernel is request.kernel]
                taken = {each: self._waiting.pop(each) for each in same}
        if taken:
            self._serve(stream, taken)
        return answer.result()

    def _serve(self, stream: int, requests: dict[Future[Floats], Request]) -> None:
        try:
            for answer, energies in zip(requests, launch(stream, list(requests.values())), strict=True):
                answer.set_result(energies)
        except BaseException as error:  # It is raised again in each thread that asked.
            for answer in requests:
                answer.set_exception(error)
        with self._changed:
            self._free.append(stream)
            self._changed.notify_all()


@cache
def _queue_of(gpu: Device) -> _Queue:
    return _Queue()


def launch(stream: int, requests: list[Request]) -> list[Floats]:
    """One copy to the device, the kernel, one copy back, and one wait."""
    kernel, runs = requests[0].kernel, [request.jobs for request in requests]
    gpu, width = kernel.gpu, kernel.width
    scripts = np.cumsum([_HEAD_BYTES, *(len(request.script) for request in requests)]).tolist()
    outputs = np.cumsum([0, *(each.legs * len(each.jobs) * width for each in requests)]).tolist()
    count = sum(map(len, runs))
    with gpu.working(stream):
        staged = gpu.on_host((scripts[-1] + count * JOB.itemsize,), torch.uint8)
        inbox, outbox = gpu.empty(staged.shape, torch.uint8), gpu.empty((outputs[-1],), torch.float64)
        for jobs, script, output in zip(runs, scripts, outputs, strict=False):
            jobs["script"] = inbox.data_ptr() + script
            jobs["energies"] = outbox.data_ptr() + 8 * (output + width * np.arange(len(jobs)))
        table = inbox.data_ptr() + scripts[-1]
        head = np.array([table, count, 0, 0], np.int64)
        parts = [head, *(request.script for request in requests), *runs]
        np.concatenate([part.view(np.uint8) for part in parts], out=staged.numpy())
        inbox.copy_(staged, non_blocking=True)
        kernel.queue(stream, inbox[:_HEAD_BYTES].view(torch.int64), table, runs)
        received = gpu.download(outbox)
    parts = np.split(received, outputs[1:-1])
    return [part.reshape(-1, len(jobs) * width) for part, jobs in zip(parts, runs, strict=True)]
