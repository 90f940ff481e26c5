"""A problem with constraints as float arrays, which is how constraint weighting and exact solvers take it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Constrained, Margin
from mipcrim_dist.problems.arrays import EXACT_IN_FLOAT64, Array, Floats, Number
from mipcrim_dist.problems.constraints import reach
from mipcrim_dist.problems.problem import Entries
from mipcrim_dist.solver.moves.rows import rows_in_steps

# A point's rows and values count as kept and equal within this.
DUST = 1e-7


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise constant + cost · y + ½ yᵀ products y, with low ≤ matrix · y ≤ high and lower ≤ y ≤ upper."""

    constant: float
    cost: Floats
    products: sparse.csr_array
    matrix: sparse.csr_array
    low: Floats
    high: Floats
    lower: Floats
    upper: Floats
    integer: Array

    @property
    def n(self) -> int:
        return len(self.cost)

    @cached_property
    def binary(self) -> Array:
        return np.asarray(self.integer & (self.lower == 0) & (self.upper == 1))

    @cached_property
    def columns(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix.T)

    @cached_property
    def units(self) -> Floats:
        """One over each row's mean coefficient."""
        return np.asarray(np.diff(self.matrix.indptr) / np.maximum(abs(self.matrix).sum(axis=1), 1e-300))

    def energy(self, y: Floats) -> float:
        return float(self.constant + y @ (self.cost + self.products @ y / 2))

    def broken(self, y: Floats) -> Array:
        """Marks the rows that a point breaks."""
        sides = self.matrix @ y
        return np.asarray(np.maximum(self.low - sides, sides - self.high) * self.units > DUST)

    def restricted(self, y: Floats, free: Array) -> "Program":
        """The program over the variables that `free` marks, with the rows that they can break."""
        fixed, chosen = np.where(free, 0.0, y), np.flatnonzero(free)
        matrix, sides = sparse.csr_array(self.columns[chosen].T), self.matrix @ fixed
        part = Program(
            self.energy(fixed),
            (self.cost + self.products @ fixed)[chosen],
            self.products[chosen][:, chosen],
            matrix,
            self.low - sides,
            self.high - sides,
            self.lower[chosen],
            self.upper[chosen],
            self.integer[chosen],
        )
        least, most = part.reach()
        rows = (np.diff(matrix.indptr) > 0) & ((least < part.low) | (most > part.high))
        return replace(part, matrix=matrix[rows], low=part.low[rows], high=part.high[rows])

    def reach(self) -> tuple[Floats, Floats]:
        return reach(self.matrix, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class ProgramView:
    """A program, and the way to its problem's own values: origin + stride · y."""

    source: Constrained
    program: Program
    origin: Array

    form: ClassVar[str] = "program"
    offset: ClassVar[Number] = 0
    entries: ClassVar[Entries] = Entries()
    margin: ClassVar[Margin] = Margin(1.0, proven=False)

    @classmethod
    def of(cls, problem: Constrained) -> "ProgramView":
        sign, stride, rows = -1 if problem.maximize else 1, problem.stride, problem.constraints
        if problem.is_mixed:
            origin, given = 1 - stride, rows.in_floats()
            matrix = sparse.csr_array(given * stride)
            low, high = (limit.astype(float) - given @ origin for limit in (rows.at_least, rows.at_most))
        else:
            origin, (matrix, low, high, _) = problem.least, rows_in_steps(problem)
        lower, upper = ((end - origin) / stride for end in (problem.implied_lower, problem.implied_upper))
        slopes, linear = problem.products @ origin, problem.linear.astype(np.float64)
        moving = sparse.diags_array(1.0 * stride * ((upper > lower) | (lower != 0)))
        products = sparse.csr_array(sign * moving @ problem.products @ moving)
        squares = products.diagonal() * ((lower == 0) & (upper == 1))
        products = sparse.csr_array(products - sparse.diags_array(squares))
        products.eliminate_zeros()
        constant = sign * float(problem.offset + origin @ (linear + slopes / 2))
        cost = sign * stride * (linear + slopes) + squares / 2
        program = Program(constant, cost, products, matrix, low, high, lower, upper, ~problem.continuous)
        return cls(problem, program, origin)

    @property
    def n(self) -> int:
        return self.program.n

    def energies(self, states: Array) -> Floats:
        return self.source.energies_of(states)

    def point(self, state: Array) -> Floats:
        y = (state - self.origin) / self.source.stride
        return np.asarray(np.clip(y, self.program.lower, self.program.upper))

    def state(self, y: Floats) -> Array:
        """The problem's values at a point, once that is rounded and within its bounds."""
        program, kind = self.program, self.source.value_type
        y = np.clip(np.where(program.integer, np.rint(y), y), -EXACT_IN_FLOAT64, EXACT_IN_FLOAT64)
        steps: Array = np.clip(y, program.lower, program.upper).astype(kind)
        return np.asarray(self.origin + self.source.stride * steps)
