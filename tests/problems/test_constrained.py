import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from mipcrim_dist import Constrained, InputError
from mipcrim_dist.problems.rationals import Difference, Triplets
from tests.constrained import every_solution, left_sides, optimum, random_problem


@pytest.mark.parametrize("seed", range(12))
def test_objective_feasibility_and_energy_agree_with_enumeration(seed):
    problem = random_problem(4 * seed)
    solutions = every_solution(problem)[:: 1 + len(every_solution(problem)) // 150]
    sides = left_sides(problem, solutions)
    rows = problem.constraints
    holds = (sides >= rows.at_least - 1e-9) & (sides <= rows.at_most + 1e-9)
    for solution, kept in zip(solutions, holds, strict=True):
        assert list(problem.violations(solution)) == np.flatnonzero(~kept).tolist()
    feasible = solutions[holds.all(axis=1)]
    assert all((problem.decode(problem.encode(x)) == x).all() for x in feasible)
    spins = np.array([problem.encode(x) for x in solutions])
    energies, valid = (
        problem.search_energies(spins),
        np.array([not problem.violations(problem.decode(s)) for s in spins]),
    )
    assert energies[valid].max(initial=-np.inf) < energies[~valid].min(initial=np.inf)
    assert not any(problem.is_better(problem.objective(x), optimum(problem)) for x in feasible)


def test_whole_numbers_are_checked_exactly_however_large():
    big = 2**62 + 1
    problem = Constrained(
        [big, big], [[big, big]], at_most=3 * big - 1, quadratic=[[0, big], [0, 0]], upper=2
    )
    assert problem.objective([2, 2]) == 8 * big
    assert problem.violations([2, 1]) == {0: 1}
    assert problem.violations([1, 1]) == {}


@pytest.mark.parametrize(
    ("row", "limit", "beyond"),
    [
        ([0.1, 0.2], 0.3, 0),
        ([0.1, 0.2], 0.29999999999999, 1e-14),
        ([0.1, 0.2], Decimal("0.29999999999999999999"), 1e-20),
        (np.float32([0.1, 0.2]), 0.3, 0),
        (np.float32([1 / 3, 2 / 3]), 1, 0),
        ([1 / 3, 2 / 3], 1 - 2**-53, 0),
        ([1 / 3, 2 / 3], 1 - 1e-14, 1e-14),
        ([Fraction(1, 3), Fraction(2, 3)], 1 - Fraction(1, 10**40), 1e-40),
        ([1e30, 2e30], 3e30, 0),
        ([1e30, 0.25], 1e30, 0.25),
        ([2.0**60, 1], 2**60, 1),
        ([2**53 + 1, 0.5], 2**53 + 1, 0.5),
        ([1, 1], Difference([2.3], [0.3]), 0),
        ([1, 1], Difference([1e20], [10**20 - 1]), 1),
    ],
)
def test_a_row_is_judged_as_written_and_a_long_float_within_its_own_rounding(row, limit, beyond):
    violations = Constrained([0, 0], [row], at_most=limit).violations([1, 1])
    assert violations == ({0: pytest.approx(beyond, rel=0.02, abs=0)} if beyond else {})


def test_a_huge_number_gives_no_room_to_the_rest_of_its_row():
    assert Constrained([0, 0], [[0.25, -1e9]], at_most=0, upper=3).violations([3, 0]) == {0: 0.75}
    assert Constrained([0, 0], [[1e-9 / 3, -1e9 / 3]], at_most=0).violations([1, 0])
    assert Constrained([0], [[1.5]], 1.5, 1e30).violations([0]) == {0: 1.5}


def test_triplets_add_up_exactly_in_any_order():
    entries = Triplets([1, 0, 0, 0, 1, 1], [1, 0, 0, 0, 0, 0], [2, 1e20, 0.5, -(10**20), 0.1, -0.1], (2, 2))
    problem = Constrained([0, 0], entries, at_most=0, quadratic=entries)
    assert (problem.violations([1, 1]), problem.objective([1, 1])) == ({0: 0.5, 1: 2}, 2.5)
    assert (
        problem.fingerprint()
        == Constrained([0, 0], same := np.diag([0.5, 2]), None, 0, quadratic=same).fingerprint()
    )


def test_a_bound_is_not_rounded_to_the_whole_number_beside_it():
    assert Constrained([1], upper=Decimal("2.99999999999999999999")).span.tolist() == [2]
    assert Constrained([1], [[0.1]], at_most=0.3, upper=None).span.tolist() == [3]
    assert Constrained([1], [[1 / 3]], at_most=1, upper=None).span.tolist() == [3]
    assert Constrained([1, 1], [[1, 10**30]], at_most=10**30 + 7, lower=[0, 1], upper=None).span.tolist() == [
        7,
        0,
    ]


def test_bounds_follow_from_constraints_along_a_chain():
    # x₀ ≤ 3, and each later variable is at most the one before it.
    chain = np.eye(30) - np.eye(30, k=-1)
    problem = Constrained(np.ones(30), chain, at_most=[3] + [0] * 29, upper=None)
    assert problem.span.tolist() == [3] * 30
    assert problem.violations([4] * 30) == {0: 1}


def test_sync_counts_only_steps_that_break_nothing():
    bag = Constrained([6, 5, 4], [[3, 2, 2]], at_most=4, maximize=True)
    assert bag.sync([1, 0, 0]) == 1
    assert bag.sync([0, 1, 0]) == pytest.approx(2 / 3)


def test_one_long_constraint_takes_memory_by_its_length():
    n = 20_000
    problem = Constrained(np.ones(n), sparse.csr_array(np.ones((1, n))), 5, 5)
    assert problem.sync(np.arange(n) < 5) == 1
    assert len(pickle.dumps(problem)) < 200 * n


def test_the_fingerprint_sees_the_limits():
    one, same, other = (Constrained([1], [[1]], at_most=limit).fingerprint() for limit in (1, 1.0, 2))
    assert one == same != other


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lower": 0.2, "upper": 0.8}, "no whole number lies within the bounds of 0, 1"),
        ({"matrix": [[1, 1]]}, "need at_least, at_most or both"),
        ({"matrix": [[1]], "at_most": 1}, "one column per variable, got 1 for 2"),
        ({"matrix": [[1, 1]], "at_most": [1, 2]}, "at_most must be one number or 1"),
        ({"matrix": [[1, 1]], "at_most": np.nan}, "at_most must be finite"),
        ({"matrix": np.eye(2), "at_most": 1, "constraint_labels": "cc"}, "'c' is repeated"),
        ({"matrix": [[1, Decimal("1e-999999999")]], "at_most": 1}, "must be 0 or at least 1e-300"),
        ({"matrix": Triplets([0], [2], [1], (1, 2)), "at_most": 1}, "must be from 0 to 1, got 2"),
        ({"matrix": Triplets([0], [0], ["1"], (1, 2)), "at_most": 1}, "must be real numbers"),
        ({"quadratic": np.eye(3)}, "must be a 2 × 2 matrix"),
    ],
)
def test_a_wrong_model_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Constrained([1, 1], **arguments)


@pytest.mark.parametrize("solution", [[4, 1], [0.5, 1], [0, 0]])
def test_a_value_that_a_variable_cannot_take_is_refused(solution):
    with pytest.raises(InputError, match=r"variable . must be"):
        Constrained([1, 1], upper=3, spin=[False, True]).objective(solution)
