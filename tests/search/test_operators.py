"""What every operator must do, and then what each does."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from mipcrim_dist import Ising, MaxCut, load, solve
from mipcrim_dist.models.ising import IsingModel
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import STEPS_PER_PASS, Allowance, Budget
from mipcrim_dist.search.operators import OPERATORS, regions, tabu
from mipcrim_dist.search.operators.base import polished
from mipcrim_dist.search.operators.contraction import agreeing_groups
from mipcrim_dist.search.operators.crossover import cross
from mipcrim_dist.search.settings import Settings
from tests.enumeration import all_spins
from tests.models import WEIGHTS, random_ising, random_spins

seeds = st.integers(0, 10**6)
models = st.builds(
    random_ising,
    seeds,
    st.just(40),
    st.sampled_from([2, 5, 30]),
    st.sampled_from(sorted(WEIGHTS)),
    st.booleans(),
)
# test_constrained.py holds the operators that take no Ising model to the same rules.
every_operator = pytest.mark.parametrize("name", [name for name in OPERATORS if name != "reheating"])
TWO_LATTICES = Ising(sparse.block_diag([load(f"torus:side=12,seed={s}").ising.couplings for s in (0, 1)]))


@pytest.fixture(autouse=True, scope="module")
def small_regions():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(regions, "_SIZES", (20, 100))
        patch.setattr(regions, "_STEPS", (64, 128))
        patch.setattr(regions, "_MOST_OUTWARD", 0.4)
        patch.setattr(regions, "is_sparse_glass", lambda model: model.couplings.nnz > 3 * model.n)
        yield


def parents(model, count=16, seed=1):
    members = [polished(IsingModel(model), spins) for spins in random_spins(seed, count, model.n)]
    best, *others = sorted(members, key=lambda member: member.energy)
    return best, np.array([other.state for other in others], np.int8).reshape(-1, model.n)


def steps(amount):
    return Allowance(Budget(steps=0), amount)


def apply(name, model, best, others, allowance):
    return OPERATORS[name].load()(IsingModel(model), Settings())(
        best, others, allowance, np.random.default_rng(0)
    )


@every_operator
@settings(max_examples=25)
@given(models, seeds, st.sampled_from([1, 2, 16]))
def test_it_gives_a_one_flip_minimum_no_worse_than_the_input_with_its_exact_energy(name, model, seed, count):
    if not OPERATORS[name].load()(IsingModel(model), Settings()).applies:
        return
    best, others = parents(model, count, seed)
    copies = best.state.copy(), others.copy()
    child = apply(name, model, best, others, steps(200))
    assert child.energy <= best.energy
    assert child.energy == pytest.approx(model.energy(child.state), rel=1e-12, abs=1e-9)
    assert model.sync(child.state) == 1
    assert np.array_equal(best.state, copies[0]) and np.array_equal(others, copies[1])
    assert np.array_equal(child.state, apply(name, model, best, others, steps(200)).state)


@every_operator
def test_it_gains_on_plain_descents(name):
    best, others = parents(TWO_LATTICES)
    assert apply(name, TWO_LATTICES, best, others, steps(500)).energy < best.energy


@every_operator
@pytest.mark.parametrize("amount", [0, 30, 3000])
def test_it_keeps_an_allowance_in_steps(name, amount):
    allowance = steps(amount)
    apply(name, TWO_LATTICES, *parents(TWO_LATTICES, 64), allowance)
    # It may finish the piece of work that it has begun.
    slack = 4 * OPERATORS["contraction"].load().passes * STEPS_PER_PASS
    assert (allowance.spent.steps > 0) == (amount > 0)
    assert allowance.spent.steps <= amount + slack


@every_operator
@pytest.mark.parametrize("limit", ["allowance", "deadline"])
def test_it_keeps_to_the_clock(name, limit, monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr(clock, "now", lambda: next(ticks))
    allowance = Allowance(Budget(), 10) if limit == "allowance" else Allowance(Budget(deadline=10))
    apply(name, TWO_LATTICES, *parents(TWO_LATTICES, 64), allowance)
    assert next(ticks) < (40 if limit == "allowance" else 20)


@pytest.mark.parametrize("weights", ["signs", "decimal", "real", "wide"])
@pytest.mark.parametrize("degree", [4, 25])
def test_no_flip_of_one_or_two_spins_improves_on_pair_descent(degree, weights):
    model = random_ising(0, 40, degree, weights, fields=True)
    flips = np.ones((40 * 41 // 2, 40), np.int8)
    for row, pair in zip(flips, combinations_with_replacement(range(40), 2), strict=True):
        row[list(pair)] = -1
    for seed in range(10):
        end = apply("pairs", model, *parents(model, 1, seed), steps(np.inf)).state
        assert model.energies(end * flips).min() >= model.energy(end) - 1e-9


@pytest.mark.parametrize("weights", ["signs", "decimal", "real"])
@pytest.mark.parametrize(("n", "degree"), [(1, 0), (2, 1), (3, 2), (15, 3), (16, 12), (17, 3)])
def test_a_walk_finds_the_ground_state_of_small_problems(n, degree, weights):
    model = random_ising(0, n, degree, weights, fields=True)
    end = apply("tabu", model, *parents(model, 1), steps(800))
    assert end.energy == pytest.approx(model.energies(all_spins(n)).min())


@pytest.mark.parametrize("degree", [1.5, 8])
def test_a_walk_gains_on_a_large_problem_window_by_window(degree, monkeypatch):
    monkeypatch.setattr(tabu, "WINDOW", 40)
    model = random_ising(0, 400, degree, "real", fields=True)
    start, others = parents(model, 1)
    short, long = (apply("tabu", model, start, others, steps(amount)) for amount in (100, 850))
    assert long.energy < short.energy < start.energy


def test_each_component_comes_from_the_solution_that_is_best_on_it():
    parts = [random_ising(seed, 6, 5, "real", fields=True) for seed in range(6)]
    model = Ising(
        sparse.block_diag([part.couplings for part in parts]), np.concatenate([p.fields for p in parts])
    )
    best, others = parents(model, 3)
    states = np.vstack([best.state, others])
    lowest = sum(part.energies(states[:, 6 * i : 6 * i + 6]).min() - 3 for i, part in enumerate(parts))
    assert apply("components", model, best, others, steps(np.inf)).energy == pytest.approx(lowest)


@given(models, seeds, st.integers(2, 8))
def test_a_contraction_holds_every_parent(model, seed, count):
    solutions = random_spins(seed, count, model.n)
    groups = agreeing_groups(model, solutions)
    contracted = IsingModel(model).restrict(solutions[0], groups)
    small = np.empty((count, contracted.model.n), np.int8)
    small[:, groups] = solutions * solutions[0]
    assert np.array_equal([contracted.lift(row) for row in small], solutions)


@given(models, seeds)
def test_a_sub_problem_keeps_the_differences_of_energies_and_the_fixed_spins(model, seed):
    groups, state = (
        np.random.default_rng(seed).permutation(model.n) % 9 - 1,
        random_spins(seed, 1, model.n)[0],
    )
    part, states = IsingModel(model).restrict(state, groups), random_spins(seed, 10, 8)
    lifted = np.array([part.lift(row) for row in states])
    assert np.diff(model.energies(lifted)) == pytest.approx(
        np.diff(part.model.view.energies(states)), abs=1e-6
    )
    assert (lifted == state)[:, groups < 0].all()


@pytest.mark.parametrize("mirror", [1, -1])
def test_crossing_takes_each_piece_from_the_better_parent(mirror):
    path = MaxCut(20, np.arange(19), np.arange(1, 20))
    first = np.resize(np.array([1, -1], np.int8), 20)
    second = first.copy()
    first[3:6] *= -1
    second[12:14] *= -1
    assert path.objective(cross(path.ising, first, mirror * second[None])) == 19


def test_thawing_improves_an_annealed_solution_without_any_other():
    problem = load("torus:side=60,seed=0")
    annealed = solve(problem, steps=1000, presolve=False, recombine=False, tabu=False, seed=0)
    start = polished(IsingModel(problem.ising), np.asarray(problem.encode(annealed.solution), np.int8))
    nobody = np.empty((0, problem.n), np.int8)
    assert apply("thawing", problem.ising, start, nobody, steps(1000)).energy < start.energy


def test_regions_are_for_models_whose_couplings_stay_near():
    def applies(model):
        return regions.Regions(IsingModel(model), Settings()).applies

    assert applies(TWO_LATTICES)
    assert not applies(random_ising(0, 288, 10)) and not applies(random_ising(0, 288, 2))
