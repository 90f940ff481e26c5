"""HiGHS and CP-SAT as parts of the search: bounds, proofs, and their processes."""

import math
import os
import signal
import threading
from fractions import Fraction

import numpy as np
import psutil
import pytest

from mipcrim_dist import Constrained, InputError, MaxCut, load, solve
from mipcrim_dist.exact.linear import Linear, solved
from mipcrim_dist.exact.messages import CP_SAT, HIGHS
from mipcrim_dist.exact.process import Solving
from mipcrim_dist.exact.proofs import Proof, stated_bound
from mipcrim_dist.search import Searcher
from mipcrim_dist.solver.program import ProgramView
from tests.constrained import optimum, random_problem
from tests.programs import facilities, job_shop, knapsack, market_split, reference


def solvers():
    return [child for child in psutil.Process().children() if "mipcrim_dist.exact.serve" in command_of(child)]


def command_of(process):
    try:
        return process.cmdline()
    except psutil.NoSuchProcess:
        return []


@pytest.mark.parametrize("unit", [1, Fraction(1, 100), 1000])
def test_the_search_stops_when_the_gap_closes(unit):
    problem, best = knapsack(0, unit=unit)
    result = solve(problem, 60, seed=0)
    assert result.objective == result.bound == float(best)
    assert (result.gap_to_bound, result.details["stopped"], result.details["optimal"]) == (0, "optimal", True)


@pytest.mark.parametrize("base", [10**7, 10**10, 10**17])
def test_no_bound_or_proof_rests_on_a_difference_that_floats_lose(base):
    for seed in range(3):
        problem, best = knapsack(seed, base=base)
        result = solve(problem, steps=2000, seed=seed)
        assert result.bound is None or result.bound >= best
        assert result.objective == best or not result.details["optimal"]


def test_a_job_shop_is_proven():
    result = solve(problem := job_shop(0), 60, seed=0)
    assert (result.objective, result.details["stopped"]) == (round(reference(problem)), "optimal")


def test_a_proof_of_infeasibility_is_passed_on():
    problem = Constrained(np.ones(40), np.ones((2, 40)), [None, 6], [5, None])
    result = solve(problem, 60, seed=0)
    assert (result.details["stopped"], result.feasible, result.bound) == ("infeasible", False, None)
    assert solve(problem, steps=2000, seed=0, exact=False).details["stopped"] == "steps"


