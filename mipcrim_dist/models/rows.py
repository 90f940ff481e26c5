"""Rows: an objective over bounded integers, under linear constraints."""

import math
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import chain, takewhile

import numpy as np

from mipcrim_dist.models import neighbours
from mipcrim_dist.models.model import Reduction, Scales, SecondsLeft
from mipcrim_dist.models.programs import ProgramFormulation, ProgramModel
from mipcrim_dist.models.reduce import constrained_proofs as proofs
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.descent import Descent
from mipcrim_dist.solver.moves.cpu_backend import descended, settled
from mipcrim_dist.solver.moves.model import MoveModel
from mipcrim_dist.solver.program import ProgramView

# Feasible solutions may lie several moves apart. This many cover every state of 12 binary variables.
_MOVES_THROUGH_INFEASIBLE = 12 * 2**12


class RowModel(ProgramModel[MoveModel]):
    def first_state(self, rng: np.random.Generator) -> Array:
        _ = self.view.terms
        return self.view.state(np.zeros(self.n))

    def polish(self, state: Array, seconds_left: SecondsLeft | None = None) -> tuple[float, Array]:
        state = settled(self.view, state, seconds_left or (lambda: math.inf))
        return float(self.view.energies(state[None])[0]), state

    def descend(self, rows: Array) -> Descent:
        return descended(self.view, rows)

    def restrict(self, state: Array, groups: Array) -> Reduction:
        """It keeps the whole state, and its moves change the free variables. No row may hold both kinds."""
        return Reduction(RowModel(self._problem, self.view.moving_only(groups >= 0)))

    def is_plainly_lowest(self, state: Array, energy: float) -> bool:
        problem = self._problem
        return energy <= problem.ceiling and proofs.is_best_in_every_term(problem, problem.checked(state))

    def scales(self) -> Scales:
        return Scales(self.view.terms.scale, self.view.terms.scale)


class RowFormulation(ProgramFormulation):
    forms = (MoveModel.form,)

    @cached_property
    def model(self) -> RowModel:
        return RowModel(self.problem, MoveModel.of(self.problem))

    def state_of(self, values: Array) -> Array:
        return np.clip(self.given.spelt(values), self.problem.least, self.problem.most)

    @cached_property
    def is_small(self) -> bool:
        return proofs.is_small(self.problem)

    def likely_forms(self, presolve: bool, structures: Collection[str]) -> list[str]:
        """Constraint weighting searches beside the moves."""
        return [*forms, ProgramView.form] if (forms := super().likely_forms(presolve, structures)) else []

    def reduce(
        self, presolve: bool = False, structures: Collection[str] = (), keep: bool = False
    ) -> Reduction:
        problem = self.narrowed if presolve else self.problem
        model = self.model if problem is self.problem else RowModel(problem, MoveModel.of(problem))
        view = model.view
        rest = {"slack": len(view.slack.variables), "weighted": len(view.terms.low)}
        details = {"structure": view.layout.summary() | rest}
        return Reduction(model, details, project=lambda state: np.clip(state, problem.least, problem.most))

    def solved_outright(self) -> Array | None:
        return proofs.enumerate_best(self.problem)[0] if self.is_small else None

    @property
    def recounts_per_neighbourhood(self) -> int:
        return self.problem.n

    def in_order(self, count: int, proven: bool, seconds_left: SecondsLeft) -> Iterator[Array] | None:
        if not (proven and self.is_small and self.given is self.problem):
            return None
        return iter(proofs.enumerate_best(self.problem, count))

    def around(
        self, starts: Array, energies: Floats, count: int, seconds_left: SecondsLeft
    ) -> Iterator[Array]:
        problem = self.problem

        def moved(state: Array, move: int) -> Array:
            """One step down for an even move, and up for an odd one."""
            state, (variable, up) = state.astype(np.int64), divmod(move, 2)
            state[variable] += problem.stride[variable] * (2 * up - 1)
            return state

        def after_moves(state: Array) -> Floats:
            reached = np.full(2 * problem.n, np.inf)
            possible = np.flatnonzero(np.column_stack([state > problem.least, state < problem.most]))
            for move in takewhile(lambda _: seconds_left(), possible.tolist()):
                reached[move] = problem.energies_of(moved(state, move)[None])[0]
            return reached

        # Each step among feasible solutions is slow, so those in hand come first.
        detours = _MOVES_THROUGH_INFEASIBLE // max(problem.n, 1)
        return chain(
            starts, neighbours.around(starts, energies, after_moves, moved, problem.identity, count, detours)
        )
