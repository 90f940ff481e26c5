"""Compiles the kernels that a model needs, or loads them from the cache, before its search starts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from mipcrim_dist.models import Model
from mipcrim_dist.models.ising import IsingModel
from mipcrim_dist.models.reduce.presolve import Presolved, presolve
from mipcrim_dist.problems import Ising, Partition
from mipcrim_dist.problems.couplings import from_edges
from mipcrim_dist.search.budget import Allowance, Budget
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.operators.base import polished
from mipcrim_dist.search.presets import allowed_dynamics, forms_of
from mipcrim_dist.search.scheduler import FIRST_LENGTH
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver.run import search_run
from mipcrim_dist.solver.table import all_dynamics, backends_on
from mipcrim_dist.solver.view import COUPLINGS, MATRICES, View


def warm_up(model: Model[View], forms: Sequence[str], strategy: Strategy | None, settings: Settings) -> None:
    """Run each kernel that a search of this model is likely to need, on small views of these forms."""
    settings = replace(settings, backend="auto")
    for form in forms:
        field = allowed_dynamics(form, settings, "cpu")[:1]
        field += [all_dynamics()[strategy.recipe.dynamics]] if strategy and form in forms_of(strategy) else []
        for dynamics in field:
            _run_dynamics(dynamics.name, form)
            dynamics.warm_up(model.view)
    if model.form in MATRICES:
        _run_operators(model.form, settings)


@cache
def _samples(form: str, n: int = 24) -> list[Ising]:
    """A model for each way in which a kernel holds such couplings. A contraction can give any of them."""
    if form == "rank-one":
        return [Partition([1, 2, 4]).ising]
    if form == "sparse":
        heads = np.arange(n - 2)
        return [Ising.reduced(from_edges(n, heads, heads + 2, (heads + 1.0) ** k)) for k in (0, 1)]
    rng = np.random.default_rng(0)
    uppers = [np.triu(rng.integers(-size, size + 1, (n, n)), 1) for size in (2, 2**10, 2**20)]
    uppers[2][0, 1] = 2**28
    uppers.append(np.triu(rng.choice([-1, 1], (n, n)), 1))
    return [Ising(upper + upper.T) for upper in uppers]


@cache
def _run_dynamics(name: str, form: str) -> None:
    dynamics = all_dynamics()[name]
    spec = next(spec for spec in backends_on("auto", "cpu", form) if spec.dynamics is dynamics)
    views: Sequence[View] = (
        [dynamics.sample()] if dynamics.sample and form not in COUPLINGS else _samples(form)
    )
    for view in views:
        backend = spec.build(view)
        run = search_run(backend, dynamics.presets(view)[0], FIRST_LENGTH, backend.width, 0, selection=1 / 8)
        run.advance(lambda _: False)
        backend.descend(run.state.best_spins()[:1])


@cache
def _run_operators(form: str, settings: Settings) -> None:
    rng, model = np.random.default_rng(0), IsingModel(_samples(form)[0])
    states = rng.choice(np.array([-1, 1], np.int8), (2, model.n))
    presolved = presolve(model.view) if settings.presolve else Presolved.unchanged(model.view)
    presolved.expand(presolved.restrict(states[0]))
    for line in OPERATORS.values():
        if getattr(settings, line.switch) and (operator := line.load()(model, settings)).applies:
            operator(polished(model, states[0]), states[1:], Allowance(Budget(steps=1), 1), rng)
