"""The dense step against bare matrix products, and what low precision does to the answers."""

import argparse
import math
import time
from collections.abc import Callable, Mapping
from typing import Any
from unittest.mock import patch

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from experiments.common import hardware, markdown_table
from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.generators import generate
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.batch import run_batch
from mipcrim_dist.solver.kernels import dense_product
from mipcrim_dist.solver.kernels.noise import LANES
from mipcrim_dist.solver.kernels.simd import aligned
from mipcrim_dist.solver.mipcrim.dense_backend import DenseBackend
from mipcrim_dist.solver.mipcrim.torch_backend import TorchBackend

REPLICAS, STEPS = 32, 40
RECIPE = Recipe(steps=4, step=1.5, noise=0.7, sigma_decay=0.1)


def least_milliseconds(jobs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each job's best processor time per step. The jobs take turns, so a slow spell hits them all."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            began = time.thread_time()
            job()
            best[name] = min(best[name], (time.thread_time() - began) * 1000 / STEPS)
    return best


def in_float32(ising: Ising, threads: int = 1) -> DenseBackend:
    with patch.object(dense_product, "narrow_storage", return_value=None):
        return DenseBackend(ising, threads=threads)


def speed(spec: str, narrow: bool, rounds: int) -> list[str]:
    ising = generate(spec).ising
    backend = DenseBackend(ising) if narrow else in_float32(ising)
    state = backend.start(RECIPE.parameters(ising.margin.gamma, 2 * STEPS), REPLICAS, 0, None)
    matrix = np.asarray(ising.couplings, dtype=np.float32)
    columns = np.random.default_rng(0).uniform(-1, 1, (ising.n, REPLICAS)).astype(np.float32)
    x, out = (aligned(dense_product.padded(ising.n) * LANES, np.float32) for _ in range(2))
    x[: ising.n * LANES] = columns[:, :LANES].ravel()
    scratch, (tiles, unit, _) = aligned(dense_product.SCRATCH, np.float32), backend.model

    def repeated(product: Callable[[], object], times: int = STEPS) -> Callable[[], object]:
        return lambda: [product() for _ in range(times)]

    epochs = STEPS // RECIPE.steps
    jobs = {
        "numpy": repeated(lambda: matrix @ columns),
        "torch": repeated(lambda: torch.from_numpy(matrix) @ torch.from_numpy(columns)),
        "own": repeated(
            lambda: dense_product.multiply(tiles, unit, x, out, scratch), STEPS * REPLICAS // LANES
        ),
        "step": lambda: state.advance(epochs, 2 * epochs),
    }
    times = least_milliseconds(jobs, rounds)
    ratios = times["step"] / times["own"], times["step"] / min(times["numpy"], times["torch"])
    storage = {1: "int8", 2: "int16", 4: "float32"}[tiles.shape[2] // dense_product.ROWS]
    return [f"`{spec}`", storage, *(f"{value:.2f}" for value in (*times.values(), *ratios))]


def in_float16(ising: Ising) -> TorchBackend:
    """The GPU's rounding on the CPU: operands and result in float16, and sums in float32."""
    backend = TorchBackend(ising, threads=2)
    couplings: Any = ising.couplings
    matrix = backend.scaled(couplings).half().float()
    backend.product = lambda u: (matrix @ u.half().float()).half().float()
    return backend


def quality(spec: str, replicas: int, work: int) -> list[str]:
    ising = generate(spec).ising
    parameters = RECIPE.parameters(ising.margin.gamma, work)
    backends = in_float32(ising, threads=2), DenseBackend(ising, threads=2), in_float16(ising)
    runs = [
        run_batch(backend, parameters, replicas, seed).energies_before
        for seed, backend in enumerate(backends)
    ]
    return [f"`{spec}`", *(f"{run.mean():.1f} ± {run.std(ddof=1) / math.sqrt(replicas):.1f}" for run in runs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small instances and few rounds")
    n, rounds, replicas, work = (520, 1, 32, 40) if parser.parse_args().quick else (2000, 5, 256, 1000)
    torch.set_num_threads(1)
    with threadpool_limits(1):
        rows = [
            speed(f"{name}:n={n}", narrow, rounds) for name in ("sk", "complete") for narrow in (False, True)
        ]
    header = ["instance", "storage", "NumPy", "torch", "own product", "step", "step / own", "step / library"]
    print(f"{hardware()}\n\nMilliseconds, {REPLICAS} replicas, one thread\n\n{markdown_table(header, rows)}")
    rows = [quality(f"{name}:n={max(n // 2, 520)}", replicas, work) for name in ("sk", "complete")]
    print(f"\nMean energy before descent ± standard error, {replicas} replicas, {work} steps\n")
    print(markdown_table(["instance", "float32", "integer storage (CPU)", "float16 (GPU, emulated)"], rows))


if __name__ == "__main__":
    main()
