"""The walk over independent sets, from its kernel to `solve` and a sweep's trial."""

import numpy as np
import pytest

from mipcrim_dist import InputError, solve
from mipcrim_dist.models.reduce.independent_sets import suits_swaps
from mipcrim_dist.problems import IndependentSet, Ising, Qubo
from mipcrim_dist.search import Strategy
from mipcrim_dist.solver.swaps import SwapRecipe
from mipcrim_dist.solver.swaps.cpu_backend import SwapBackend
from mipcrim_dist.tuning.strategies.setting import SearchSetting
from mipcrim_dist.tuning.strategies.testbed import Testbed
from mipcrim_dist.tuning.trial import TrialTask, run_trial
from tests.enumeration import all_spins


def random_graph(n, density, seed=0):
    return IndependentSet(n, *np.nonzero(np.triu(np.random.default_rng(seed).random((n, n)) < density, 1)))


def hiding(n=300, size=20):
    """A set far above the natural size, whose vertices have more neighbours than the others do."""
    chances = np.full((n, n), 0.35)
    chances[:size], chances[:size, :size] = 0.45, 0
    return IndependentSet(n, *np.nonzero(np.triu(np.random.default_rng(0).random((n, n)) < chances, 1))), size


def walked(problem, legs, seed=0):
    plan = SwapRecipe().parameters(1.0, legs[-1])
    state = SwapBackend(problem.ising).start(plan, 2, seed, None)
    energies = [state.advance(first, last) for first, last in zip([0, *legs], legs, strict=False)]
    return state.best_spins(), energies[-1] + problem.ising.offset


@pytest.mark.parametrize("seed", range(12))
def test_it_finds_the_largest_set_of_a_small_graph(seed):
    problem = random_graph(12, (0.15, 0.5, 1)[seed % 3], seed)
    spins, energies = walked(problem, [4], seed)
    assert energies == pytest.approx(problem.ising.energies(all_spins(12)).min())
    assert [problem.objective((row > 0).astype(np.int8)) for row in spins] == pytest.approx(-energies)


def test_a_set_stays_independent_when_a_vertex_has_hundreds_of_chosen_neighbours():
    star = IndependentSet(700, np.zeros(512, int), np.arange(1, 513))
    spins, energies = walked(star, [40])
    assert [star.objective((row > 0).astype(np.int8)) for row in spins] == [699, 699] == list(-energies)


def test_the_seed_fixes_the_walk_whatever_its_legs():
    problem = random_graph(600, 0.1)
    once = walked(problem, [12])[0]
    assert np.array_equal(once, walked(problem, [1, 7, 12])[0])
    assert not np.array_equal(once, walked(problem, [12], seed=1)[0])


def test_solve_finds_a_hidden_set_by_swaps():
    problem, size = hiding()
    results = [solve(problem, steps=4000, seed=seed) for seed in range(4)]
    assert {result.objective for result in results} == {size} and results[0].details["found_by"] == "swaps"


@pytest.mark.parametrize(("gain", "penalty", "suits"), [(1, 2, True), (0.3, 0.3, True), (2, 1, False)])
def test_a_qubo_suits_the_swaps_if_no_edge_pays(gain, penalty, suits):
    graph, every = random_graph(40, 0.2), np.arange(40)
    values = np.append(np.full(40, -gain), np.full(len(graph.heads), penalty))
    qubo = Qubo(40, np.append(every, graph.heads), np.append(every, graph.tails), values)
    assert suits_swaps(qubo.ising) == suits
    assert not suits_swaps(Ising(qubo.ising.couplings, qubo.ising.fields + (every == 7) / 8))


def test_swaps_that_are_given_for_another_problem_are_refused():
    with pytest.raises(InputError, match="needs an independent-set problem without weights"):
        solve("er:n=100,degree=8", steps=100, parameters=Strategy(SwapRecipe()))


def test_a_trial_runs_the_swaps():
    problem, size = hiding()
    bed = Testbed(problem)
    assert list(bed.presets) == ["in-place", "mip-crim", "momentum", "swaps"]
    task = TrialTask([SearchSetting(Strategy(SwapRecipe(), 1000, 0.0, ()), 0.1)], 0)
    [measurement] = run_trial([bed], task).measurements
    assert (measurement.objective, measurement.found_by) == (size, "swaps")
    assert measurement.parameters["wary"] == 0.5
