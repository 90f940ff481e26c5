"""A new operator and a new dynamics, each from one file and one line."""

from dataclasses import replace

import pytest

from mipcrim_dist import load, solve, solver
from mipcrim_dist.search import Strategy, operators
from mipcrim_dist.search.strategy_file import read_strategy, write_strategy
from mipcrim_dist.solver import table
from mipcrim_dist.solver.kernel_check import CASES, kernel_fault

PROBLEM = load("er:n=200,degree=8,weights=pm1,seed=0")
OPERATOR = """
from mipcrim_dist.search.operators.base import Operator, polished


class Kick(Operator):
    def propose(self, best, others, allowance, rng):
        member = polished(self.model, best)
        for _ in range(1000):
            allowance.charge(passes=1)
            kicked = polished(self.model, member.state * rng.choice([1, -1], len(best), p=[0.95, 0.05]))
            member = min(kicked, member, key=lambda each: each.energy)
        return member.state
"""
DYNAMICS = """
from dataclasses import dataclass, replace

import numpy as np

from mipcrim_dist.solver.backend import IsingBackend
from mipcrim_dist.solver.dynamics import Dynamics


@dataclass(frozen=True)
class Laziness:
    share: float = 0.3
    epochs: int = 1
    dynamics, steps = "lazy", 1

    def parameters(self, gamma, work):
        return replace(self, epochs=work)


class Replicas:
    def __init__(self, ising, plan, spins, rng):
        self.ising, self.plan, self.spins, self.rng = ising, plan, spins, rng

    def advance(self, first, last):
        for _ in range(first, last):
            moving = self.rng.random(self.spins.shape) < self.plan.share
            self.spins[moving & (self.spins * self.ising.local_fields(self.spins) < 0)] *= -1
        return self.ising.energies(self.spins) - self.ising.offset

    def copy(self, sources, targets):
        self.spins[targets] = self.spins[sources]

    def position(self):
        return self.spins.copy()

    best_spins = position


class Lazy(IsingBackend):
    name, width = "numpy", 8

    def start(self, parameters, replicas, seed, initial):
        rng = np.random.default_rng(seed)
        starts = rng.normal(size=(replicas, self.ising.n)) if initial is None else initial
        return Replicas(self.ising, parameters, np.where(starts < 0, -1, 1).astype(np.int8), rng)


DYNAMICS = Dynamics(
    name="lazy", recipe=Laziness, ranges={"share": {"low": 0.1, "high": 0.5}}, presets=lambda _: [Laziness()]
)
"""


@pytest.fixture
def add_file(tmp_path, monkeypatch):
    def add(package, name, source):
        (tmp_path / f"{name}.py").write_text(source)
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])

    return add


def test_a_new_operator_gets_time_and_credit(add_file, monkeypatch):
    add_file(operators, "kick", OPERATOR)
    monkeypatch.setitem(operators.OPERATORS, "kick", operators.Line("kick.Kick", "recombine"))
    recipe = replace(table.all_dynamics()["in-place"].presets(PROBLEM.ising)[0], noise=0.0)
    result = solve(PROBLEM, steps=100, seed=0, parameters=Strategy(recipe, 1, 0, ("kick",)), adapt=False)
    assert result.details["found_by"] == "kick"
    assert result.details["parts"]["kick"]["gain"] > 0


def test_a_new_dynamics_is_checked_stored_and_run(add_file, request, tmp_path):
    add_file(solver, "lazy", DYNAMICS)
    entry = table.BackendSpec("numpy", "lazy.Lazy", ("cpu",), ("sparse",))
    table.TABLE.append(entry)
    request.addfinalizer(table.TABLE.pop)
    assert kernel_fault(entry, "cpu", next(iter(CASES))) is None
    write_strategy(
        path := tmp_path / "p.json", strategy := Strategy(entry.dynamics.recipe(0.2), 20, operators=())
    )
    assert read_strategy(path) == strategy
    details = solve(PROBLEM, steps=1000, seed=0, parameters=path, adapt=False).details
    assert (details["found_by"], details["backend"]) == ("lazy", "numpy")
