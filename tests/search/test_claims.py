"""Optimal, feasible, infeasible and the K best are said only when they are so."""

import itertools
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from experiments.benchmarks.claims import check
from experiments.benchmarks.exact_models import WAYS
from mipcrim_dist import Constrained, Ising, MaxCut, Partition, Qubo, load, solve
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.moves.rows import rows_in_steps
from tests.constrained import every_solution

BIG_M = """Maximize
 profit: 3 jobs - 10 open
Subject To
 link: 0.25 jobs - 1000000000 open <= 0
Bounds
 jobs <= 3
Generals
 jobs
Binaries
 open
End
"""
RANGED = """NAME ranged
ROWS
 N cost
 {sense} cover
COLUMNS
 m 'MARKER' 'INTORG'
 a cost 3 cover {each}
 b cost 2 cover {each}
 m 'MARKER' 'INTEND'
RHS
 rhs cover {limit}
RANGES
 range cover {width}
BOUNDS
 UP bound a 1
 UP bound b 1
ENDATA
"""
FILES = {
    "big_m.lp": (BIG_M, 0),
    "wide_range.mps": (RANGED.format(sense="G", each=1.5, limit=1.5, width="1e10"), 2),
    "decimal_range.mps": (RANGED.format(sense="L", each=1, limit=2.2, width=1.2), 2),
    "big_penalty.coo": (f"# vartype=BINARY\n0 0 -3\n0 1 {10**17}\n", -3),
}


@pytest.mark.parametrize("first", range(len(WAYS)), ids=list(WAYS))
def test_no_claim_is_false_of_random_models_with_awkward_numbers(first, tmp_path):
    outcomes = {seed: check(seed, tmp_path) for seed in range(first, 24 * len(WAYS), len(WAYS))}
    assert {seed: false for seed, (_, _, false) in outcomes.items() if false} == {}
    assert {"optimal", "K best"} <= {claim for _, made, _ in outcomes.values() for claim in made}


@pytest.mark.parametrize("presolve", [True, False], ids=["enumerated", "searched"])
@pytest.mark.parametrize("name", FILES)
def test_a_file_with_awkward_numbers_gets_its_true_optimum(name, presolve, tmp_path):
    (path := tmp_path / name).write_text(FILES[name][0])
    result = solve(path, steps=200, seed=0, presolve=presolve)
    assert (result.objective, result.feasible) == (FILES[name][1], True)
    assert result.details["optimal"] or not presolve


@pytest.mark.parametrize("presolve", [True, False])
def test_a_row_of_large_integers_is_not_rounded_beside_a_row_of_decimals(presolve):
    problem = Constrained([-1, -1], [[2**53 + 1, 2**53], [0.5, 0.5]], at_most=[2**54, 5])
    result = solve(problem, steps=200, seed=0, presolve=presolve)
    assert (result.objective, result.feasible) == (-1, True)


@pytest.mark.parametrize("big", [1e4, 1e9, 1e9 / 7, 10**30 + 1])
def test_the_search_finds_the_optimum_under_many_big_m_rows(big):
    # A site takes up to three jobs once it is open, which pays only where it costs less than 9.
    costs = np.arange(40) % 14 + 1
    links = np.hstack([np.eye(40) * 0.25, np.eye(40, dtype=object) * -big])
    problem = Constrained([*[3] * 40, *-costs], links, at_most=0, upper=[3] * 40 + [1] * 40, maximize=True)
    result = solve(problem, steps=3000, seed=0)
    assert (result.objective, result.feasible) == (np.maximum(9 - costs, 0).sum(), True)


def test_shrinking_huge_coefficients_keeps_exactly_the_solutions():
    rng, shrunk = np.random.default_rng(0), 0
    for _ in range(150):
        scales = rng.choice(np.array([1, 1, 10**6, 10**25, 10**25 + 7], object), 4)
        row = scales * rng.integers(-3, 4, 4)
        side = row @ rng.integers(-1, 2, 4) + int(rng.integers(-1, 2))
        limits = [(side, None), (None, side), (side, side), (side - 10**6, side)][rng.integers(4)]
        problem = Constrained([0] * 4, [row], *limits, lower=-1, upper=1)
        matrix, low, high, whole = rows_in_steps(problem)
        x = every_solution(problem)
        kept = np.array([not problem.violations(each) for each in x])
        sides, within = (x - problem.least) @ matrix.toarray()[0], (problem.least <= x) & (x <= problem.most)
        allowed = (low <= sides) & (sides <= high) & within.all(axis=1)
        assert (allowed == kept).all() if whole[0] else allowed[kept].all()
        shrunk += whole[0] and max(abs(row)) > 2**53
    assert shrunk > 60


