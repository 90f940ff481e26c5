"""CUDA graphs, which replay many short launches for the price of one."""

import weakref
from collections.abc import Callable

import torch

_unused: list[torch.cuda.CUDAGraph] = []


def captured(launches: Callable[[], None]) -> Callable[[], None]:
    """What replays the launches. Only one thread may be in here at a time.

    Destroying a graph breaks a capture that is under way, and the garbage collector may strike at any time.
    So a graph outlives its last user, and is destroyed here, before the next capture.
    """
    _unused.clear()
    graph = torch.cuda.CUDAGraph()

    def replay() -> None:
        graph.replay()

    weakref.finalize(replay, _unused.append, graph)
    graph.capture_begin(capture_error_mode="thread_local")
    try:
        launches()
    finally:
        graph.capture_end()
    return replay