def test_an_open_gap_is_reported_to_the_callback_and_in_the_answer():
    rng, seen = np.random.default_rng(0), []
    weights = rng.integers(1, 1000, (30, 300))
    values = weights.sum(axis=0) // 30 + rng.integers(500, size=300)
    problem = Constrained(values, weights, at_most=weights.sum(axis=1) // 4, maximize=True)
    result = solve(problem, steps=3000, seed=0, callback=seen.append)
    assert result.objective < result.bound < 1.05 * result.objective and not result.details["optimal"]
    assert result.gap_to_bound == pytest.approx(100 * (result.bound / result.objective - 1))
    assert [objective for _, objective in seen][-1] == result.objective
    assert seen[0].bound is None and seen[-1].bound >= result.bound


def test_a_problem_without_constraints_has_a_bound_only_with_a_proof():
    assert solve(MaxCut(3, [0, 1, 0], [1, 2, 2])).to_dict()["bound"] == 2
    answer = solve(load("sk:n=60"), steps=50, seed=0).to_dict()
    assert (answer["bound"], answer["gap_to_bound"]) == (None, None)


@pytest.mark.parametrize("problem", [job_shop(1, 6, 5), facilities(1, 10, 30)])
def test_a_budget_in_steps_repeats_on_any_number_of_threads(problem):
    one, three = (solve(problem, steps=1500, seed=3, threads=threads) for threads in (1, 3))
    assert np.array_equal(one.solution, three.solution) and one.bound == three.bound
    assert one.details["found_by"] == three.details["found_by"]
    assert HIGHS in one.details["parts"]


@pytest.mark.parametrize("solver", [HIGHS, CP_SAT])
def test_linearised_products_keep_the_optimum(solver):
    pytest.importorskip("ortools")
    for seed in range(8):
        rng = np.random.default_rng(seed)
        products, row = rng.integers(-9, 10, (9, 9)), rng.integers(1, 9, (1, 9))
        problem = Constrained(
            rng.integers(-9, 9, 9), row, at_most=12, quadratic=products, spin=seed % 2, offset=5
        )
        view = ProgramView.of(problem)
        with Solving(solver, (linear := Linear(view.program)).request()) as solving:
            report = solving.advance(lambda: True)
        assert problem.objective(view.state(report.solution[:9])) == optimum(problem)
        assert linear.proof(report).bound == pytest.approx(optimum(problem))


def test_a_dive_leads_from_the_relaxation_to_a_cover():
    rng = np.random.default_rng(0)
    problem = Constrained(rng.integers(1, 99, 300), rng.random((100, 300)) < 0.05, at_least=1)
    with Solving(HIGHS, Linear(ProgramView.of(problem).program).request(dives=True)) as solving:
        report = solving.advance(lambda: True)
    relaxed, cover = report.relaxed.values, report.solution.round()
    assert (abs(relaxed - relaxed.round()) > 0.1).any() and not problem.violations(cover)
    assert problem.linear @ relaxed <= reference(problem) <= problem.objective(cover)
    assert problem.objective(cover) < 1.1 * reference(problem)


def test_a_program_gives_each_solution_its_own_energy():
    for problem in map(random_problem, range(30)):
        view, rng = ProgramView.of(problem), np.random.default_rng(0)
        y = rng.integers(problem.span + 1).astype(float)
        state, free = view.state(y), rng.random(problem.n) < 0.5
        energy = problem.objective(state) * (-1 if problem.maximize else 1)
        assert view.program.energy(y) == view.program.restricted(y, free).energy(y[free]) == energy
        assert view.program.broken(y).any() == bool(problem.violations(state))


def test_a_bound_is_rounded_to_the_costs_and_dropped_if_a_solution_passes_it():
    problem = Constrained([10, 20, 50], [[1, 1, 1]], at_least=1, offset=3)
    best = problem.solution_of([0, 0, 1])
    bounds = [stated_bound(problem, Proof(raw, 1e-6), best) for raw in (13.0000001, 13.1, 43.5, 54, math.inf)]
    assert bounds == [13, 23, 53, -math.inf, -math.inf]


def test_an_unbounded_objective_is_an_error():
    with pytest.raises(InputError, match="the objective is unbounded"):
        solve(Constrained([1, 1], [[1, -1]], at_most=3, upper=None, maximize=True), 60, seed=0)


def test_a_solver_is_paused_between_slices_and_ended_with_the_search():
    of_other_tests = [each for each in solvers() if each.status() == psutil.STATUS_STOPPED]
    searcher = Searcher(market_split(0, 7)[0])
    while HIGHS not in searcher.incumbent.parts.to_dict():
        searcher.run(0.2, later=10)
    own = [each for each in solvers() if each not in of_other_tests]
    paused = [each for each in own if wait_for_status(each, psutil.STATUS_STOPPED, 0.5)]
    searcher.close()
    assert paused and not psutil.wait_procs(paused, 10)[1]


def wait_for_status(process, status, seconds):
    for _ in range(int(100 * seconds)):
        if process.status() == status:
            return True
        threading.Event().wait(0.01)
    return False


def test_ctrl_c_ends_a_search_while_a_solver_works():
    solve(knapsack(0)[0], steps=100, seed=0)
    (timer := threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT))).start()
    result = solve(market_split(0, 7)[0], 600, seed=0)
    timer.join()
    assert result.details["stopped"] == "interrupt"


def test_a_solver_that_dies_is_reported_and_replaced():
    hard, easy = (ProgramView.of(each[0]).program for each in (market_split(0, 7), knapsack(0)))
    with Solving(HIGHS, Linear(hard).request()) as solving:
        for process in solvers():
            process.kill()
        assert "its process ended" in solving.advance(lambda: True).fault
    while (report := solved(easy, lambda: True)).status == "failed":
        pass
    assert report.status == "optimal"