def test_the_best_solutions_of_an_equality_are_exactly_those():
    rng = np.random.default_rng(0)
    values, weights = rng.integers(1, 99, (2, 16))
    problem = Constrained(values, [weights], total := weights[::2].sum(), total, maximize=True)
    states = np.array(list(itertools.product((0, 1), repeat=16)))
    best = sorted(states[states @ weights == total] @ values, reverse=True)
    assert [each["objective"] for each in solve(problem, solutions=25).solutions] == best[:25]


def chain_values(gains, penalties):
    """The three lowest values of a QUBO on a path, by dynamic programming."""
    lowest = [0], [gains[0]]
    for gain, penalty in zip(gains[1:], penalties, strict=True):
        after_one = [value + penalty for value in lowest[1]]
        lowest = (
            sorted(lowest[0] + lowest[1])[:3],
            [gain + value for value in sorted(lowest[0] + after_one)[:3]],
        )
    return sorted(lowest[0] + lowest[1])[:3]


@pytest.mark.parametrize("n", [20, 60])
@pytest.mark.parametrize("penalty", [10**17, 10**30 + 1])
def test_small_terms_count_beside_huge_penalties(n, penalty):
    gains, own = np.random.default_rng(n).integers(-99, 0, n).tolist(), list(range(n))
    problem = Qubo(n, own + own[:-1], own + own[1:], gains + [penalty] * (n - 1))
    result = solve(problem, steps=100, seed=0, solutions=3)
    assert [each["objective"] for each in result.solutions] == chain_values(gains, [penalty] * (n - 1))
    assert (result.details["stopped"], result.sync, problem.sync([0] * n)) == ("optimal", 1, 0)


def test_a_model_that_only_floats_would_solve_is_searched_and_not_called_optimal():
    # Huge fields hold spins 0 to 29, and decide nothing of the dense part on the rest that they drown.
    couplings = np.zeros((60, 60), object)
    couplings[30:, 30:] = np.sign(load("sk:n=30").couplings).astype(int)
    couplings[np.arange(30), np.arange(30, 60)] = couplings[np.arange(30, 60), np.arange(30)] = 10**30
    problem = Ising(couplings, [10**30 + 1] * 30 + [-(10**30)] * 30)
    result = solve(problem, steps=100, seed=0)
    assert (result.details["stopped"], result.details["optimal"], result.sync) == ("steps", False, 1)


def test_real_weights_are_still_proven_on_a_large_tree():
    rng, n = np.random.default_rng(0), 6000
    tree = sparse.coo_array(
        (rng.normal(size=n - 1), (np.arange(1, n), rng.integers(np.arange(1, n)))), (n, n)
    )
    result = solve(Ising(tree + tree.T, rng.normal(size=n)), steps=10, seed=0)
    assert result.details["stopped"] == "optimal"


def test_a_cut_that_floats_take_for_unfrustrated_is_not_proven_too_soon():
    # The last two edges join the same vertices, and leave a weight of −1.
    problem = MaxCut(3, [0, 1, 1], [1, 2, 2], [2**70, 2**70, -(2**70) - 1])
    assert {solve(problem, seed=seed).objective for seed in range(6)} == {2**70}


@pytest.mark.parametrize("budget", [{"steps": 1}, {"time_limit": 1e-9}])
def test_a_perfect_partition_is_optimal_under_any_budget(budget):
    for numbers in range(1, 101), [0.1, 0.2, 0.3], [1e30, 2e30, 3e30, 0.5, 0.5]:
        result = solve(Partition(list(numbers)), **budget)
        assert (result.objective, result.details["stopped"]) == (0, "optimal")
    assert not solve("partition:n=60,bits=90", **budget).details["optimal"]


@pytest.mark.parametrize("kind", [int, Fraction, Decimal])
def test_a_large_whole_number_stays_exact_beside_a_decimal(kind):
    problem = Qubo(3, [0, 1, 0, 2], [0, 1, 1, 2], [kind(-(10**17)), kind(-(10**17) - 1), 1e18, 0.5])
    assert solve(problem, seed=0).objective == -(10**17) - 1


def test_a_decimal_objective_is_rounded_once():
    problem = Constrained([0.1, 0.2, 1e30, Fraction(1, 3)], offset=-1e30)
    assert (problem.objective([1, 1, 1, 0]), problem.objective([0, 0, 1, 1])) == (0.3, 1 / 3)


def test_options_that_a_search_cannot_use_are_noted():
    def notes(problem, **options):
        return " ".join(solve(problem, steps=50, seed=0, **options).details.get("notes", ()))

    assert "parameters were not used" in notes([4, 5, 6], parameters=Recipe())
    assert "No run started from an initial solution" in notes("sk:n=40", initial=[1] * 40)
    assert notes([4, 5, 6]) == ""
    assert "initial" not in notes("sk:n=40") + notes("torus:side=8", initial=[1] * 64)
