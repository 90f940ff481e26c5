"""Rows: an objective over bounded integers, under linear constraints."""

import math
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import chain, takewhile

import numpy as np

from mipcrim_dist.models import flips
from mipcrim_dist.models.formulation import Formulation, Reduction
from mipcrim_dist.models.model import Model, Scales, SecondsLeft
from mipcrim_dist.models.reduce import constrained_proofs as proofs
from mipcrim_dist.problems import Constrained, Solution
from mipcrim_dist.problems.arrays import Floats, Number, Spins
from mipcrim_dist.solver.descent import Descent
from mipcrim_dist.solver.moves.cpu_backend import descended, settled
from mipcrim_dist.solver.moves.model import MoveModel

# Feasible solutions may lie several flips apart. This many flips cover every state of 12 bits.
_FLIPS_THROUGH_INFEASIBLE = 12 * 2**12


class RowModel(Model[MoveModel]):
    """Every infeasible state has a higher energy than every feasible one."""

    def __init__(self, problem: Constrained) -> None:
        super().__init__(MoveModel.of(problem))
        self._problem = problem

    def first_state(self, rng: np.random.Generator) -> Spins:
        _ = self.view.terms
        return np.full(self.n, -1, np.int8)

    def polish(self, spins: Spins, seconds_left: SecondsLeft | None = None) -> tuple[float, Spins]:
        spins = settled(self.view, spins, seconds_left or (lambda: math.inf))
        return float(self.view.energies(spins[None])[0]), spins

    def descend(self, rows: Spins) -> Descent:
        return descended(self.view, rows)

    def is_plainly_lowest(self, spins: Spins, energy: float) -> bool:
        problem = self._problem
        return energy <= problem.ceiling and proofs.is_best_in_every_term(problem, problem.decode(spins))

    def scales(self) -> Scales:
        return Scales(self.view.terms.scale, self.view.terms.scale)


class RowFormulation(Formulation[Constrained]):
    forms = (MoveModel.form,)

    @cached_property
    def model(self) -> RowModel:
        return RowModel(self.problem)

    @cached_property
    def is_small(self) -> bool:
        return proofs.is_small(self.problem)

    def reduce(
        self, presolve: bool = False, structures: Collection[str] = (), keep: bool = False
    ) -> Reduction:
        view = self.model.view
        rest = {"slack": len(view.slack.variables), "weighted": len(view.terms.low)}
        return Reduction(self.model, {"structure": view.layout.summary() | rest})

    def solved_outright(self) -> Spins | None:
        return self.problem.encode(proofs.enumerate_best(self.problem)[0]) if self.is_small else None

    def is_infeasible(self) -> bool:
        return proofs.has_impossible_row(self.problem)

    def finish(self, spins: Spins) -> tuple[float, Spins]:
        return float(self.problem.search_energies(spins[None])[0]), spins

    def energy_for(self, target: Number, best: Solution, energy: float) -> float:
        ceiling = self.problem.ceiling
        return float(min(max(-target if best.maximize else target, -ceiling), ceiling)) + 1e-14 * ceiling

    @property
    def recounts_per_neighbourhood(self) -> int:
        return self.problem.spin_count

    def in_order(self, count: int, proven: bool, seconds_left: SecondsLeft) -> Iterator[Spins] | None:
        if not (proven and self.is_small):
            return None
        return map(self.problem.encode, proofs.enumerate_best(self.problem, count))

    def around(
        self, starts: Spins, energies: Floats, count: int, seconds_left: SecondsLeft
    ) -> Iterator[Spins]:
        bits = starts.shape[1]

        def after_flips(spins: Spins) -> Floats:
            reached = np.full(bits, np.inf)
            for bit in takewhile(lambda _: seconds_left(), range(bits)):
                flipped = spins.copy()
                flipped[bit] *= -1
                reached[bit] = self.problem.search_energies(flipped[None])[0]
            return reached

        # Each step among feasible solutions is slow, so those in hand come first.
        detours = _FLIPS_THROUGH_INFEASIBLE // max(bits, 1)
        return chain(starts, flips.around(starts, energies, after_flips, False, count, detours))
