"""How many actors a cluster's nodes hold, and what each asks Ray for."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

Resources = Mapping[str, float]

# On a smaller node, an actor per core gives the most trials. On a larger one, fewer actors save memory.
_GROUP_CORES_FROM = 8


class Shape(NamedTuple):
    """One actor's share of a node."""

    cpus: int
    gpus: float

    def __str__(self) -> str:
        return f"{self.cpus} CPU and {self.gpus:g} GPU"


@dataclass(frozen=True, kw_only=True)
class Demand:
    """What the user asked for. None leaves the choice to `place`."""

    workers: int | None = None
    gpus: float | None = None
    threads: int | None = None
    device: str = "auto"
    most_threads: int = 1  # more than this would stand idle in a trial


class Placement(NamedTuple):
    """The actors that fit on the nodes, and those that have to wait for more nodes."""

    fitting: Counter[Shape]
    waiting: Counter[Shape]


def place(nodes: Sequence[Resources], demand: Demand) -> Placement:
    """One actor per GPU slot, and one per group of the cores that those leave."""
    share = demand.gpus if demand.gpus is not None else float(demand.device != "cpu")
    gpus_only = bool(demand.gpus) or demand.device == "cuda"
    # An actor on a GPU reserves no core, so that a node with few cores still fills every slot.
    on_gpu = Shape(demand.threads or 0, share)
    gpu_slots = sum(_gpu_slots(node, on_gpu) for node in nodes) if share else 0
    cores = [] if gpus_only else [_spare_cores(node, on_gpu) for node in nodes]
    cpu_workers = None if demand.workers is None else demand.workers - gpu_slots
    on_cpu = Shape(demand.threads or _threads(cores, cpu_workers, demand.most_threads), 0.0)
    cpu_slots = sum(count // on_cpu.cpus for count in cores)

    wanted = demand.workers or max(gpu_slots + cpu_slots, 1)
    gpu_slots = min(gpu_slots, wanted)
    cpu_slots = min(cpu_slots, wanted - gpu_slots)
    missing = {on_gpu if gpus_only or gpu_slots else on_cpu: wanted - gpu_slots - cpu_slots}
    return Placement(Counter({on_gpu: gpu_slots}) + Counter({on_cpu: cpu_slots}), +Counter(missing))


def _gpu_slots(node: Resources, shape: Shape) -> int:
    # A fraction never spans two GPUs.
    slots = int(node.get("GPU", 0)) * math.floor(1 / shape.gpus + 1e-9)
    return min(slots, int(node.get("CPU", 0)) // shape.cpus) if shape.cpus else slots


def _spare_cores(node: Resources, on_gpu: Shape) -> int:
    """An actor on a GPU works on the host too, so a core is left to it even if it reserves none."""
    taken = _gpu_slots(node, on_gpu) * max(on_gpu.cpus, 1) if on_gpu.gpus else 0
    return max(int(node.get("CPU", 0)) - taken, 0)


def _threads(cores: Sequence[int], workers: int | None, most: int) -> int:
    if workers is None:
        smallest = min(filter(None, cores), default=1)
        return min(most, smallest) if smallest >= _GROUP_CORES_FROM else 1
    fitting = (size for size in range(most, 1, -1) if sum(count // size for count in cores) >= workers)
    return next(fitting, 1)


def describe(asked: Counter[Shape], nodes: Sequence[Resources]) -> str:
    """What was asked for and what the cluster has."""
    actors = " and ".join(f"{count} × ({shape})" for shape, count in asked.items())
    sizes = Counter(Shape(int(node.get("CPU", 0)), node.get("GPU", 0)) for node in nodes)
    has = " and ".join(f"{count} × ({size})" for size, count in sizes.items())
    return f"asked for actors: {actors}; the cluster has nodes: {has}"
