"""The fused CPU back ends of the momentum dynamics. They lay out and score a state as MiP-CRIM's do."""

from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.kernels import table_product
from mipcrim_dist.solver.kernels.noise import LANES
from mipcrim_dist.solver.kernels.simd import aligned
from mipcrim_dist.solver.mipcrim.dense_backend import DenseBackend, DenseBlock
from mipcrim_dist.solver.mipcrim.fused import FusedBlock
from mipcrim_dist.solver.mipcrim.sparse_backend import SparseBackend, SparseBlock
from mipcrim_dist.solver.momentum import cpu_kernels
from mipcrim_dist.solver.momentum.mechanics import PACES, Turns, WithMechanics

_SPIN_OPERATIONS = 16


class _Rolling(FusedBlock):
    """Adds velocities and stiffnesses to a block."""

    def __init__(self, backend: Any, parameters: Any, *rest: Any) -> None:
        super().__init__(backend, parameters, *rest)
        np.clip(self._x, -1, 1, out=self._x)
        motion, self._turns = backend.mechanics.motion(parameters), Turns(parameters)
        inverse_masses = backend.mechanics.inverse_masses[backend.order].astype(np.float32)
        self._moments = aligned(2 * backend.ising.n * LANES, np.float32)
        self._moments.reshape(-1, 2, LANES)[:, 1] = motion.stiffness
        self._constants = inverse_masses, PACES * np.float32(motion.rate), motion.alpha

    def copy(self, sources: Array, targets: Array) -> None:
        super().copy(sources, targets)
        columns = self._moments.reshape(-1, LANES)
        columns[:, targets] = columns[:, sources]

    def _motion(self, first: int, last: int) -> tuple[Any, ...]:
        return self._moments, *self._constants, self._turns.take(first, last).astype(np.float32)


class _SparseBlock(_Rolling, SparseBlock):
    def run_epochs(self, first: int, last: int) -> None:
        cpu_kernels.run_sparse(*self._backend.arrays, self._x, self._spare, *self._motion(first, last))


class _DenseBlock(_Rolling, DenseBlock):
    def run_epochs(self, first: int, last: int) -> None:
        state = self._x, self._product, self._scratch
        cpu_kernels.run_dense(*self._backend.model, *state, *self._motion(first, last))


class SparseMomentum(WithMechanics, SparseBackend):
    block, spin_operations = _SparseBlock, _SPIN_OPERATIONS


class DenseMomentum(WithMechanics, DenseBackend):
    block, spin_operations = _DenseBlock, _SPIN_OPERATIONS

    def _packed(self, couplings: Array, unit: float, kind: Any) -> Array:
        """No noise takes these spins out of the box, so the tables can serve."""
        tabled = table_product.pack(couplings, unit) if kind is np.int8 else None
        return super()._packed(couplings, unit, kind) if tabled is None else tabled
