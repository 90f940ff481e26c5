"""The fused CPU back end for dense and rank-one couplings."""

import math
from typing import Any

import numpy as np

from mipcrim_dist.problems import Ising, RankOne
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.attractors import Slope
from mipcrim_dist.solver.kernels import dense_product
from mipcrim_dist.solver.kernels.noise import LANES
from mipcrim_dist.solver.kernels.simd import aligned
from mipcrim_dist.solver.mipcrim import dense_kernel
from mipcrim_dist.solver.mipcrim.fused import FusedBackend, FusedBlock


class DenseBlock(FusedBlock):
    def _allocate(self) -> None:
        size = dense_product.padded(self._n) * LANES
        self._x, self._product, self._spins = (aligned(size, np.float32) for _ in range(3))
        self._moments = aligned(2 * size if self._parameters.steps > 1 else 0, np.float32)
        self._scratch, self._best = (
            aligned(dense_product.SCRATCH, np.float32),
            np.ones((LANES, self._n), np.int8),
        )

    def run_epochs(self, first: int, last: int) -> None:
        p, model, scale = self._parameters, self._backend.model, self._backend.scale
        slope = Slope.of(p, scale)
        dense_kernel.run_epochs(
            model,
            (self._x, self._product, self._moments, self._scratch, self._keys),
            self._stream,
            first,
            p.step_sizes(first, last) / p.lambda_,
            p.deviations(first, last),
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
        return energies * float(scale)

    def best_spins(self) -> Spins:
        return self._best


class DenseBackend(FusedBackend):
    block: type[FusedBlock] = DenseBlock

    def __init__(self, ising: Ising, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(ising, device, threads)
        couplings: Any = ising.couplings
        if isinstance(couplings, RankOne):
            matrix, unit = couplings.vector / math.sqrt(self.scale), self.scale
        else:
            kind, unit = dense_product.narrow_storage(ising) or (np.float32, self.scale)
            matrix = self._packed(couplings, unit, kind)
        self.product_operations = dense_product.operations(matrix, ising.n)
        self.model = (matrix, unit / self.scale, (ising.fields / self.scale).astype(np.float32))

    def _packed(self, couplings: Array, unit: float, kind: Any) -> Array:
        return dense_product.pack(couplings, unit, kind)
