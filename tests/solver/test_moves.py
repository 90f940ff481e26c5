import numpy as np
import pytest
from scipy import sparse

from mipcrim_dist import Constrained
from mipcrim_dist.solver.moves import MoveRecipe
from mipcrim_dist.solver.moves.cpu_backend import MoveBackend, settled
from mipcrim_dist.solver.moves.model import MoveModel
from tests.constrained import assignment_costs, grid_rows, optimum, periods, random_problem


def annealed(problem, sweeps=200, replicas=1, legs=1, initial=None, **recipe):
    backend = MoveBackend(MoveModel.of(problem))
    state = backend.start(MoveRecipe(**recipe).parameters(1, sweeps), replicas, 0, initial)
    for leg in range(legs):
        state.advance(sweeps * leg // legs, sweeps * (leg + 1) // legs)
    return [settled(backend.model, values) for values in state.best_spins()]


@pytest.mark.parametrize("seed", range(80))
def test_the_moves_reach_the_optimum_that_enumeration_finds(seed):
    problem = random_problem(seed)
    feasible = [x for x in annealed(problem, 400, replicas=4) if not problem.violations(x)]
    objectives = [problem.objective(x) for x in feasible]
    assert (max if problem.maximize else min)(objectives, default=None) == optimum(problem)
    assert all(problem.sync(x) == 1 for x in feasible)


def test_counting_constraints_hold_after_one_sweep_from_any_start():
    rows = sparse.block_diag([grid_rows(5, 5), grid_rows(3, 4), np.ones((1, 6)), -np.ones((1, 7))])
    at_most = [1] * 18 + [-3]
    at_least = [1] * 13 + [None] * 4 + [1, -3]
    problem = Constrained(np.arange(50), rows, at_least, at_most)
    summary = MoveModel.of(problem).layout.summary()
    assert summary == {"permutation_grids": [[5, 5], [3, 4]], "one_hot_groups": 1, "cardinalities": 1}
    starts = np.random.default_rng(0).choice([0, 1], (20, 50))
    assert not any(map(problem.violations, annealed(problem, 1, replicas=20, initial=starts)))


def test_slack_leaves_the_search_and_is_filled_in():
    # 5a + 7b + 11c + slack = 20, where the slack is binary-coded and costs 1 a unit.
    problem = Constrained([-4, -9, -3, 1, 2, 4, 8], [[5, 7, 11, 1, 2, 4, 8]], 20, 20)
    assert MoveModel.of(problem).order.tolist() == [0, 1, 2]
    assert annealed(problem)[0].tolist() == [0, 1, 1, 0, 1, 0, 0]


def test_wide_integers_are_reached_in_few_sweeps():
    # (x − 123456)² + (y − 7)² less its constant, with x + y = 200001.
    problem = Constrained([-246912, -14], [[1, 1]], 200_001, 200_001, quadratic=np.eye(2), upper=10**6)
    assert annealed(problem, 3000)[0].tolist() == [161_725, 38_276]


def test_a_constraint_that_is_stuck_is_approached_afresh():
    # From a = b = 1 no step or pair comes nearer to 33, which only c + d + e make.
    problem = Constrained([-9, -9, 1, 1, 1], [[16, 16, 11, 11, 11]], 33, 33)
    assert annealed(problem, 2000, replicas=1)[0].tolist() == [0, 0, 1, 1, 1]


def test_legs_do_not_change_a_run():
    once, in_legs = (annealed(periods(3), 20, legs=legs)[0] for legs in (1, 7))
    assert (once == in_legs).all()


@pytest.mark.parametrize("scale", [1, 2**25 + 1, 1e-60])
def test_the_kernel_keeps_count_of_its_energy_at_any_scale(scale):
    problem = Constrained(np.zeros(64), grid_rows(8, 8), 1, 1, quadratic=(assignment_costs(8) - 20) * scale)
    backend = MoveBackend(MoveModel.of(problem))
    state = backend.start(MoveRecipe().parameters(1, 300), 1, 0, None)
    energy = state.advance(0, 300)[0]
    assert energy == pytest.approx(problem.objective(state.best_spins()[0]), rel=1e-12, abs=0)


@pytest.mark.parametrize("capacity", [None, 21])
def test_heat_baths_colour_a_graph_and_keep_count_of_the_energy(capacity):
    n, colours, rng = 60, 3, np.random.default_rng(0)
    planted = np.arange(n) % colours
    edges = np.triu((rng.random((n, n)) < 0.15) & (planted[:, None] != planted))
    rows = np.vstack([np.kron(np.eye(n), np.ones(colours)), np.kron(np.ones(n), np.eye(colours))])
    problem = Constrained(
        np.zeros(n * colours),
        rows,
        [1] * n + [None] * colours,
        [1] * n + [capacity] * colours,
        quadratic=np.kron(edges, np.eye(colours)),
    )
    state = MoveBackend(MoveModel.of(problem)).start(MoveRecipe().parameters(1, 2000), 4, 0, None)
    energies, found = state.advance(0, 2000), state.best_spins()
    assert not any(map(problem.violations, found))
    assert energies.tolist() == [problem.objective(each) for each in found] and energies.min() == 0
