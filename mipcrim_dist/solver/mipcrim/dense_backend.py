"""The fused CPU back end for dense and rank-one couplings."""

import math
from typing import Any

import numpy as np

from mipcrim_dist.problems import Ising, RankOne
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.attractors import Slope
from mipcrim_dist.solver.backend import IsingBackend, Replicas
from mipcrim_dist.solver.blocks import Blocks
from mipcrim_dist.solver.kernels import dense_product
from mipcrim_dist.solver.kernels.noise import LANES, seed_key
from mipcrim_dist.solver.kernels.simd import aligned
from mipcrim_dist.solver.kernels.threads import Team
from mipcrim_dist.solver.mipcrim import dense_kernel
from mipcrim_dist.solver.mipcrim.sparse_kernel import scatter
from mipcrim_dist.solver.parameters import Parameters


class DenseBlock:
    """LANES replicas. `stream` is the seed's key and the number of the first of them."""

    def __init__(
        self, backend: "DenseBackend", parameters: Parameters, stream: tuple[Any, int], initial: Floats | None
    ) -> None:
        self._backend, self._parameters, self._stream = backend, parameters, stream
        self._n = n = backend.ising.n
        size = dense_product.padded(n) * LANES
        self._x, self._product, self._spins = (aligned(size, np.float32) for _ in range(3))
        self._moments = aligned(2 * size if parameters.steps > 1 else 0, np.float32)
        self._scratch, self._keys = aligned(dense_product.SCRATCH, np.float32), aligned(2 * LANES, np.uint32)
        self._best, self._best_energies = np.ones((LANES, n), np.int8), np.full(LANES, np.inf)
        if initial is None:
            scatter(self._x[: n * LANES], self._keys, *stream)
        else:
            rows = initial[stream[1] : stream[1] + LANES]
            self._x.reshape(-1, LANES)[:n, : len(rows)] = rows.T

    def run_epochs(self, first: int, last: int) -> None:
        p, model, scale = self._parameters, self._backend.model, self._backend.scale
        slope = Slope.of(p, scale)
        dense_kernel.run_epochs(
            model,
            (self._x, self._product, self._moments, self._scratch, self._keys),
            self._stream,
            first,
            p.step_sizes(first, last) / p.lambda_,
            p.deviations(first, last) / p.lambda_,
            (int(p.steps), slope.push, slope.pull, float(p.beta1), float(p.beta2)),
        )

    def advance(self, first: int, last: int) -> Floats:
        model, scale = self._backend.model, self._backend.scale
        self.run_epochs(first, last)
        energies = np.empty(LANES)
        dense_kernel.score(*model, self._x, self._spins, self._product, self._scratch, energies)
        if (improved := energies < self._best_energies).any():
            self._best[improved] = self._spins.reshape(-1, LANES)[: self._n, improved].T
            self._best_energies[improved] = energies[improved]
        return energies * scale

    def copy(self, sources: Array, targets: Array) -> None:
        columns = self._x.reshape(-1, LANES)
        columns[:, targets] = columns[:, sources]

    def position(self) -> Floats:
        return self._x.reshape(-1, LANES)[: self._n].T.astype(np.float64)

    def best_spins(self) -> Spins:
        return self._best


class DenseBackend(IsingBackend):
    """Adam with the quartic or the quadratic attractor. `narrow=False` keeps the couplings in float32."""

    name, width = "fused", LANES
    block: type[DenseBlock] = DenseBlock

    def __init__(self, ising: Ising, device: str = "cpu", threads: int = 1, *, narrow: bool = True) -> None:
        super().__init__(ising, device, threads)
        couplings: Any = ising.couplings
        if isinstance(couplings, RankOne):
            matrix, unit = couplings.vector / math.sqrt(self.scale), self.scale
        else:
            kind, unit = (narrow and dense_product.narrow_storage(ising)) or (np.float32, self.scale)
            matrix = self._packed(couplings, unit, kind)
        self.model = (matrix, unit / self.scale, (ising.fields / self.scale).astype(np.float32))
        self._team = Team(threads)

    def _packed(self, couplings: Array, unit: float, kind: Any) -> Array:
        return dense_product.pack(couplings, unit, kind)

    def start(self, parameters: Parameters, replicas: int, seed: int, initial: Floats | None) -> Replicas:
        key = seed_key(seed)
        blocks = [self.block(self, parameters, (key, first), initial) for first in range(0, replicas, LANES)]
        return Blocks(blocks, LANES, replicas, self._team)
