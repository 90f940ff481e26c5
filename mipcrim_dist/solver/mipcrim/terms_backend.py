"""Algorithm 1 on a polynomial, in plain torch. Only the force and the energy differ from an Ising model's."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from mipcrim_dist.problems.term_view import TermView
from mipcrim_dist.solver.backend import Work
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.mipcrim.torch_backend import TorchBase
from mipcrim_dist.solver.terms.backend import TermBackend

_LITERALS_IN_A_CALL = 2**21, 2**17  # on a GPU, and on a core
# What torch takes in a step, for its calls and for each replica.
_OPERATIONS_PER_GROUP, _OPERATIONS_PER_LITERAL = 2e5, 12


class _Group(NamedTuple):
    """The terms of one degree. The axes are the place within a term, the term, and the replica."""

    variables: Tensor
    signs: Tensor  # −1 for a negated literal
    weights: Tensor  # the true ones, in float64
    pulls: Tensor  # a matrix that takes each literal's product of the others to its variable's force


class TorchTerms(TorchBase, TermBackend):
    def __init__(self, view: TermView, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(view, device, threads)
        self.scale = float(2.0 ** np.round(np.log2(view.typical_field)))
        self._groups = [self._group(int(degree)) for degree in np.unique(view.table.degrees)]

    @property
    def call_steps(self) -> int:
        return max(_LITERALS_IN_A_CALL[self.device == "cpu"] // self.step_literals, 1)

    def work(self, recipe: AnyRecipe) -> Work:
        calls = _OPERATIONS_PER_GROUP * (1 + len(self._groups))
        return Work(calls + _OPERATIONS_PER_LITERAL * self.batch * self.step_literals)

    def force(self, u: Tensor) -> Tensor:
        """A product grows with its degree outside the box, so it is taken at the nearest point inside."""
        total, inside = torch.zeros_like(u), u.clamp(-1, 1)
        for group in self._groups:
            factors = self._factors(group, inside)
            # Each literal's product of the others is that of those before it, times that of those after it.
            others = torch.ones_like(factors)
            others[1:] = factors[:-1].cumprod(0)
            others[:-1] *= factors[1:].flip(0).cumprod(0).flip(0)
            total += group.pulls @ others.flatten(0, 1)
        return total

    def energies(self, spins: Tensor) -> Tensor:
        total = torch.zeros(spins.shape[1], dtype=torch.float64, device=self.device)
        for group in self._groups:
            total += group.weights @ self._factors(group, spins).prod(0).double()
        return total

    def _factors(self, group: _Group, u: Tensor) -> Tensor:
        return u[group.variables] if self.view.table.spin else (1 + group.signs * u[group.variables]) / 2

    def _group(self, degree: int) -> _Group:
        view, chosen = self.view, self.view.table.degrees == degree
        literals = view.table.only(chosen).literals.astype(np.int64).reshape(-1, degree).T
        variables, signs = literals >> 1, 1.0 - 2 * (literals & 1)
        slopes = view.local_weights[chosen] * signs / (1 if view.table.spin else 2)
        places = variables.ravel(), np.arange(variables.size)
        pulls = sparse.csr_array((-slopes.ravel(), places), (view.n, variables.size))
        return _Group(
            torch.tensor(variables, device=self.device),
            torch.tensor(signs[..., None], dtype=torch.float32, device=self.device),
            torch.tensor(view.weights[chosen], device=self.device),
            self.scaled_matrix(pulls),
        )
