"""The fused sparse kernel against eager torch CSR, and on two threads against one."""

import argparse
import os
import time
from collections.abc import Sequence
from functools import partial
from statistics import harmonic_mean

from experiments.common import data_folder, hardware, markdown_table
from mipcrim_dist.formats import load
from mipcrim_dist.solver import Parameters, Recipe
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.dynamics import AnyParameters
from mipcrim_dist.solver.mipcrim.sparse_backend import SparseBackend
from mipcrim_dist.solver.mipcrim.torch_backend import TorchBackend

REPLICAS = 128


def nanoseconds_per_spin_step(backend: Backend, parameters: AnyParameters, count: int = REPLICAS) -> float:
    """Steps, rounding and noise for all the epochs, and one scoring."""
    replicas = backend.start(parameters, count, 0, None)
    replicas.advance(0, 1)
    began = time.perf_counter()
    replicas.advance(1, parameters.epochs)
    steps = (parameters.epochs - 1) * parameters.steps
    return (time.perf_counter() - began) * 1e9 / (steps * count * backend.view.n)


def one_round(contenders: Sequence[tuple[Backend, Parameters]], core: int, cores: list[int]) -> list[float]:
    """Virtual cores differ in speed from moment to moment, so the single threads take each core in turn."""
    timings = []
    for backend, parameters in contenders:
        os.sched_setaffinity(0, [core] if backend.threads == 1 else cores)
        timings.append(nanoseconds_per_spin_step(backend, parameters))
    return timings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one short round")
    rounds = 1 if parser.parse_args().quick else 14
    cores = sorted(os.sched_getaffinity(0))[:2]
    rows = []
    for name in ("G1", "G22", "G70"):
        model = load(data_folder() / "gset" / name).ising
        plan = partial(Recipe().parameters, model.margin.gamma)
        work = 20 + 60_000 // model.n
        contenders = [
            (TorchBackend(model), plan(work)),
            (SparseBackend(model), plan(6 * work)),
            (SparseBackend(model, threads=2), plan(12 * work)),
        ]
        timings = [one_round(contenders, cores[turn % 2], cores) for turn in range(rounds)]
        eager, one, two = map(harmonic_mean, zip(*timings, strict=True))
        rows.append(
            [name, f"{eager:.1f}", f"{one:.2f}", f"{eager / one:.1f}×", f"{two:.2f}", f"{one / two:.2f}×"]
        )
    print(f"ns per spin-step; {REPLICAS} replicas, T = 10, mean speed over {rounds} rounds; {hardware()}\n")
    print(
        markdown_table(["graph", "torch CSR", "fused", "against torch", "two threads", "against one"], rows)
    )


if __name__ == "__main__":
    main()
