"""The back ends and devices that the conformance suite runs on."""

import os
from importlib.util import find_spec

import pytest
import torch

from mipcrim_dist.solver.parameters import Method
from mipcrim_dist.solver.table import TABLE, backends_for

needs_triton = pytest.mark.skipif(not find_spec("triton"), reason="Triton is not installed")
needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")
needs_interpreter = pytest.mark.skipif(
    os.environ.get("TRITON_INTERPRET") != "1", reason="Triton runs on the GPU here, not in its interpreter"
)

FUSED = pytest.param(("fused", "cpu"), id="fused")
TORCH = [
    pytest.param(("torch", "cpu"), id="torch"),
    pytest.param(("torch", "cuda"), id="torch-cuda", marks=[pytest.mark.gpu, needs_gpu]),
]
TRITON = [
    pytest.param(("triton", "cpu"), id="triton-interpreter", marks=[needs_triton, needs_interpreter]),
    pytest.param(("triton", "cuda"), id="triton-cuda", marks=[pytest.mark.gpu, needs_triton, needs_gpu]),
]
BITS = [
    pytest.param("cuda", id="emulated", marks=pytest.mark.emulated(processors=2)),
    pytest.param("cuda", id="cuda", marks=[pytest.mark.gpu, needs_gpu]),
]


def cases(dynamics=None):
    """Each line of the table, or of one dynamics, with each of its devices and forms."""
    found = []
    for spec in TABLE:
        triton = [needs_triton] if "triton" in spec.path else []
        devices = {"cuda": [pytest.mark.gpu, needs_gpu, *triton]} if spec.runs_on("cuda") else {}
        if spec.name == "bits":
            devices["emulated"] = [pytest.mark.emulated]
        else:
            devices["cpu"] = [*triton, needs_interpreter] if triton else []
        for device, marks in devices.items():
            for form in spec.forms if dynamics in (None, spec.dynamics.name) else ():
                name = f"{spec.dynamics.name}-{spec.name}-{device}-{form}"
                found.append(
                    pytest.param(spec, device.replace("emulated", "cuda"), form, id=name, marks=marks)
                )
    return found


def build_backend(name, ising, device="cpu", threads=1):
    """One of MiP-CRIM's back ends, whether or not it would pass its check."""
    return backends_for(Method(), name, device, ising.form)[0].build(ising, device, threads)
