"""Devices by name. Only a CUDA device loads torch."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from mipcrim_dist.errors import InputError, MipcrimError
from mipcrim_dist.problems.memory import free_memory

# Of a search. They overlap, and one keeps the GPU busy while the other's operators have a core.
RUNS_ON_A_GPU = 2

# After some faults, such as an illegal access, every later CUDA call of the process fails.
_lasting_faults: list[str] = []


class DeviceFault(MipcrimError):
    """A GPU has failed, and this process cannot use CUDA again."""


class Gpu(NamedTuple):
    """A CUDA device as torch sees it."""

    device: str
    name: str
    capability: str


def gpus() -> list[Gpu]:
    """The CUDA devices that this process can use."""
    import torch

    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    found = [torch.cuda.get_device_properties(index) for index in range(count)]
    return [Gpu(f"cuda:{i}", p.name, f"sm_{p.major}{p.minor}") for i, p in enumerate(found)]


def why_no_gpu() -> str:
    """The likely reason that `gpus` is empty."""
    import torch

    if torch.version.cuda is None:
        return f"torch {torch.__version__} is a build without CUDA"
    return "torch sees no CUDA device; check the driver and CUDA_VISIBLE_DEVICES"


def why_unusable(device: str = "cuda") -> str | None:
    """Why torch cannot compute on a GPU, or None. It may list one that its build has no code for."""
    import torch

    if not torch.cuda.is_available():
        return why_no_gpu()
    try:
        torch.ones(2, device=device).sum().item()
    except RuntimeError as error:
        return cause_of(error)
    return None


def cause_of(error: BaseException) -> str:
    """One line. torch and NVRTC name the cause first and go on with advice, while Triton names it last."""
    lines = str(error).strip().splitlines() or ["no message"]
    return next((line for line in lines if "error" in line.lower()), lines[-1]).strip()


def lasting_fault(device: str) -> str | None:
    """The fault that has put this device out of use, if one has."""
    return _lasting_faults[0] if _lasting_faults and device != "cpu" else None


@contextmanager
def watched(device: str) -> Iterator[None]:
    """Around work on a device. An error after which the device no longer works becomes a `DeviceFault`."""
    if fault := lasting_fault(device):
        raise DeviceFault(fault)
    try:
        yield
    except RuntimeError as error:
        if device == "cpu" or is_out_of_memory(error) or not why_unusable(device):
            raise
        _lasting_faults.append(
            f"{device} has failed, and this process cannot use it again: {cause_of(error)}"
        )
        raise DeviceFault(_lasting_faults[0]) from error


def interprets_triton() -> bool:
    """Whether Triton runs its kernels in Python on the CPU, which is for testing them."""
    return os.environ.get("TRITON_INTERPRET") == "1"


def require_device(device: str) -> None:
    """Refuse a device that is misspelt or absent. A GPU is never silently replaced by the CPU."""
    if device == "cpu":
        return
    if not (match := re.fullmatch(r"cuda(?::(0|[1-9]\d*))?", str(device))):
        raise InputError(f"device must be cpu, cuda or cuda:N, got {device!r}")
    if fault := lasting_fault(device):
        raise DeviceFault(fault)
    present = [gpu.device for gpu in gpus()]
    if int(match[1] or 0) >= len(present):
        reason = f"the devices are {', '.join(present)}" if present else why_no_gpu()
        raise InputError(f"device {device} is not available: {reason}")


def free_bytes(device: str) -> int:
    """The memory that a run can still take on the device."""
    if device == "cpu":
        return free_memory()
    import torch

    cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return int(torch.cuda.mem_get_info(device)[0] + cached)


def is_out_of_memory(error: Exception) -> bool:
    """Whether an allocation failed. torch's CPU allocator, cuBLAS and Triton raise plain RuntimeErrors."""
    signs = ("out of memory", "can't allocate memory", "alloc_failed")
    reported = isinstance(error, RuntimeError) and any(sign in str(error).lower() for sign in signs)
    return reported or isinstance(error, MemoryError)


def release_cache(device: str) -> None:
    """Hand the blocks that torch keeps for reuse back to the device."""
    if device != "cpu":
        sys.modules["torch"].cuda.empty_cache()
