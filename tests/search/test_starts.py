"""Solving again after a change: fixed variables, and starts that are partial or no longer feasible."""

import itertools

import numpy as np
import pytest

from mipcrim_dist import Constrained, IndependentSet, InputError, Partition, Qubo, load, solve
from tests.programs import facilities, job_shop, market_split

RNG = np.random.default_rng(0)
MATRIX = RNG.integers(-9, 10, (9, 9))
PROBLEMS = [
    load("sk:n=9"),
    load("er:n=9,degree=4,weights=pm1"),
    Qubo(9, *MATRIX.nonzero(), MATRIX[MATRIX.nonzero()], 4, maximize=True),
    Partition([10**20 + int(each) for each in RNG.integers(99, size=9)]),
    Partition(RNG.integers(999, size=9) / 100),
    IndependentSet(9, range(9), [*range(1, 9), 0]),
    Constrained(MATRIX[0], quadratic=MATRIX, spin=True),
    Constrained(MATRIX[0], abs(MATRIX[1:3]), at_most=25, quadratic=MATRIX),
]


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.kind)
def test_fixed_variables_keep_their_values_and_the_rest_is_optimal(problem):
    low, high = (int(problem.decode(np.full(9, spin))[0]) for spin in (-1, 1))
    fixed, ranked = {0: high, 4: low, 7: high}, []
    for values in itertools.product(*([fixed[k]] if k in fixed else [low, high] for k in range(9))):
        if problem.kind != "independent-set" or not (np.array(values) & np.roll(values, 1)).any():
            ranked.append(problem.solution_of(values))
    ranked = sorted((each for each in ranked if each.feasible), key=lambda each: each.rank)
    result = solve(
        problem, fixed={problem.labels[k]: value for k, value in fixed.items()}, solutions=3, seed=0
    )
    assert result.details["optimal"] and result.objective == result.bound == ranked[0].objective
    assert [each["objective"] for each in result.solutions] == [each.objective for each in ranked[:3]]
    for each in result.solutions:
        assert [each["solution"][k] for k in fixed] == list(fixed.values())
        assert problem.objective(each["solution"]) == each["objective"]


def test_fixing_holds_through_a_search_with_a_target_and_a_start():
    problem = load("torus:side=12,seed=0")
    fixed = dict.fromkeys(problem.labels[:40], 1)
    first = solve(problem, steps=2000, seed=0, fixed=fixed)
    again = solve(
        problem, 60, target=first.objective, fixed=fixed, initial=solve(problem, steps=10, seed=0), seed=1
    )
    assert again.objective >= first.objective and (again.solution[:40] == 1).all() and again.sync == 1


def test_every_variable_or_a_continuous_one_can_be_fixed():
    assert solve(load("sk:n=3"), fixed=dict.fromkeys(range(3), -1)).solution.tolist() == [-1] * 3
    result = solve(facilities(0), 60, fixed={5: 0.125}, seed=0)
    assert result.solution[5] == 0.125 and result.details["optimal"]


@pytest.mark.parametrize(
    ("problem", "fixed", "message"),
    [
        (PROBLEMS[0], {"x": 1}, "cannot fix 'x': no variable has that name"),
        (PROBLEMS[-1], {0: 2}, "variable 0 must be a whole number from 0 to 1"),
        (PROBLEMS[5], {0: 1, 1: 1}, "both ends of the edge"),
        (PROBLEMS[0], [1], "fixed must be a mapping"),
    ],
)
def test_what_cannot_be_fixed_is_refused(problem, fixed, message):
    with pytest.raises(InputError, match=message):
        solve(problem, fixed=fixed)


def test_a_feasible_start_never_gives_an_infeasible_answer():
    problem, planted = market_split(0)
    for limits in {"time_limit": 1e-6}, {"steps": 200}:
        result = solve(problem, initial=[np.zeros(50), planted], seed=0, **limits)
        assert result.feasible and result.objective <= problem.objective(planted)


def test_a_partial_start_is_completed():
    problem, planted = market_split(0)
    result = solve(problem, initial=dict(enumerate(planted[:36])), steps=1000, seed=0)
    assert result.feasible and result.details["found_by"] == "HiGHS from the start"
    assert "The start gave 36 of 50 values, and was completed." in result.details["notes"]


def test_a_start_that_is_no_longer_feasible_is_repaired_near_where_it_was():
    start = solve(problem := job_shop(0), 60, seed=0).solution
    start[-1] ^= 1
    assert problem.violations(start)
    result = solve(problem, 60, initial=start, callback=lambda _: True, seed=0)
    assert result.feasible and (result.solution != start).sum() <= 3


def test_a_start_may_name_variables_that_are_gone_and_pass_new_bounds():
    problem = Constrained([1, 1], [[1, 1]], at_least=3, upper=2, labels="ab")
    notes = " ".join(solve(problem, initial={"a": 7, "b": 1, "c": 1}).details["notes"])
    assert "'c' were left out" in notes and "'a' were moved within their bounds" in notes
    with pytest.raises(InputError, match="names no variable of the problem"):
        solve(problem, initial={"c": 1})


def test_the_missing_spins_of_a_start_follow_the_given_ones():
    best = solve(problem := load("torus:side=10,seed=0"), steps=5000, seed=0)
    partial = dict(list(best.by_label().items())[::1][3:])
    result = solve(problem, initial=partial, target=best.objective, steps=1, seed=0)
    assert result.objective == best.objective
