"""The fused CPU back end for sparse couplings."""

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Floats, Spins
from mipcrim_dist.solver.kernels.noise import LANES
from mipcrim_dist.solver.kernels.simd import aligned, round_up
from mipcrim_dist.solver.mipcrim import sparse_kernel
from mipcrim_dist.solver.mipcrim.fused import FusedBackend, FusedBlock


class SparseBlock(FusedBlock):
    def _allocate(self) -> None:
        used, size = self._n * LANES, round_up(self._n * LANES, sparse_kernel.STRIDE)
        state = aligned((4 if self._parameters.steps > 1 else 2) * size, np.float32)
        self._x, self._spare, self._moments = state[:used], state[size : size + used], state[2 * size :]
        self._best_bits = np.zeros(self._n, dtype=np.uint16)

    def run_epochs(self, first: int, last: int) -> None:
        """An odd number of steps ends in the spare state."""
        p, arrays, scale = self._parameters, self._backend.arrays, self._backend.scale
        quartic = 0.0 if p.attractor == "quadratic" else p.beta * p.lambda_**2
        schedule = (p.step_sizes(first, last) / p.lambda_, p.deviations(first, last))
        method = (p.steps, p.alpha / scale, quartic / scale, float(p.beta1), float(p.beta2))
        state = (self._x, self._spare, self._moments, self._keys, *self._stream)
        sparse_kernel.run_epochs(*arrays, *state, first, *schedule, *method)

    def advance(self, first: int, last: int) -> Floats:
        arrays, scale = self._backend.arrays, self._backend.scale
        self.run_epochs(first, last)
        if (last - first) * self._parameters.steps % 2:
            self._x, self._spare = self._spare, self._x
        energies = np.empty(LANES)
        sparse_kernel.score(*arrays, self._x, self._spare, energies, self._best_energies, self._best_bits)
        return energies * float(scale)

    def best_spins(self) -> Spins:
        lanes = np.arange(LANES, dtype=np.uint16)[:, None]
        spins: Spins = 1 - 2 * (self._best_bits[self._backend.place] >> lanes & 1).astype(np.int8)
        return spins


class SparseBackend(FusedBackend):
    block: type[FusedBlock] = SparseBlock

    def __init__(self, ising: Ising, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(ising, device, threads)
        matrix = sparse.csr_array(ising.couplings)
        # With rows in order of length, the processor predicts where each row's loop ends.
        self.order = np.argsort(np.diff(matrix.indptr), kind="stable")
        self.place = np.argsort(self.order)
        matrix = matrix[self.order]
        offsets = np.zeros(matrix.nnz + sparse_kernel.LOOK_AHEAD, dtype=np.uint32)
        offsets[: matrix.nnz] = self.place[matrix.indices] * LANES
        weights = matrix.data[:1] if (matrix.data == matrix.data[:1]).all() else matrix.data
        # An index, a weight unless all are equal, and a multiply-add.
        self.product_operations = 2 * matrix.nnz + len(weights)
        self.arrays = (
            matrix.indptr.astype(np.int64),
            offsets,
            (weights / self.scale).astype(np.float32),
            (ising.fields[self.order] / self.scale).astype(np.float32),
        )
