"""What is recognised in a model's rows: fixed variables, products, conflicts and balanced cuts."""

import itertools

import networkx
import numpy as np
import pytest
from scipy import sparse

from mipcrim_dist import Constrained, solve
from mipcrim_dist.models import prepare
from mipcrim_dist.search.turns import Turns
from tests.constrained import optimum


def conflicts(seed, n=10, covering=False):
    rng = np.random.default_rng(seed)
    rows = np.array([rng.permutation(n) < (2 if covering else rng.integers(2, 5)) for _ in range(n)]) * 1
    limit = {"at_least": 1} if covering else {"at_most": 1}
    return Constrained(rng.integers(-9, 5, n), rows, quadratic=rng.integers(-5, 4, (n, n)), **limit)


def linearised(seed, n=6, products=7, continuous=False):
    """Each further variable is the product of two of the first n, by the usual three rows."""
    rng, eye = np.random.default_rng(seed), np.eye(n + products)
    pairs, rows = rng.permutation(list(itertools.combinations(range(n), 2)))[:products], []
    for own, (a, b) in enumerate(pairs, n):
        rows += [eye[own] - eye[a], eye[own] - eye[b], eye[a] + eye[b] - eye[own]]
    real = continuous & (np.arange(n + products) >= n)
    return Constrained(
        rng.integers(-9, 10, n + products), rows, at_most=[0, 0, 1] * products, continuous=real
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_recast_problem_has_the_same_optimum(seed):
    cases = [(conflicts(seed),) * 2, (conflicts(seed, covering=True),) * 2]
    for problem, whole in [
        *cases,
        *((linearised(seed, continuous=real), linearised(seed)) for real in (False, True)),
    ]:
        model = prepare(problem).model
        assert model.recast.problem.kind == "qubo"
        lifted = model.program.state(model.recast.lift(solve(model.recast.problem).solution))
        assert not problem.violations(lifted) and problem.objective(lifted) == optimum(whole)


def test_a_knapsack_is_neither_recast_nor_a_cut():
    model = prepare(Constrained([-5] * 9, [range(1, 10)], at_most=20, quadratic=-np.ones((9, 9)))).model
    assert model.recast is None and model.balanced_cut is None


def test_the_ising_search_takes_variables_in_conflict():
    result = solve(conflicts(0, 150), steps=2000, seed=0, exact=False)
    assert result.feasible and result.details["parts"]["recast search"]["work"] > 0


def test_presolve_fixes_what_single_rows_imply():
    rows = [[1, 1, 1, 0, 0, 0], [0, 0, 1, 1, 0, 0], [0, 0, 0, 3, 1, 0], [0, 0, 0, 0, 1, 1]]
    problem = Constrained(np.ones(6), rows, [None, 1, None, None], [0, None, 7, 9], upper=[1, 1, 1, 1, 9, 1])
    narrowed = prepare(problem).narrowed
    assert (narrowed.least.tolist(), narrowed.most.tolist()) == ([0, 0, 0, 1, 0, 0], [0, 0, 0, 1, 4, 1])


def test_coarsening_halves_a_mesh():
    laplacian = networkx.laplacian_matrix(networkx.grid_2d_graph(20, 60))
    problem = Constrained(np.zeros(1200), np.ones((1, 1200)), 600, 600, quadratic=laplacian)
    result = solve(problem, steps=4000, seed=0, exact=False, target=20)
    assert (result.objective, result.details["found_by"]) == (20, "coarsening")


def test_coarsening_cuts_a_mesh_into_four():
    edges, n, k = sparse.triu(networkx.adjacency_matrix(networkx.grid_2d_graph(12, 64))), 768, 4
    matrix = sparse.vstack(
        [sparse.kron(sparse.eye(n), np.ones((1, k))), sparse.kron(np.ones((1, n)), np.eye(k))]
    )
    apart = sparse.kron(edges, 1 - np.eye(k))
    problem = Constrained(np.zeros(n * k), matrix, [1] * n + [None] * k, [1] * n + [196] * k, quadratic=apart)
    result = solve(problem, steps=4000, seed=0, exact=False, target=36)
    assert result.feasible and result.objective == 36


def test_time_follows_the_priors_and_then_the_gains():
    def shares(gainer):
        turns, taken = Turns({"a": 3.0, "b": 1.0}), []
        for _ in range(400):
            taken.append(taker := turns.order()[0])
            turns.charge(taker, 1.0)
            turns.credit(taker, taker == gainer)
        return taken.count("b") / 400

    assert shares(None) == pytest.approx(0.25, abs=0.01)
    assert 0.05 < shares("a") < 0.1 and 0.7 < shares("b") < 0.85
