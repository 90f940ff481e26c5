"""Continuous variables, and integers that nothing bounds."""

import numpy as np
import pytest

from mipcrim_dist import Constrained, InputError, solve
from mipcrim_dist.formats import read_solution, write_solution
from mipcrim_dist.solver.program import ProgramView
from mipcrim_dist.solver.weighting import WeightingRecipe
from mipcrim_dist.solver.weighting.cpu_backend import WeightingBackend
from tests.programs import facilities, job_shop, reference


def random_mixed(seed):
    rng = np.random.default_rng(seed)
    n, rows = 8, 5
    matrix = rng.integers(-5, 6, (rows, n)) * (rng.random((rows, n)) < 0.6) / rng.choice([1, 10], (rows, 1))
    sides, real = (
        matrix @ rng.integers(4, size=n) + rng.choice([0, 0.25, 9], rows, p=[0.7, 0.2, 0.1]),
        rng.random(n) < 0.4,
    )
    at_most = np.where(rng.random(rows) < 0.5, sides, np.inf)
    upper = np.where(rng.random(n) < 0.3, np.inf, 4)
    costs = np.where(np.isinf(upper), 1, rng.choice([-1, 1], n)) * rng.integers(1, 9, n)
    sign = rng.choice([-1, 1])
    return Constrained(
        sign * costs, matrix, sides, at_most, upper=upper, continuous=real, offset=2, maximize=sign < 0
    )


@pytest.mark.parametrize("seed", range(25))
def test_a_small_mixed_model_is_settled(seed):
    result, best = solve(problem := random_mixed(seed), 60, seed=seed), reference(problem)
    assert result.details["stopped"] == ("infeasible" if best is None else "optimal")
    assert best is None or result.objective == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
def test_continuous_values_are_stored_as_they_are(tmp_path, suffix):
    result = solve(problem := facilities(0), 60, seed=0)
    assert result.objective == pytest.approx(reference(problem)) and (result.solution % 1).any()
    write_solution(path := tmp_path / f"s.{suffix}", problem, result)
    assert np.array_equal(read_solution(path, problem), result.solution)


def test_only_rows_with_a_continuous_variable_have_a_tolerance():
    matrix = [[1, 1, 0], [1e-9, 0, 0], [0, 1, 0.9999999]]
    problem = Constrained([1, 1, 1], matrix, [1.5, 5e-10, 1], upper=2, continuous=[True, False, False])
    assert problem.violations([0.5 - 1e-7, 1, 0]) == {}
    assert problem.violations([0.5 - 1e-5, 1, 0]).keys() == {0, 1}
    assert problem.violations([2, 0, 1]) == {2: 1e-7}


def test_a_continuous_variable_in_a_product_or_out_of_bounds_is_refused():
    with pytest.raises(InputError, match="may not be in a product: 'b'"):
        Constrained([1, 1], quadratic=[[0, 1], [0, 0]], continuous=[False, True], labels="ab")
    with pytest.raises(InputError, match=r"must be a number from 0 to 2\.5, got 2\.6"):
        Constrained([1], upper=2.5, continuous=True).objective([2.6])


def test_a_continuous_variable_changes_the_fingerprint():
    assert Constrained([1], continuous=True).fingerprint() != Constrained([1]).fingerprint()


def test_unbounded_integers_find_the_bottom_of_their_squares():
    problem = Constrained([-2 * 1234, 2 * 77], quadratic=np.eye(2), lower=None, upper=None)
    assert solve(problem, steps=300, seed=0).solution.tolist() == [1234, -77]


def test_the_k_best_differ_in_their_integers():
    listed = solve(facilities(0), steps=3000, seed=0, solutions=3).solutions
    assert len({tuple(each["solution"][:5]) for each in listed}) == len(listed) > 1


def test_weighting_alone_schedules_a_job_shop():
    view = ProgramView.of(problem := job_shop(0, 6, 6))
    walkers = WeightingBackend(view).start(WeightingRecipe().parameters(1, 2000), 1, 0, None)
    [energy], [solution] = walkers.advance(0, 2000), walkers.best_spins()
    assert not problem.violations(solution) and energy == pytest.approx(problem.objective(solution))
