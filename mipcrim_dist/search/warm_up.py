"""Compiles the kernels that a model needs, or loads them from the cache, before its search starts."""

from dataclasses import replace
from functools import cache

import numpy as np

from mipcrim_dist.problems import Ising, Partition
from mipcrim_dist.problems.couplings import from_edges
from mipcrim_dist.search.budget import Allowance, Budget
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.operators.base import polished
from mipcrim_dist.search.presets import dynamics_for
from mipcrim_dist.search.reduce.presolve import Presolved, presolve
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.in_place import relay
from mipcrim_dist.solver.run import search_run
from mipcrim_dist.solver.table import all_dynamics

_SPINS, _STEPS = 24, 16


def warm_up(model: Ising, strategy: Strategy | None, settings: Settings, device: str) -> None:
    """Run each kernel that a search of this model is likely to need, on small ones of its form."""
    form = model.form
    names = {dynamics_for(model, Settings(in_place=settings.in_place), "cpu").name}
    names |= {strategy.recipe.dynamics} if strategy and form != "rank-one" else set()
    for name in names:
        _run_dynamics(name, form)
    if form != "rank-one":
        _run_operators(form, replace(settings, backend="auto"))
    if "in-place" in names and model.n >= relay.RELAY_FROM:
        relay.warm_up()


@cache
def _samples(form: str) -> list[Ising]:
    """A model for each way in which a kernel holds such couplings. A contraction can give any of them."""
    if form == "rank-one":
        return [Partition([1, 2, 4]).ising]
    if form == "sparse":
        heads = np.arange(_SPINS - 2)
        return [Ising.reduced(from_edges(_SPINS, heads, heads + 2, (heads + 1.0) ** k)) for k in (0, 1)]
    rng = np.random.default_rng(0)
    uppers = [np.triu(rng.integers(-size, size + 1, (_SPINS, _SPINS)), 1) for size in (2, 2**10, 2**20)]
    uppers[2][0, 1] = 2**28
    uppers.append(np.triu(rng.choice([-1, 1], (_SPINS, _SPINS)), 1))
    return [Ising(upper + upper.T) for upper in uppers]


@cache
def _run_dynamics(name: str, form: str) -> None:
    for model in _samples(form):
        recipe = all_dynamics()[name].presets(model)[0]
        backend = Solver(model).backend_for(recipe)
        run = search_run(backend, recipe, _STEPS, backend.width, 0, selection=1 / 8)
        run.advance(lambda _: False)
        polished(model, run.state.best_spins()[0])


@cache
def _run_operators(form: str, settings: Settings) -> None:
    rng, model = np.random.default_rng(0), _samples(form)[0]
    states = rng.choice(np.array([-1, 1], np.int8), (2, _SPINS))
    presolved = presolve(model) if settings.presolve else Presolved.unchanged(model)
    presolved.expand(presolved.restrict(states[0]))
    for line in OPERATORS.values():
        if getattr(settings, line.switch) and (operator := line.load()(model, settings)).applies:
            operator(polished(model, states[0]), states[1:], Allowance(Budget(steps=1), 1), rng)
