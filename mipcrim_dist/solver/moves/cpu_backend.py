"""The moves on a CPU. A replica takes one thread."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.descent import Descent
from mipcrim_dist.solver.dynamics import PlainPlan
from mipcrim_dist.solver.moves import MoveRecipe, kernel
from mipcrim_dist.solver.moves.arrays import Part, Replica, Schedule, Terms, blank_replica
from mipcrim_dist.solver.moves.layout import grid_lines, grid_sides
from mipcrim_dist.solver.moves.model import MoveModel

# In typical step costs. Both are steered from there within a few sweeps.
_FIRST_TEMPERATURE, _FIRST_WEIGHT = 0.01, 1.0
# The cold end of a short run, and cheap sweeps after it. Integers that a product ties together could creep
# downhill for as long as their range is wide.
_SETTLING, _MOST_SETTLING_SWEEPS = Schedule(6, 1.0, 1.0, 0.5), 100
# A leg prices about this many moves, which take some milliseconds.
_MOVES_PER_LEG = 2**19


class MoveBackend(Backend):
    name = "moves"
    width = 1
    leg_steps: int
    random_energy = np.inf  # with an objective of any sign, an energy says nothing of a collapse

    def __init__(self, model: MoveModel, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(model, device, threads)
        self.model = model
        self.leg_steps = _leg_sweeps(model.terms, model.moving)

    def start(
        self, parameters: PlainPlan[MoveRecipe], replicas: int, seed: int, initial: Floats | None
    ) -> "MoveReplicas":
        rng, model = np.random.default_rng(seed), self.model
        starts = [None] * replicas if initial is None else list(initial)
        return MoveReplicas(model, parameters, [_replica_at(model, state, rng) for state in starts])

    def descend(self, corners: Array) -> Descent:
        return descended(self.model, corners)


class MoveReplicas:
    """Each replica anneals from its best state so far."""

    def __init__(self, model: MoveModel, plan: PlainPlan[MoveRecipe], replicas: list[Replica]) -> None:
        self._model, self._replicas = model, replicas
        hot = float(plan.recipe.hot)
        self._schedule = Schedule(plan.epochs, hot, hot * plan.recipe.cooling, float(plan.recipe.broken))
        for replica in replicas:
            kernel.put(model.terms, replica, replica.best, _FIRST_TEMPERATURE, _FIRST_WEIGHT)

    def advance(self, first: int, last: int) -> Floats:
        """Returns each replica's lowest feasible energy so far, which is infinite until it has one."""
        for replica in self._replicas:
            kernel.anneal(self._model.terms, replica, self._model.moving, self._schedule, first, last)
        tallies = [replica.tally[0] for replica in self._replicas]
        energies = np.array([np.inf if tally["best_excess"] else tally["best_energy"] for tally in tallies])
        return np.asarray(energies + self._model.constant)

    def copy(self, sources: Array, targets: Array) -> None:
        raise NotImplementedError("a block is one replica, so there is none to select")

    def position(self) -> Floats:
        return np.array([self._model.completed(replica.x) for replica in self._replicas], dtype=np.float64)

    def best_spins(self) -> Array:
        return np.array([self._model.completed(replica.best) for replica in self._replicas])


def _leg_sweeps(terms: Terms, part: Part) -> int:
    cells = np.diff(terms.grid_start)[part.grids].sum()
    entries = np.diff(terms.rows.start)[part.rows].sum()
    cells += np.diff(terms.group_start)[part.one_hots].sum()
    return max(int(_MOVES_PER_LEG // (1 + cells + 16 * (len(part.counted) + len(part.free) + entries))), 1)


def _replica_at(model: MoveModel, state: Array | None, rng: np.random.Generator) -> Replica:
    """A replica whose best state is this one, or else a random one, with its grids and groups mended."""
    replica = blank_replica(model.terms, int(rng.integers(2**63)))
    if state is not None:
        replica.best[:] = model.searched(state)
    _mend(model.terms, replica.best, rng)
    return replica


def settled(model: MoveModel, state: Array, in_time: Callable[[], object] = lambda: True) -> Array:
    """The state after moves that mend constraints, or improve the objective and break none."""
    replica = _replica_at(model, state, np.random.default_rng(0))
    kernel.put(model.terms, replica, replica.best, 0.0, kernel.WIDEST)
    for sweep in range(_SETTLING.sweeps - 2, _MOST_SETTLING_SWEEPS):
        replica.tally["temperature"] = 0
        kernel.anneal(model.terms, replica, model.moving, _SETTLING, sweep, sweep + 1)
        if not replica.tally["downhill"][0] or not in_time():
            break
    return model.completed(replica.best)


def descended(model: MoveModel, rows: Array) -> Descent:
    """The rows once they have settled, with their energies and sync before and after."""
    return Descent.between(
        rows, np.array([settled(model, row) for row in rows]), model.energies, model.source
    )


def _mend(terms: Terms, x: Floats, rng: np.random.Generator) -> None:
    """Give each grid and group the right number of ones, keeping those that may stay."""
    if terms.grid_start[-1]:
        _mend_grids(terms.grid_start, x, rng)
    grouped = np.arange(terms.group_start[0], terms.group_start[-1])
    home = terms.home[grouped]
    ranking = grouped[np.lexsort((rng.random(len(grouped)) - x[grouped], home))]
    x[ranking] = grouped - terms.group_start[home] < terms.group_ones[home]


def _mend_grids(grid_start: Array, x: Floats, rng: np.random.Generator) -> None:
    """A 1 stays if it is the first of its row and of its column. Empty rows get the empty columns."""
    sides, ones = grid_sides(grid_start), np.flatnonzero(x[: grid_start[-1]])
    lines = grid_lines(grid_start, ones)
    first_in_row, first_in_column = (np.unique(line, return_index=True)[1] for line in lines)
    stay = np.intersect1d(first_in_row, first_in_column)
    x[ones], x[ones[stay]] = 0, 1
    rows, columns = (np.delete(np.arange(sides.sum()), line[stay]) for line in lines)
    grid = sides.cumsum().searchsorted(rows, "right")
    for begin, end in pairwise(np.flatnonzero(np.diff(grid, prepend=-1, append=-1)).tolist()):
        rng.shuffle(columns[begin:end])
    first = (sides.cumsum() - sides)[grid]
    x[grid_start[grid] + (rows - first) * sides[grid] + columns - first] = 1
