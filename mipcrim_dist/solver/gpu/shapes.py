"""The shape of a launch, which only a device can choose: a short timing does so at first use."""

import json
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mipcrim_dist.solver.devices import is_out_of_memory
from mipcrim_dist.solver.gpu.cache import remembered


class Shape(NamedTuple):
    """Only `blocks` can change a result. Each kernel reads those of the others that it has."""

    blocks: int  # of replicas, in a search's batch
    words: int = 1  # to a thread
    threads: int = 0  # to a block of threads
    parts: int = 1  # the programs that share a block of replicas


def best_shape(shapes: Sequence[Shape], step_seconds: Callable[[Shape], float], key: object) -> Shape:
    """The one with the most replicas per second over its time for a step. `key` says for what it holds.

    A hard problem wants long runs, so a short step counts as much as many updates a second.
    """

    def merit(shape: Shape) -> float:
        try:
            return shape.blocks / step_seconds(shape) ** 2
        except (MemoryError, RuntimeError) as error:
            if not is_out_of_memory(error):
                raise
            return -math.inf

    if len(shapes) == 1:
        return shapes[0]
    chosen = remembered("shape", (key, shapes), lambda: json.dumps(max(shapes, key=merit)).encode())
    return Shape(*json.loads(chosen))
