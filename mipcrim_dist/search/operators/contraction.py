"""Contraction: spins on which some good solutions agree are merged, and the small problem left is solved."""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from mipcrim_dist.models.ising import IsingModel
from mipcrim_dist.models.reduce.exact import enumerate_best
from mipcrim_dist.models.reduce.presolve import Presolved, presolve
from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Spins
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.operators.base import PARENTS, Operator, annealed, polished
from mipcrim_dist.search.operators.crossover import cross
from mipcrim_dist.search.presets import allowed_dynamics
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.dynamics import Dynamics
from mipcrim_dist.solver.kernels.compiling import kernel
from mipcrim_dist.solver.run import Run
from mipcrim_dist.solver.structure import is_sparse_glass

# A contraction that keeps more of the spins than this is about as hard as the problem itself.
_MOST_KEPT = 0.35
_ENUMERATED_UP_TO = 12
# Steps and selection. What is left of a glass is a glass, and far harder than what is left of a lattice.
_RUN, _RUN_ON_A_GLASS = (128, 0.0), (512, 1 / 8)


class Contraction(Operator[Ising]):
    """A tournament: the solutions merge in groups, and then the groups' children merge."""

    passes = 12

    @cached_property
    def _is_glass(self) -> bool:
        return is_sparse_glass(self.view)

    def propose(self, best: Spins, others: Spins, allowance: Allowance, rng: np.random.Generator) -> Spins:
        if not len(others):
            return best
        children = [self._merged(best, others[: PARENTS - 1], allowance, rng)]
        for first in range(PARENTS - 1, len(others) - 1, PARENTS):
            # The children's merge must fit too.
            if not allowance.lasts(2 * self.passes):
                break
            children.append(self._merged(others[first], others[first + 1 : first + PARENTS], allowance, rng))
        if len(children) == 1:
            return children[0]
        ranked = np.array(children)[np.argsort(self.view.energies(np.array(children)), kind="stable")]
        return self._merged(ranked[0], ranked[1:], allowance, rng)

    def _merged(self, base: Spins, donors: Spins, allowance: Allowance, rng: np.random.Generator) -> Spins:
        """Solve for the spins on which the parents disagree, with as many parents as leave that easy."""
        base, budget = cross(self.view, base, donors), allowance.budget
        while len(donors) and budget.seconds_left() > self.passes * budget.pass_seconds:
            allowance.charge(passes=self.passes / 2)
            groups = agreeing_groups(self.view, np.vstack([base, donors]))
            if (child := self._child(base, groups, allowance, rng)) is not None:
                return child
            donors = donors[: len(donors) // 2]
        return base

    def _child(
        self, base: Spins, groups: Array, allowance: Allowance, rng: np.random.Generator
    ) -> Spins | None:
        """None if these groups leave too many spins."""
        most = max(_MOST_KEPT * self.view.n, _ENUMERATED_UP_TO)
        # Presolve seldom removes any spin of a dense model, or half of those of another.
        if self.view.form == "dense" and groups.max() >= most:
            return None
        contracted = self.model.restrict(base, groups)
        shrink = self.settings.presolve and contracted.model.n <= 2 * _MOST_KEPT * self.view.n
        small = (presolve if shrink else Presolved.unchanged)(cast(Ising, contracted.model.view))
        if small.model.n > most:
            return None
        return contracted.lift(small.expand(self._solved(small.model, allowance, rng)))

    def _solved(self, model: Ising, allowance: Allowance, rng: np.random.Generator) -> Spins:
        """A good state of a contracted model, in which all +1 is the base parent."""
        if model.n <= _ENUMERATED_UP_TO:
            return enumerate_best(model)
        if model.form != self.view.form == "sparse":
            # The dense kernels would have to be compiled for this alone.
            model = Ising.reduced(sparse.csr_array(model.couplings), model.fields, model.offset)
        steps, selection = _RUN_ON_A_GLASS if self._is_glass else _RUN
        run = annealed_anew(model, self.settings, steps, selection, allowance, rng)
        allowance.charge(run.steps * model.n / self.view.n, passes=self.passes / 2)
        leaders = run.ranked_spins(PARENTS)
        unchanged = np.ones(model.n, dtype=np.int8)
        found = polished(IsingModel(model), cross(model, leaders[0], np.vstack([unchanged, leaders[1:]])))
        kept = polished(IsingModel(model), cross(model, unchanged, np.vstack([found.state, leaders[1:]])))
        return min(found, kept, key=lambda member: member.energy).state


def dynamics_for(model: Ising, settings: Settings) -> list[Dynamics]:
    """Those that an operator may run on a model of its own, the default first."""
    return allowed_dynamics(model.form, replace(settings, backend="auto"), "cpu")


def annealed_anew(
    model: Ising,
    settings: Settings,
    steps: int,
    selection: float,
    allowance: Allowance,
    rng: np.random.Generator,
) -> Run:
    """A run from random on a model that an operator has cut out, with that model's own preset."""
    recipe = dynamics_for(model, settings)[0].presets(model)[0]
    return annealed(Solver(model).backend_for(recipe), recipe, steps, None, allowance, rng, selection)


def agreeing_groups(model: Ising, parents: Spins) -> Array:
    """Groups of neighbouring spins whose relative sign is the same in all the parents (at most 64)."""
    patterns = _patterns(np.ascontiguousarray(parents))
    if isinstance(matrix := model.couplings, sparse.csr_array):
        return np.asarray(_connected(matrix.indptr, matrix.indices, patterns))
    # All spins are neighbours, so merging every pattern would leave too little: merge the commonest.
    kinds, sizes = np.unique(patterns, return_counts=True)
    free = patterns != kinds[sizes.argmax()]
    return np.asarray(np.cumsum(free) * free)


@kernel()
def _patterns(parents: Spins) -> Array:
    """For each spin, one bit per parent: whether it differs there from the first parent."""
    patterns = np.zeros(parents.shape[1], dtype=np.int64)
    for parent in range(1, len(parents)):
        for spin in range(len(patterns)):
            patterns[spin] |= np.int64(parents[parent, spin] != parents[0, spin]) << parent
    return patterns


@kernel()
def _connected(starts: Array, columns: Array, patterns: Array) -> Array:
    groups, stack = np.full(len(patterns), -1, dtype=np.int32), np.empty(len(patterns), dtype=np.int32)
    count = 0
    for root in range(len(patterns)):
        if groups[root] >= 0:
            continue
        groups[root], stack[0], depth = count, root, 1
        while depth:
            depth -= 1
            spin = stack[depth]
            for edge in range(starts[spin], starts[spin + 1]):
                other = columns[edge]
                if patterns[other] == patterns[root] and groups[other] < 0:
                    groups[other], stack[depth] = count, other
                    depth += 1
        count += 1
    return groups
