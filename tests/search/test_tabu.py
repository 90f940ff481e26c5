import numpy as np
import pytest

from mipcrim_dist.search import tabu
from mipcrim_dist.search.breeding import polished
from mipcrim_dist.search.tabu_share import TabuShare
from tests.enumeration import all_spins
from tests.models import random_ising, random_spins


def descended(model):
    return polished(model, random_spins(1, 1, model.n)[0])


@pytest.mark.parametrize("weights", ["signs", "decimal", "real"])
@pytest.mark.parametrize(("n", "degree"), [(1, 0), (2, 1), (3, 2), (15, 3), (16, 12), (17, 3)])
def test_a_walk_finds_the_ground_state_of_small_problems(n, degree, weights):
    model = random_ising(0, n, degree, weights, fields=True)
    end = tabu.walk(model, descended(model), 50_000, 0, lambda: False)
    assert end.energy == pytest.approx(model.energy(end.spins))
    assert end.energy == pytest.approx(model.energies(all_spins(n)).min())


@pytest.mark.parametrize("degree", [1.5, 8])
def test_a_large_problem_gains_window_by_window(degree, monkeypatch):
    monkeypatch.setattr(tabu, "WINDOW", 40)
    model = random_ising(0, 400, degree, "real", fields=True)
    start = descended(model)
    short, long = (tabu.walk(model, start, moves, 0, lambda: False) for moves in (2000, 100_000))
    assert long.energy < short.energy < start.energy
    assert long.energy == pytest.approx(model.energy(long.spins))


def test_a_walk_ends_when_time_is_out():
    model = random_ising(0, 100, 50, "real")
    start = descended(model)
    assert np.array_equal(tabu.walk(model, start, np.inf, 0, lambda: True).spins, start.spins)


@pytest.mark.parametrize(
    ("generations", "shares"),
    [
        pytest.param(
            [(0, -9), (-1, -10), (-2, -11), (-11, -11)], [0.2, 0.8, 0.8, 0.2], id="lead won and lost"
        ),
        pytest.param([(0, -1), (-20, -21), (-22, -99)], [0.2, 0, 0], id="far behind a longer run"),
        pytest.param([(-5, -5)] * 5, [0.2, 0.2, 0.2, 0, 0], id="level"),
    ],
)
def test_the_walk_has_most_of_the_time_only_while_it_beats_longer_runs(generations, shares):
    share, seen = TabuShare(enabled=True), []
    for annealed, walked in generations:
        share.observe(annealed, walked, spread=1)
        seen.append(share.value)
    assert seen == shares
