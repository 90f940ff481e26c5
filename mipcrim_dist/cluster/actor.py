"""The Ray actor: it finds its device and hosts a worker there."""

import copy
import logging
import os
import socket
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from logging.handlers import BufferingHandler
from typing import TYPE_CHECKING, Any, NamedTuple

import ray
from threadpoolctl import threadpool_limits

from mipcrim_dist.errors import InputError

# The problems' libraries load only after `locate`, so a slow import is not mistaken for a lack of room.
if TYPE_CHECKING:
    from mipcrim_dist.problems import Problem

_log = logging.getLogger(__name__)

# Called as factory(problems, device=..., threads=...).
WorkerFactory = Callable[..., Any]


@dataclass(frozen=True)
class Place:
    """Where an actor runs."""

    node: str  # Ray's address for the node
    node_id: str
    host: str
    pid: int
    gpus: tuple[str, ...]

    def __str__(self) -> str:
        return f"node {self.node}, pid {self.pid}" + "".join(f", GPU {gpu}" for gpu in self.gpus)


class Reply(NamedTuple):
    """An answer, with the warnings logged on the way to it: the user sees no actor's log."""

    answer: Any
    warnings: list[str]
    seconds: float  # of work, which a silent link does not add to


class Actor:
    def __init__(self) -> None:
        self._warnings = BufferingHandler(capacity=1000)
        self._warnings.setLevel(logging.WARNING)
        logging.getLogger("mipcrim_dist").addHandler(self._warnings)

    def locate(self) -> Reply:
        """The first reply shows that Ray has placed the actor."""
        return self._reply(_here())

    def prepare(
        self, factory: WorkerFactory, problems: Sequence["Problem"], device: str, threads: int
    ) -> Reply:
        # An inherited OMP_NUM_THREADS would win over Ray's, and actors would fight for the cores.
        os.environ["OMP_NUM_THREADS"] = str(threads)
        threadpool_limits(threads)
        # Arrays in the object store are read-only, for which Numba would compile every kernel again.
        build, place = partial(factory, copy.deepcopy(problems), threads=threads), _here()
        # The device follows Ray's assignment: an actor that was given no GPU can still see them all.
        if device != "cpu" and place.gpus:
            try:
                _require_gpu(place)
                self._worker, self._device = build(device="cuda"), "cuda"
                return self.device()
            except Exception as error:  # A driver may raise anything.
                if device == "auto":
                    _log.warning("a GPU goes unused, and its actor runs on the CPU: %s", error)
                elif isinstance(error, InputError):
                    raise InputError(
                        f"{error}; set cluster.device to cpu or auto to run on the CPU"
                    ) from None
                else:
                    raise
        self._worker, self._device = build(device="cpu"), "cpu"
        return self.device()

    def device(self) -> Reply:
        """The worker's device, and how many jobs it takes to fill it."""
        return self._reply((self._device, getattr(self._worker, "capacity", 1)))

    def run(self, method: str, tasks: Sequence[object]) -> Reply:
        """An answer for each task. Several run at once, and a GPU joins their launches."""
        from mipcrim_dist.solver.kernels.threads import Team

        began = time.monotonic()
        answers = Team(len(tasks)).map(getattr(self._worker, method), copy.deepcopy(tasks))
        return self._reply(answers, time.monotonic() - began)

    def _reply(self, answer: object, seconds: float = 0.0) -> Reply:
        warnings = [record.getMessage() for record in self._warnings.buffer]
        self._warnings.flush()
        return Reply(answer, warnings, seconds)


def _here() -> Place:
    return Place(
        node=ray.util.get_node_ip_address(),
        node_id=ray.get_runtime_context().get_node_id(),
        host=socket.gethostname(),
        pid=os.getpid(),
        gpus=tuple(map(str, ray.get_gpu_ids())),
    )


def _require_gpu(place: Place) -> None:
    from mipcrim_dist.solver.devices import why_unusable

    if reason := why_unusable():
        raise InputError(
            f"node {place.node} gave an actor a GPU slot, but torch finds no CUDA device that works: {reason}"
        )
