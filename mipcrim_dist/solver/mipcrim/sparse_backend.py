"""The fused CPU back end for sparse couplings."""

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.backend import IsingBackend, Replicas
from mipcrim_dist.solver.blocks import Blocks
from mipcrim_dist.solver.kernels.noise import LANES, seed_key
from mipcrim_dist.solver.kernels.simd import aligned, round_up
from mipcrim_dist.solver.kernels.threads import Team
from mipcrim_dist.solver.mipcrim import sparse_kernel
from mipcrim_dist.solver.parameters import Parameters


class SparseBlock:
    """LANES replicas. `stream` is the seed's key and the number of the first of them."""

    def __init__(
        self,
        backend: "SparseBackend",
        parameters: Parameters,
        stream: tuple[np.uint64, int],
        initial: Floats | None,
    ) -> None:
        self._backend, self._parameters, self._stream = backend, parameters, stream
        n = backend.ising.n
        used, size = n * LANES, round_up(n * LANES, sparse_kernel.STRIDE)
        state = aligned((4 if parameters.steps > 1 else 2) * size, np.float32)
        self._x, self._spare, self._moments = state[:used], state[size : size + used], state[2 * size :]
        self._keys = aligned(2 * LANES, np.uint32)
        self._best_bits, self._best_energies = np.zeros(n, dtype=np.uint16), np.full(LANES, np.inf)
        if initial is None:
            sparse_kernel.scatter(self._x, self._keys, *stream)
        else:
            rows = initial[stream[1] : stream[1] + LANES, backend.order]
            self._x.reshape(n, LANES)[:, : len(rows)] = rows.T

    def run_epochs(self, first: int, last: int) -> None:
        """An odd number of steps ends in the spare state."""
        p, arrays, scale = self._parameters, self._backend.arrays, self._backend.scale
        quartic = 0.0 if p.attractor == "quadratic" else p.beta * p.lambda_**2
        schedule = (p.step_sizes(first, last) / p.lambda_, p.deviations(first, last) / p.lambda_)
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
        return energies * scale

    def copy(self, sources: Array, targets: Array) -> None:
        columns = self._x.reshape(-1, LANES)
        columns[:, targets] = columns[:, sources]

    def position(self) -> Floats:
        return self._x.reshape(-1, LANES)[self._backend.place].T.astype(np.float64)

    def best_spins(self) -> Spins:
        lanes = np.arange(LANES, dtype=np.uint16)[:, None]
        spins: Spins = 1 - 2 * (self._best_bits[self._backend.place] >> lanes & 1).astype(np.int8)
        return spins


class SparseBackend(IsingBackend):
    """Blocks of 16 replicas share nothing, so threads never wait on each other inside an epoch."""

    name, width = "fused", LANES
    block: type[SparseBlock] = SparseBlock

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
        self.arrays = (
            matrix.indptr.astype(np.int64),
            offsets,
            (weights / self.scale).astype(np.float32),
            (ising.fields[self.order] / self.scale).astype(np.float32),
        )
        self._team = Team(threads)

    def start(self, parameters: Parameters, replicas: int, seed: int, initial: Floats | None) -> Replicas:
        key = seed_key(seed)
        blocks = [self.block(self, parameters, (key, first), initial) for first in range(0, replicas, LANES)]
        return Blocks(blocks, LANES, replicas, self._team)
