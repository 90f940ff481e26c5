"""A GPU made of CPU threads, on which the CUDA kernel's own source runs. It shows results, never speed.

`cuda_on_threads.cpp` stands in for CUDA's driver and its language, and `emulated_gpu` for torch's view of the
device. All above them is the product's own code. What Triton or torch would run goes to the CPU's kernels.
"""

import ctypes
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal
from unittest.mock import patch

import torch

from mipcrim_dist.solver import devices, table
from mipcrim_dist.solver.gpu import device, driver
from mipcrim_dist.solver.gpu.cache import remembered
from mipcrim_dist.solver.in_place.bits import backend
from mipcrim_dist.solver.kernel_check import kernel_fault

# "fibers" take turns on one thread of the system, which is far faster. "threads" really run at once.
Mode = Literal["fibers", "threads", "sanitized threads"]

_FLAGS = {
    "fibers": ["-O2", "-DFIBERS"],
    "threads": ["-O2"],
    "sanitized threads": ["-O1", "-g", "-fsanitize=thread"],
}
_FREE_BYTES = 2**33
# It is some hundred times slower than a GPU, so a launch must be shorter to keep a time limit.
_VOTES_PER_LAUNCH = 2**20


@cache
def build(mode: Mode) -> ctypes.CDLL:
    """The kernel and the stand-in for the driver, compiled with g++."""
    before, _, after = Path(__file__).with_name("cuda_on_threads.cpp").read_text().partition("// KERNEL\n")
    source = f'{before}namespace kernel {{\n{backend.source()}}}\n#line 1 "driver.cpp"\n{after}'
    command = ["g++", "-std=c++17", "-shared", "-fPIC", "-pthread", "-fno-strict-aliasing", *_FLAGS[mode]]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "libcuda.so")

        def compiled() -> bytes:
            subprocess.run([*command, "-x", "c++", "-", "-o", path], input=source.encode(), check=True)
            return path.read_bytes()

        path.write_bytes(remembered("emulator", (source, command), compiled))
        return ctypes.CDLL(str(path))


@contextmanager
def emulated_gpu(
    mode: Mode = "fibers", processors: int = 1, shared_bytes: int = 232_448
) -> Iterator[ctypes.CDLL]:
    """Inside, the device "cuda" exists, with an H100's shared memory. Gives the stand-in for the driver."""
    properties = SimpleNamespace(
        name=f"CPU {mode}",
        major=9,
        minor=0,
        total_memory=_FREE_BYTES,
        multi_processor_count=processors,
        shared_memory_per_block_optin=shared_bytes,
    )
    answers: dict[str, Any] = {
        "is_available": True,
        "device_count": 1,
        "current_device": 0,
        "get_device_properties": properties,
        "mem_get_info": (_FREE_BYTES, _FREE_BYTES),
        "memory_reserved": 0,
        "memory_allocated": 0,
        "current_stream": SimpleNamespace(cuda_stream=0),
        "Stream": None,
        "Event": SimpleNamespace(record=lambda: None, synchronize=lambda: None),
        "device": nullcontext(),
        "stream": nullcontext(),
    }
    library, open_real = build(mode), device.Device.__init__

    def open_on_host(self: device.Device, name: str) -> None:
        open_real(self, name)
        self.memory = torch.device("cpu")

    lines = [each._replace(devices=("cpu",)) if each.name == "torch" else each for each in table.TABLE]
    refusal = table.BackendSpec.refusal

    def refusing_triton(spec: table.BackendSpec, *problem: Any) -> str | None:
        return "is not emulated" if spec.name == "triton" else refusal(spec, *problem)

    with ExitStack() as stack:
        for name, answer in answers.items():
            stack.enter_context(patch.object(torch.cuda, name, lambda *_, answer=answer, **__: answer))
        stack.enter_context(patch.object(device.Device, "__init__", open_on_host))
        stack.enter_context(patch.object(driver, "library", lambda: library))
        stack.enter_context(patch.object(devices, "why_unusable", lambda *_: _lost(library)))
        stack.enter_context(patch.object(devices, "_lasting_faults", []))
        stack.enter_context(patch.object(backend, "_VOTES_PER_LAUNCH", _VOTES_PER_LAUNCH))
        stack.callback(table.TABLE.__setitem__, slice(None), list(table.TABLE))
        stack.enter_context(patch.object(table.BackendSpec, "refusal", refusing_triton))
        table.TABLE[:] = lines
        for cached in (device.open_device, backend.module_on, kernel_fault):
            cached.cache_clear()
            stack.callback(cached.cache_clear)
        stack.callback(library.reset)
        yield library


def _lost(library: ctypes.CDLL) -> str | None:
    return "the context is lost" if ctypes.c_int.in_dll(library, "lost").value else None


_for_good = ExitStack()


def install() -> None:
    """Give this process the GPU for good. As Ray's `worker_process_setup_hook`, that is each actor."""
    _for_good.enter_context(emulated_gpu())
