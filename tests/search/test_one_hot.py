import itertools

import numpy as np
import pytest

from mipcrim_dist import Qubo, load, solve
from mipcrim_dist.models.reduce.one_hot import hidden_model, may_hide_groups
from tests.constrained import assignment_costs, grid_rows, penalised


def lines_of(layout, order):
    """The sets of variables, by their old numbers, that the layout takes for groups, rows and columns."""
    lines = [line for grid in layout.grids for line in (*grid, *grid.T)]
    groups = np.split(layout.members, layout.sizes.cumsum())[:-1]
    return {frozenset(order[line].tolist()) for line in (*lines, *groups)}


def as_sets(rows):
    return {frozenset(np.flatnonzero(row).tolist()) for row in rows}


@pytest.mark.parametrize(
    "penalty", [1000, 76.5, 20.25, np.repeat([1000, 300], 7)], ids=["strong", "close", "weak", "uneven"]
)
def test_a_shuffled_permutation_grid_is_found(penalty):
    qubo, order = penalised(assignment_costs(7), grid_rows(7, 7), penalty)
    layout = hidden_model(qubo.ising).layout
    assert lines_of(layout, order) == as_sets(grid_rows(7, 7))
    assert layout.summary()["permutation_grids"] == [[7, 7]]


def test_a_stray_coupling_as_strong_as_the_penalty_does_not_hide_the_grid():
    costs = assignment_costs(7)
    costs[0, 8] = 3000
    qubo, order = penalised(costs, grid_rows(7, 7), 1000)
    assert lines_of(hidden_model(qubo.ising).layout, order) == as_sets(grid_rows(7, 7))


def test_groups_of_any_size_are_found_beside_free_variables():
    group = np.repeat(np.arange(12), np.arange(12) % 4 + 3)
    rows = np.pad(group == np.arange(12)[:, None], ((0, 0), (0, 6))).astype(int)
    costs = np.random.default_rng(0).integers(-5, 6, (60, 60))
    qubo, order = penalised(costs, rows, 200)
    assert lines_of(hidden_model(qubo.ising).layout, order) == as_sets(rows)


@pytest.mark.parametrize("density", [0.02, 0.2, 1])
@pytest.mark.parametrize("values", [(-100, 100), (-1, 2), (1, 50)])
def test_an_ordinary_qubo_has_none(density, values):
    rng = np.random.default_rng(0)
    matrix = rng.integers(*values, (200, 200)) * (rng.random((200, 200)) < density)
    matrix -= np.diag(matrix.sum(axis=1))
    assert hidden_model(Qubo(200, *matrix.nonzero(), matrix[matrix.nonzero()]).ising) is None


def test_a_cut_is_ruled_out_at_the_first_look():
    assert not may_hide_groups(load("torus:side=8,seed=0").ising)


def test_the_search_uses_the_grid_and_says_so():
    costs = assignment_costs(8)
    cells = np.array(list(itertools.permutations(range(8)))) + 8 * np.arange(8)
    best = costs[cells[:, :, None], cells[:, None, :]].sum(axis=(1, 2)).min()
    result = solve(penalised(costs, grid_rows(8, 8), 5000)[0], steps=2000, seed=0)
    assert (result.objective, result.sync) == (best, 1)
    assert result.details["structure"]["permutation_grids"] == [[8, 8]]
    assert result.details["parts"]["moves"]["gain"] > 0


def test_an_invalid_state_wins_where_the_penalty_is_weak():
    # Two ones in each of the first two groups gain more than they are fined, but only all together.
    rows, costs = np.kron(np.eye(8), np.ones(4)), np.zeros((32, 32))
    costs[np.ix_([0, 1], [4, 5])] = -30
    result = solve(penalised(costs, rows, 40)[0], steps=3000, seed=0)
    assert result.details["structure"]["one_hot_groups"] == 8
    assert result.objective == -4 * 30 + 2 * 40
    assert result.solution.sum() == 10
