"""What this machine offers the solver, and whether each back end passes its check there."""

import platform
from importlib import metadata
from typing import Any

import psutil

from mipcrim_dist.problems.memory import free_memory
from mipcrim_dist.solver.devices import free_bytes, gpus, interprets_triton, why_no_gpu
from mipcrim_dist.solver.kernel_check import cases_of, kernel_fault
from mipcrim_dist.solver.table import backends_on

_LIBRARIES = ("numpy", "scipy", "numba", "torch", "triton", "ray", "optuna", "mlflow")
_VECTOR_SETS = {"avx512f": "AVX-512", "avx2": "AVX2", "neon": "NEON", "sse2": "SSE2"}


def diagnose() -> dict[str, Any]:
    """Versions, devices, checks and notes, as plain values."""
    found = gpus()
    devices = [{"device": "cpu", "name": _processor(), "free_bytes": free_memory()}]
    places = [("auto", "cpu"), *[("triton", "cpu")] * interprets_triton()]
    for gpu in found:
        name = f"{gpu.name}, {gpu.capability}"
        devices.append({"device": gpu.device, "name": name, "free_bytes": free_bytes(gpu.device)})
        places.append(("auto", gpu.device))
    versions = {"python": platform.python_version(), **{name: _version(name) for name in _LIBRARIES}}
    notes = [] if found else [f"No GPU: {why_no_gpu()}."]
    if found and versions["triton"] is None:
        notes.append(
            "Triton is not installed, so GPUs lack most of their kernels. The gpu extra installs it."
        )
    checks = [check for place in places for check in _checks(*place)]
    passed = not any(check["faults"] for check in checks)
    return {"passed": passed, "versions": versions, "devices": devices, "checks": checks, "notes": notes}


def _checks(backend: str, device: str) -> list[dict[str, Any]]:
    """One for each back end's name, over all its lines in the table."""
    faults: dict[str, dict[str, str]] = {}
    for spec in backends_on(backend, device):
        if spec.name == "triton" and _version("triton") is None:
            continue
        found = faults.setdefault(spec.name, {})
        for case in cases_of(spec):
            if fault := kernel_fault(spec, device, case):
                found[case] = "; ".join(filter(None, [found.get(case), f"{spec.dynamics.name}: {fault}"]))
    return [{"backend": name, "device": device, "faults": found} for name, found in faults.items()]


def _processor() -> str:
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    vectors = [name for feature, name in _VECTOR_SETS.items() if features.get(feature)]
    return ", ".join([platform.machine(), f"{psutil.cpu_count()} threads", *vectors[:1]])


def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None
