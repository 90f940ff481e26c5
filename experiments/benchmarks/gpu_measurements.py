"""The measurements of `gpu_report`. A process makes one, and prints each row of it as a line of JSON."""

import json
import math
import os
import platform
import sys
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import mipcrim_dist
from experiments.common import hardware
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.devices import RUNS_ON_A_GPU, gpus, why_no_gpu
from mipcrim_dist.solver.kernel_check import cases_of, kernel_fault
from mipcrim_dist.solver.kernels.threads import Team
from mipcrim_dist.solver.run import search_run
from mipcrim_dist.solver.speed import timed
from mipcrim_dist.solver.table import TABLE, all_dynamics

Rows = Iterator[list[object]]

# The best known cuts. That of G63 is 27052, which takes the cores too long to count hits.
TARGETS = {"G22": 13359, "G55": 10299, "G63": 27045, "K2000": 33337}
_LOOKALIKES = {"G22": "er:n=2000,degree=20", "G81": "torus:side=141", "K2000": "complete:n=2000"}
_PRODUCT_SIZE, _PRODUCT_REPLICAS, _PRODUCTS = 2048, 512, 200


def file_of(instance: str) -> Path | None:
    folder = os.environ.get("MIPCRIM_DATA")
    path = Path(folder or "", "hard/other/K2000.xz" if instance == "K2000" else f"gset/{instance}")
    return path if folder and path.is_file() else None


def machine() -> Rows:
    import torch

    yield ["processor", f"{hardware()}, of which {_cores()} in use"]
    for gpu in (found := gpus()):
        memory = torch.cuda.get_device_properties(gpu.device)
        sizes = f"{memory.multi_processor_count} multiprocessors, {memory.total_memory / 2**30:.0f} GiB"
        yield [gpu.device, f"{gpu.name}, {gpu.capability}, {sizes}"]
    if not found:
        yield ["GPU", f"none: {why_no_gpu()}"]
    yield ["Python", platform.python_version()]
    for library in (mipcrim_dist, np, numba, torch, *([__import__("triton")] if find_spec("triton") else [])):
        yield [library.__name__, library.__version__]


def check(line: int, form: str, device: str) -> Rows:
    spec, began = TABLE[line], time.perf_counter()
    cases = (case for case in cases_of(spec) if case.startswith(form))
    faults = [f"FAILED ({case}): {fault}" for case in cases if (fault := kernel_fault(spec, device, case))]
    verdict = "; ".join(faults) or "ok"
    yield [device, spec.dynamics.name, spec.name, form, verdict, f"{time.perf_counter() - began:.0f}"]


def speed(instances: list[str], dynamics: str, backend_name: str, device: str, seconds: float) -> Rows:
    """The step is that of one run alone. For the updates, each core has a run, or the GPU has two."""
    for instance in instances:
        ising = mipcrim_dist.load(file_of(instance) or _LOOKALIKES[instance]).ising
        recipe = all_dynamics()[dynamics].presets(ising)[0]
        backend = Solver(ising, backend_name, device).backend_for(recipe)
        alone, jobs = timed(backend, recipe, seconds), _cores() if device == "cpu" else RUNS_ON_A_GPU
        replicas, began = alone["replicas"], time.perf_counter()
        runs = [search_run(backend, recipe, alone["steps"], replicas, seed, 0.0) for seed in range(jobs)]
        Team(jobs).map(lambda run: run.advance(lambda _: False), runs)
        updates = sum(run.steps for run in runs) * replicas * ising.n / (time.perf_counter() - began)
        step = replicas * ising.n / alone["spin_steps_per_second"]
        name = instance if file_of(instance) else _LOOKALIKES[instance]
        figures = f"{updates / 1e9:.1f}", f"{step * 1e6:.1f}", alone["steps"], f"{alone['mean_energy']:.1f}"
        yield [
            name,
            _where(device),
            dynamics,
            backend.name,
            replicas,
            *figures,
            getattr(backend, "shape", ""),
        ]


def library_product() -> Rows:
    """What a dense step of momentum or MiP-CRIM would take at least with cuBLAS, before any update."""
    import torch

    matrix = torch.randn(_PRODUCT_SIZE, _PRODUCT_SIZE, dtype=torch.float16, device="cuda")
    states = matrix[:_PRODUCT_REPLICAS].clone()
    for _ in range(2):
        began = time.perf_counter()
        for _ in range(_PRODUCTS):
            states @ matrix
        torch.cuda.synchronize()
    step = (time.perf_counter() - began) / _PRODUCTS
    figures = f"{states.numel() / step / 1e9:.1f}", f"{step * 1e6:.1f}", _PRODUCTS
    yield [f"n = {_PRODUCT_SIZE}", "GPU", "the product alone", "cuBLAS", _PRODUCT_REPLICAS, *figures, "", ""]


def hits(instance: str, device: str, seconds: float) -> Rows:
    """Untuned searches on all the cores, with seeds from 0 on, each until it hits or the time is spent."""
    if (path := file_of(instance)) is None:
        yield [instance, _where(device), "skipped: it is not under MIPCRIM_DATA"]
        return
    problem, target = mipcrim_dist.load(path), TARGETS[instance]
    mipcrim_dist.solve(problem, min(seconds / 10, 1), seed=0, device=device)
    results: list[mipcrim_dist.Result] = []
    while (left := seconds - sum(result.seconds for result in results)) > seconds / 50:
        results.append(mipcrim_dist.solve(problem, left, target=target, seed=len(results), device=device))
    count, spent = sum(each.objective >= target for each in results), sum(each.seconds for each in results)
    per_hit = [f"{factor * spent / count:.3g}" if count else "no hit" for factor in (1, math.log(100))]
    by_gpu = sum(
        each.objective >= target and each.details["backend"] in ("bits", "triton") for each in results
    )
    said = dict.fromkeys(note for each in results for note in each.details.get("notes", ()))
    notes = "; ".join(note for note in said if note not in problem.notes)
    best, where = (
        max(each.objective for each in results),
        "GPU and cores" if device != "cpu" else _where(device),
    )
    yield [instance, where, target, best, f"{spent:.1f}", count, by_gpu, *per_hit, notes]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _where(device: str) -> str:
    return f"{_cores()} cores" if device == "cpu" else "GPU"


if __name__ == "__main__":
    name, *arguments = json.loads(sys.argv[1])
    with threadpool_limits(1, "blas"):
        for row in globals()[name](*arguments):
            print(json.dumps(list(map(str, row))), flush=True)
