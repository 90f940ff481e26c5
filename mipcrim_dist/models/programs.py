"""What all models with constraints share: presolve, proofs from exact solvers, and the repair of a start."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.exact.linear import (
    picking,
    solved,
    stiff_variables,
    with_rows,
    with_variables,
    without_objective,
)
from mipcrim_dist.exact.proofs import Proof, stated_bound
from mipcrim_dist.models.formulation import Formulation
from mipcrim_dist.models.model import Model, V
from mipcrim_dist.models.reduce import constrained_proofs as proofs
from mipcrim_dist.models.reduce.balanced_cut import BalancedCut, balanced_cut
from mipcrim_dist.models.reduce.recast import Recast, recast
from mipcrim_dist.problems import Constrained, Solution
from mipcrim_dist.problems.arrays import Array, Floats, Number
from mipcrim_dist.problems.starts import Start
from mipcrim_dist.solver.program import Program, ProgramView


class ProgramModel(Model[V]):
    """Every infeasible state has a higher energy than every feasible one."""

    has_program = True

    def __init__(self, problem: Constrained, view: V) -> None:
        super().__init__(view)
        self._problem, self.two_valued = problem, problem.two_valued

    @cached_property
    def program(self) -> ProgramView:  # type: ignore[override]
        return ProgramView.of(self._problem)

    @cached_property
    def recast(self) -> Recast | None:  # type: ignore[override]
        return recast(self.program.program)

    @cached_property
    def balanced_cut(self) -> BalancedCut | None:  # type: ignore[override]
        return balanced_cut(self.program.program)


class ProgramFormulation(Formulation[Constrained]):
    def __init__(self, problem: Constrained) -> None:
        super().__init__(problem.inner)
        self.given = problem

    def values_of(self, state: Array) -> Array:
        return self.given.read(state)

    @cached_property
    def narrowed(self) -> Constrained:
        """With the bounds that its rows imply, on binary variables too. No feasible solution is lost."""
        problem = self.problem
        narrow = problem.within(problem.implied_lower, problem.implied_upper, widest_kept=0)
        return problem if np.array_equal(narrow.span, problem.span) else narrow

    def is_infeasible(self) -> bool:
        return not self.problem.is_mixed and proofs.has_impossible_row(self.problem)

    def stated_bound(self, proof: Proof, best: Solution) -> Number:
        return stated_bound(self.problem, proof, replace(best, values=self.given.spelt(best.values)))

    def finish(self, state: Array) -> tuple[float, Array]:
        return float(self.problem.energies_of(state[None])[0]), state

    def energy_for(self, target: Number, best: Solution, energy: float) -> float:
        ceiling = self.problem.ceiling
        goal = float(min(max(-target if best.maximize else target, -ceiling), ceiling))
        return goal + (1e-12 * abs(goal) if self.problem.is_mixed else 1e-14 * ceiling)

    def repairs(self, start: Start, lasts: Callable[[], object], **limits: Any) -> Iterator[Array]:
        """First the best completion, and then the feasible solution that changes the given values least."""
        view = self.model.program
        program, y = view.program, view.point(self.given.spelt(start.values))
        known = self.given.spelt_marks(start.known)
        if not start.known.all():
            part = program.restricted(y, free := ~known)
            few_products = part.products.nnz <= part.matrix.nnz and not stiff_variables(part).any()
            found = solved(part if few_products else without_objective(part), lasts, **limits).solution
            if found is not None:
                y[free] = found
                yield view.state(y)
        if (found := solved(_distance_from(program, y, known), lasts, **limits).solution) is not None:
            yield view.state(found[: program.n])


def _distance_from(program: Program, y: Floats, known: Array) -> Program:
    """Its objective is the sum of the changes to the known integers, each as a share of at most 1."""
    known = known & program.integer if program.integer.any() else known
    at_end = (y == program.lower).astype(float) - (y == program.upper)
    widths = np.clip(program.upper - program.lower, 1, np.maximum(np.abs(y), 1))
    inside = np.flatnonzero(known & (program.lower < y) & (y < program.upper))
    near = replace(without_objective(program), cost=known * at_end / widths)
    no_entries = sparse.csr_array((len(program.low), 2 * len(inside)))
    near = with_variables(near, np.tile(1 / widths[inside], 2), np.inf, no_entries)
    up, down = (picking(each, near.n) for each in np.split(np.arange(program.n, near.n), 2))
    return with_rows(near, picking(inside, near.n) - up + down, y[inside], y[inside])
