"""Compiles each GPU kernel as its back end launches it, with no GPU, and reads what the binary needs."""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import triton
from triton.backends.compiler import GPUTarget

from mipcrim_dist.solver.gpu.nvrtc import compile_source
from mipcrim_dist.solver.gpu.tiled.kernel import follow
from mipcrim_dist.solver.in_place.bits.backend import source
from mipcrim_dist.solver.kernel_check import CASES, sample_problem
from mipcrim_dist.solver.table import TABLE, BackendSpec

CAPABILITIES = (80, 89, 90)
# The first operand comes after the accumulators: a list in braces if it is in registers.
_WGMMA_FROM_REGISTERS = re.compile(r"wgmma\.mma_async\S+\s+\{[^}]*\},\s*\{")


class Binary(NamedTuple):
    kernel: str
    capability: int
    registers: int
    spilled_bytes: int
    shared_bytes: int | None = None  # None where the problem sets it
    builds: int = 1  # for the check's problems and for others of other sizes
    pipelined: bool = False  # its loads for the tensor cores run ahead of them
    wgmma_from_registers: bool = False  # the form that older compilers miscompile


class _NoDevice:
    """As much of a driver as compiling needs. Triton keeps its binaries by device, so each target is one."""

    def __init__(self, capability: int) -> None:
        self._capability = capability

    def get_current_device(self) -> int:
        return self._capability

    def get_current_stream(self, device: int) -> int:
        return 0

    def get_current_target(self) -> GPUTarget:
        return GPUTarget("cuda", self._capability, 32)


def inspected(cubin: bytes, tool: str, *options: str) -> str:
    """The output of one of NVIDIA's tools, which come with Triton."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "kernel.cubin")).write_bytes(cubin)
        command = [str(Path(triton.__file__).parent / "backends/nvidia/bin" / tool), *options, str(path)]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def bits_binaries(capability: int) -> list[Binary]:
    usage = _usage(compile_source(source(), capability))
    return [Binary(f"in-place, bits, {name}", capability, *usage[name]) for name in sorted(usage)]


def triton_kernels() -> Iterator[tuple[BackendSpec, str]]:
    return ((spec, form) for spec in TABLE if spec.name == "triton" for form in spec.forms)


def triton_binary(spec: BackendSpec, form: str, capability: int) -> Binary:
    triton.runtime.driver.set_active(_NoDevice(capability))
    built = {}
    for case in (case for case in CASES.values() if case.form == form):
        # Triton would specialise on 1 and on multiples of 16.
        for n, window in ((45, (0, 2**30, 0, 5)), (16, (1, 1, 1, 16)), (256, (16, 1, 0, 1))):
            backend: Any = spec.build(sample_problem(*case, n=n), "cpu")
            head = backend.model.extents
            kernel = follow.warmup(head, *backend.arguments(*window), grid=(1, 1), **backend.options)
            built[kernel.hash] = kernel
    ptx, needs = kernel.asm["ptx"], (*_usage(kernel.asm["cubin"])["follow"], kernel.metadata.shared)
    forms = "cp.async" in ptx, bool(_WGMMA_FROM_REGISTERS.search(ptx))
    return Binary(f"{spec.dynamics.name}, {form}", capability, *needs, len(built), *forms)


def _usage(cubin: bytes) -> dict[str, tuple[int, int]]:
    """Each kernel's registers and spilled bytes."""
    text = inspected(cubin, "cuobjdump", "--dump-resource-usage")
    found = re.findall(r"Function (\w+):\s+REG:(\d+) STACK:(\d+) SHARED:\d+ LOCAL:(\d+)", text)
    return {name: (int(registers), int(stack) + int(local)) for name, registers, stack, local in found}
