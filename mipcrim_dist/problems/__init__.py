"""The Ising model, the problems that reduce to it, and their exact objectives."""

from mipcrim_dist.problems.constrained import Constrained
from mipcrim_dist.problems.couplings import Couplings, RankOne
from mipcrim_dist.problems.independent_set import IndependentSet
from mipcrim_dist.problems.margin import Margin
from mipcrim_dist.problems.maxcut import MaxCut
from mipcrim_dist.problems.partition import Partition
from mipcrim_dist.problems.polynomial import Polynomial
from mipcrim_dist.problems.problem import Ising, Problem
from mipcrim_dist.problems.qubo import Qubo
from mipcrim_dist.problems.result import Result
from mipcrim_dist.problems.solution import Solution

__all__ = [
    "Constrained",
    "Couplings",
    "IndependentSet",
    "Ising",
    "Margin",
    "MaxCut",
    "Partition",
    "Polynomial",
    "Problem",
    "Qubo",
    "RankOne",
    "Result",
    "Solution",
]
