"""Estimates of the memory that a run takes, and the batch size that follows from them."""

import sys
from typing import NamedTuple

from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.memory import require_memory
from mipcrim_dist.solver.devices import free_bytes, require_device
from mipcrim_dist.solver.view import View

# The CPU kernels hold replicas in blocks of this many.
SMALLEST_BATCH = 16
# Bytes at the peak. Reducing an edge list takes its share once, and only until the model exists.
_PER_LISTED_EDGE, _PER_SPIN = 90, 80
_PER_SPARSE_ENTRY, _PER_DENSE_ENTRY = 32, 9
_PER_SPIN_REPLICA = {"fused": 24, "torch": 56}
_PER_SPIN_REPLICA_IN_DENSE_DESCENT = 32
_GPU_PER_SPARSE_ENTRY, _GPU_PER_DENSE_ENTRY = 12, 4
_GPU_PER_SPIN_REPLICA = {"bits": 1, "triton": 25, "torch": 56}
_USABLE_SHARE = 0.8
# Asking the system costs more than a small run does.
_ALWAYS_FITS = 32 * 2**20


class Footprint(NamedTuple):
    """Bytes on one device: for the couplings, and for each replica."""

    device: str
    model: int
    replica: int


def footprints(problem: Problem | View, device: str = "cpu", backend: str = "fused") -> list[Footprint]:
    """What a run adds on the host, and on the GPU if there is one. It never builds the Ising model."""
    n, (sparse_entries, dense_entries, listed) = problem.n, problem.entries
    model = _PER_SPARSE_ENTRY * sparse_entries + _PER_DENSE_ENTRY * dense_entries
    model = _PER_SPIN * n + max(model, _PER_LISTED_EDGE * listed)
    descent = 0 if sparse_entries else _PER_SPIN_REPLICA_IN_DENSE_DESCENT
    on_host = _PER_SPIN_REPLICA["torch" if backend == "torch" and device == "cpu" else "fused"]
    host = Footprint("cpu", model, n * (on_host + descent))
    if device == "cpu":
        return [host]
    on_gpu = 16 * n + _GPU_PER_SPARSE_ENTRY * sparse_entries + _GPU_PER_DENSE_ENTRY * dense_entries
    return [
        host,
        Footprint(device, on_gpu, n * _GPU_PER_SPIN_REPLICA.get(backend, _PER_SPIN_REPLICA["torch"])),
    ]


def require_fit(problem: Problem | View, device: str = "cpu", replicas: int = SMALLEST_BATCH) -> None:
    """Refuse at once, with the estimate, a problem that leaves no room for `replicas`."""
    require_device(device)
    for part in footprints(problem, device):
        if (needed := part.model + replicas * part.replica) > _ALWAYS_FITS:
            place = "memory" if part.device == "cpu" else f"memory on {part.device}"
            require_memory(needed, f"solving {problem.n:,} variables", free_bytes(part.device), place)


def batch_size(view: View, replicas: int, device: str, backend: str, fetched: bool = True) -> int:
    """How many of the replicas fit at a time beside couplings that are already on the device.

    Unless they are all `fetched`, a GPU's replicas take no room on the host.
    """
    fitting = sys.maxsize
    for part in footprints(view, device, backend)[0 if fetched else -1 :]:
        if replicas * part.replica > _ALWAYS_FITS:
            fitting = min(fitting, int(_USABLE_SHARE * free_bytes(part.device)) // part.replica)
    if replicas <= fitting:
        return replicas
    # A power of two stays the same when the free memory changes a little, and so does the result.
    return min(replicas, max(SMALLEST_BATCH, 2 ** (fitting.bit_length() - 1)))
