import numpy as np
import pytest
from scipy import sparse

from mipcrim_dist import Constrained, InputError, solve
from mipcrim_dist.models import prepare
from mipcrim_dist.search.budget import STEPS_PER_PASS, Allowance, Budget
from mipcrim_dist.search.operators.base import polished
from mipcrim_dist.search.operators.reheating import Reheating
from mipcrim_dist.search.searcher import Searcher
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver.moves import MoveRecipe
from tests.constrained import optimum, periods, random_problem


@pytest.mark.parametrize("presolve", [True, False], ids=["enumerated", "searched"])
@pytest.mark.parametrize("seed", range(100, 120))
def test_the_answer_is_the_optimum_and_no_false_proof_is_claimed(seed, presolve):
    problem = random_problem(seed)
    result = solve(problem, steps=1500, seed=0, threads=1, presolve=presolve)
    assert (result.objective if result.feasible else None) == optimum(problem)
    assert result.violations == problem.violations(result.solution)
    assert result.details["stopped"] in ("steps", "optimal" if result.feasible else "infeasible")
    assert result.feasible or not result.details["optimal"]


def test_a_budget_in_steps_repeats_on_any_number_of_threads():
    one, three = (solve(periods(4), steps=400, seed=1, threads=threads) for threads in (1, 3))
    assert (one.solution == three.solution).all()
    assert one.details["parts"]["moves"]["work"] == 400


def test_an_infeasible_start_neither_wins_nor_reaches_the_target():
    bag = Constrained(np.ones(40), [np.arange(1, 41)], at_most=55, maximize=True)
    seen = []
    result = solve(bag, steps=200, seed=0, exact=False, target=20, initial=[1] * 40, callback=seen.append)
    assert (result.objective, result.feasible, result.details["stopped"]) == (10, True, "steps")
    assert max(progress.objective for progress in seen) == 10


def test_a_target_ends_the_search():
    best = solve(periods(2), steps=2000, seed=0).objective
    result = solve(periods(2), steps=10**7, seed=0, target=best)
    assert result.details["stopped"] == "target"
    assert result.details["steps"] < 10**5


def test_infeasible_is_said_only_with_a_proof():
    twice = Constrained(
        np.ones(40), np.ones((2, 40)), [None, 6], [5, None], constraint_labels=["few", "many"]
    )
    result = solve(twice, steps=100, seed=0, exact=False)
    assert (result.details["stopped"], sum(result.violations.values())) == ("steps", 1)
    result = solve(Constrained(np.ones(40), np.ones((1, 40)), 41, constraint_labels=[("all", 1)]))
    assert (result.details["stopped"], result.violations) == ("infeasible", {("all", 1): 1})
    assert result.to_dict()["violations"] == {"('all', 1)": 1}


def test_a_search_for_any_feasible_answer_ends_at_the_first():
    sizes = np.random.default_rng(0).integers(1, 1000, 60)
    result = solve(
        Constrained(np.zeros(60), [sizes], sizes[::2].sum(), sizes[::2].sum()), steps=10**6, seed=0
    )
    assert (result.feasible, result.details["stopped"]) == (True, "optimal")


def test_one_long_constraint_stays_sparse():
    n = 10_000
    costs = np.random.default_rng(0).permutation(n)
    result = solve(Constrained(costs, sparse.csr_array(np.ones((1, n))), 2, 2), steps=3000, seed=0, target=1)
    assert (result.objective, result.details["structure"]["cardinalities"]) == (1, 1)


@pytest.mark.parametrize("presolve", [True, False])
def test_problems_with_nothing_to_choose(presolve):
    assert solve(Constrained([], offset=2), presolve=presolve).objective == 2
    assert solve(Constrained([3], lower=4, upper=4), presolve=presolve).objective == 12
    only_slack = Constrained([1, 2], [[1, 2]], 2, 2)
    assert solve(only_slack, steps=50, presolve=presolve).solution.tolist() == [0, 1]


def test_reheating_gains_on_its_input_and_keeps_its_allowance():
    problem = periods(4)
    model = prepare(problem).model
    start, allowance = polished(model, np.zeros(problem.n, int)), Allowance(Budget(steps=0), 1000)
    child = Reheating(model, Settings())(start, np.empty((0, problem.n)), allowance, np.random.default_rng(0))
    assert child.energy == problem.objective(child.state) < start.energy
    assert allowance.spent.steps <= 1000 + STEPS_PER_PASS


def test_searchers_trade_integer_solutions():
    problem = Constrained(np.arange(1, 13), [np.arange(12, 0, -1)], at_least=1000, upper=50)
    strategy, settings = Strategy(MoveRecipe(), 100), Settings(adapt=False)
    giver, taker = (Searcher(problem, strategy, seed, settings=settings) for seed in (0, 1))
    giver.run(steps=400)
    spins, energies = giver.elite(3)
    taker.offer(spins)
    assert taker.incumbent.solution.objective == giver.incumbent.solution.objective == energies[0]


@pytest.mark.parametrize("options", [{"preset": "paper"}, {"backend": "torch"}])
def test_what_cannot_keep_constraints_is_refused(options):
    with pytest.raises(InputError, match="moves"):
        solve(periods(1), steps=10, **options)
