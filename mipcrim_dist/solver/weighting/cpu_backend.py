"""Constraint weighting on a CPU. A replica takes one thread."""

import numpy as np
from scipy import sparse

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.descent import Descent
from mipcrim_dist.solver.dynamics import PlainPlan
from mipcrim_dist.solver.moves.arrays import Lists
from mipcrim_dist.solver.program import ProgramView
from mipcrim_dist.solver.weighting import WeightingRecipe, kernel

# A leg reads about this many coefficients, which takes some milliseconds.
_WORK_PER_LEG = 2**21
_READS_PER_STEP = 4
_FIRST_URGE = 0.1
_DESCENT_STEPS = 4


class WeightingBackend(Backend):
    name = "weighting"
    width = 1
    leg_steps: int
    random_energy = np.inf

    def __init__(self, model: ProgramView, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(model, device, threads)
        self.model, program = model, model.program
        used = np.diff(program.matrix.indptr) > 0
        units = program.units[used]
        rows = sparse.csr_array(sparse.diags_array(units) @ program.matrix[used])
        sizes = np.sqrt(program.cost**2 + program.products.power(2).sum(axis=1) / 4)
        self.scale = float(sizes[sizes > 0].mean()) if sizes.any() else 1.0
        squares = program.products.diagonal()
        self.land = kernel.Landscape(
            program.cost / self.scale,
            squares / 2 / self.scale,
            Lists.of(sparse.csr_array(program.products - sparse.diags_array(squares)) / self.scale),
            Lists.of(rows),
            Lists.of(sparse.csr_array(rows.T)),
            program.low[used] * units,
            program.high[used] * units,
            program.lower.copy(),
            program.upper.copy(),
            program.integer.copy(),
        )
        self.step_work = _READS_PER_STEP * (rows.nnz + program.n + 1)
        self.leg_steps = max(_WORK_PER_LEG // self.step_work, 1)

    def start(
        self, parameters: PlainPlan[WeightingRecipe], replicas: int, seed: int, initial: Floats | None
    ) -> "Walkers":
        rng, model = np.random.default_rng(seed), self.model
        nearest_zero = np.clip(0.0, self.land.lower, self.land.upper)
        starts = [nearest_zero] * replicas if initial is None else [model.point(row) for row in initial]
        return Walkers(self, parameters.recipe, starts, rng)

    def descend(self, corners: Array) -> Descent:
        """A short walk from each, which keeps its best."""
        model, plan = self.model, WeightingRecipe().parameters(1.0, _DESCENT_STEPS)
        (walkers := self.start(plan, len(corners), 0, corners)).advance(0, plan.epochs)
        return Descent.between(corners, walkers.best_spins(), model.energies, model.source)


class Walkers:
    def __init__(
        self,
        backend: WeightingBackend,
        recipe: WeightingRecipe,
        starts: list[Floats],
        rng: np.random.Generator,
    ) -> None:
        self._backend, self.tenure = backend, float(recipe.tenure)
        self._walkers = [_blank(backend.land, int(rng.integers(2**63))) for _ in starts]
        self.move_to(starts)

    def move_to(self, points: list[Floats]) -> None:
        for walker, point in zip(self._walkers, points, strict=True):
            kernel.put(self._backend.land, walker, point)

    def advance(self, first: int, last: int) -> Floats:
        """Returns each replica's lowest feasible energy so far, which is infinite until it has one."""
        backend = self._backend
        for walker in self._walkers:
            kernel.walk(backend.land, walker, self.tenure, (last - first) * backend.step_work)
        energies = np.array([_best_of(walker)[1] for walker in self._walkers])
        return np.asarray(energies * backend.scale + backend.model.program.constant)

    def copy(self, sources: Array, targets: Array) -> None:
        """A block of one has nothing to copy."""

    def position(self) -> Floats:
        return np.array([self._backend.model.state(walker.x) for walker in self._walkers], dtype=np.float64)

    def best_spins(self) -> Array:
        return np.array([self._backend.model.state(_best_of(walker)[0]) for walker in self._walkers])


def _best_of(walker: kernel.Walker) -> tuple[Floats, float]:
    tally = walker.tally[0]
    if tally["ahead"]:
        return walker.x, np.inf if tally["excess"] else tally["energy"]
    return walker.best, np.inf if tally["best_excess"] else tally["best_energy"]


def _blank(land: kernel.Landscape, seed: int) -> kernel.Walker:
    n, rows, tally = len(land.cost), len(land.low), np.zeros(1, kernel.TALLY)
    tally["urge"] = _FIRST_URGE
    broken, costly = (
        kernel.Bag(np.zeros(size, np.int64), np.full(size, -1), np.zeros(1, np.int64)) for size in (rows, n)
    )
    return kernel.Walker(
        x=np.zeros(n),
        slope=np.zeros(n),
        side=np.zeros(rows),
        weight=np.ones(rows),
        broken=broken,
        costly=costly,
        barred=np.zeros(2 * n, np.int64),
        best=np.zeros(n),
        tally=tally,
        random=np.array([seed], np.uint64),
    )
