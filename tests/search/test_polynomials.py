"""Polynomials and clauses against enumeration: the problem, proofs, kernels and the relaxation."""

from itertools import product

import dimod
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.benchmarks.in_process import simulated_sweep
from mipcrim_dist import InputError, Polynomial, load, solve
from mipcrim_dist.driver.replay import replay
from mipcrim_dist.interop import MipcrimSampler
from mipcrim_dist.models.terms import TermModel
from mipcrim_dist.search.operators.term_pieces import cross_terms
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.attractors import Slope, broken_inequality
from mipcrim_dist.solver.mipcrim.terms_backend import TorchTerms
from mipcrim_dist.solver.table import TABLE
from mipcrim_dist.solver.term_tabu import TabuRecipe
from mipcrim_dist.solver.term_tabu.cpu_backend import TabuBackend
from tests.polynomials import Plain, plains, random_plain

FLOATS_RESOLVE = ("signs", "positive", "decimal")


def spins_of(plain, seed, count=1):
    return np.random.default_rng(seed).choice(np.array([-1, 1], np.int8), (count, plain.n))


@given(plains())
def test_objective_violations_and_sync_are_those_of_plain_python(plain):
    problem = plain.problem
    for values in plain.solutions()[::5]:
        assert problem.objective(values) == plain.objective(values)
        assert len(problem.violations(values)) == plain.rank(values)[0]
        stable = [plain.rank(plain.flipped(values, k)) >= plain.rank(values) for k in range(plain.n)]
        assert problem.sync(values) == pytest.approx(np.mean(stable) if stable else 1)


@settings(max_examples=120)
@given(plains(), st.booleans())
def test_a_small_one_is_proven_with_its_runners_up_whatever_is_fixed(plain, fix):
    fixed = {0: 1} if fix and plain.n else {}
    ranks = sorted(plain.rank(each) for each in plain.solutions() if not fixed or each[0] == 1)
    result = solve(plain.problem, seed=0, fixed=fixed, solutions=3)
    assert plain.rank(result.solution) == ranks[0] or ranks[0][0] > 0
    assert result.details["stopped"] == ("infeasible" if ranks[0][0] else "optimal")
    assert result.objective == plain.objective(result.solution)
    listed = [plain.rank(each["solution"]) for each in result.solutions]
    feasible = [rank for rank in ranks if not rank[0]]
    # Mirror images count once.
    assert listed in (feasible[:3], feasible[::2][:3])


@given(plains(n=(9,), count=(30,), degree=(3, 6)), st.sampled_from([{}, {"in_place": False}]))
def test_the_search_ends_at_a_one_flip_optimum_and_claims_no_more_than_is_so(plain, options):
    result = solve(plain.problem, steps=100, seed=0, presolve=False, **options)
    best = min(map(plain.rank, plain.solutions()))
    assert result.sync == 1 and result.feasible == (plain.rank(result.solution)[0] == 0)
    assert not result.details["optimal"] or plain.rank(result.solution) == best


@settings(max_examples=30)
@given(plains(n=(1, 8), count=(3, 40), weights=FLOATS_RESOLVE))
@pytest.mark.parametrize("spec", [each for each in TABLE if each.name == "terms"], ids=lambda each: each.path)
def test_each_kernel_reports_the_true_energy_of_its_best_state(spec, plain):
    view = plain.problem.term_view
    if "clauses" in spec.forms and (plain.spin or (view.weights <= 0).any()):
        return
    state = spec.build(view).start(spec.dynamics.presets(view)[0].parameters(1.0, 60), 16, 0, None)
    lowest = np.minimum(state.advance(0, 30), state.advance(30, 60)) + view.offset
    assert view.energies(state.best_spins()) == pytest.approx(lowest, abs=1e-6)
    every = np.array(list(product((-1, 1), repeat=view.n)), np.int8)
    assert lowest.min() == pytest.approx(view.energies(every).min(), abs=1e-6)


@pytest.mark.parametrize(
    "problem", [load("labs:n=26"), random_plain(0, 20, 900, 5, True, "positive").problem]
)
def test_the_walk_on_bits_takes_the_same_steps_as_the_plain_one(problem):
    on_bits, plain = TabuBackend(problem.term_view), TabuBackend(problem.term_view)
    assert on_bits.bits
    plain.bits, ends = None, []
    for backend in on_bits, plain:
        state = backend.start(TabuRecipe().parameters(1.0, 5), 2, 0, None)
        ends.append((state.advance(0, 5).tolist(), state.position().tolist()))
    assert ends[0] == ends[1]


@given(plains(n=(12,), count=(6, 20), degree=(3,), weights=FLOATS_RESOLVE), st.integers(0, 99))
def test_crossover_is_no_worse_than_either_parent_and_a_sub_problem_keeps_the_energies(plain, seed):
    view, parents = plain.problem.term_view, spins_of(plain, seed, 2)
    child = cross_terms(view, parents[0], parents[1:])
    assert view.energies(child[None])[0] <= view.energies(parents).min() + 1e-9
    part = TermModel(plain.problem).restrict(parents[0], np.arange(plain.n) % 4 - 1)
    for state in np.array(list(product((-1, 1), repeat=3)), np.int8):
        whole, own = (plain.problem.decode(part.lift(state)), part.model._problem.decode(state))
        assert part.model._problem.objective(own) == pytest.approx(plain.objective(whole))


def local_minima_of_the_relaxation(view, parameters):
    """The corners from which H rises in every direction into the box, by the back end's own gradient."""
    backend, corners = TorchTerms(view), np.array(list(product((-1, 1), repeat=view.n)), np.float32)
    u = torch.tensor(corners.T)
    gradient = Slope.of(parameters, backend.scale)(u) - backend.force(u)
    return (u * gradient < 0).all(dim=0).tolist()


@given(
    plains(n=(6,), count=(5, 14), degree=(3, 6), weights=("signs", "positive")),
    st.floats(0.02, 0.98),
    st.floats(0.0, 0.98),
    st.sampled_from([0.1, 1.0]),
)
def test_an_admissible_attractor_keeps_exactly_the_one_flip_minima(plain, pull, curvature, lambda_):
    view = plain.problem.term_view
    parameters = Recipe(pull=pull, curvature=curvature).parameters(view.margin.gamma, 1, lambda_)
    assert broken_inequality(parameters, view.margin.gamma) is None
    minima = [
        all(plain.rank(plain.flipped(values, k)) >= plain.rank(values) for k in range(plain.n))
        for values in plain.solutions()
    ]
    # A flip that mends one hard clause and breaks another is judged by the soft ones in both.
    assert local_minima_of_the_relaxation(view, parameters) == minima


@pytest.mark.parametrize("spin", [False, True])
def test_a_pull_beyond_the_margin_makes_a_false_minimum(spin):
    view = Polynomial({(0, 1, 2): 1}, spin=spin).term_view
    kept, passed = (Recipe(pull=pull).parameters(view.margin.gamma, 1) for pull in (0.99, 1.01))
    assert not local_minima_of_the_relaxation(view, kept)[-1]
    assert local_minima_of_the_relaxation(view, passed)[-1]


@given(plains(n=(5,), count=(9,), degree=(6,), weights=FLOATS_RESOLVE, hard=(0.0,)))
def test_the_force_is_the_gradient_and_h_is_linear_in_each_spin(plain):
    backend = TorchTerms(plain.problem.term_view)
    u = torch.rand(plain.n, 1, generator=torch.Generator().manual_seed(0)) * 2 - 1
    for variable in range(plain.n):
        points = u.repeat(1, 3)
        points[variable] = torch.tensor([-1.0, 0.0, 1.0])
        low, middle, high = backend.energies(points).tolist()
        assert middle == pytest.approx((low + high) / 2, abs=1e-4)
        assert -backend.scale * backend.force(u)[variable].item() == pytest.approx((high - low) / 2, abs=1e-4)


def test_labs_is_the_sum_of_squared_autocorrelations_and_its_optimum_is_found():
    problem = load("labs:n=25")
    result = solve(problem, steps=20_000, seed=0, target=36)
    for s in result.solution.astype(int), spins_of(problem, 0)[0].astype(int):
        assert problem.objective(s) == sum(int(s[:-k] @ s[k:]) ** 2 for k in range(1, 25))
    assert result.objective == 36 and not result.details["optimal"]


def test_degree_two_gets_the_ising_search():
    result = solve(random_plain(0, 200, 3000, 2, spin=True).problem, steps=200, seed=0)
    assert "in-place" in result.details["parts"] and result.sync == 1


def test_a_long_clause_stays_one_term_and_a_satisfied_formula_ends_the_search():
    n = 5000
    problem = Plain(
        n, [(None, [(k, 1) for k in range(n)]), *((1, [(k, 0)]) for k in range(1, n))], False
    ).problem
    assert len(problem.table.literals) == 2 * n - 1
    result = solve(problem, steps=2000, seed=0)
    assert (result.objective, result.details["stopped"], result.solution.sum()) == (0, "optimal", 1)


def test_a_budget_in_steps_repeats_on_any_threads_and_a_partial_start_is_kept_to():
    problem = random_plain(1, 60, 500, 3, weights="positive", hard=0.1).problem
    one, two = (solve(problem, steps=400, seed=3, threads=threads, solutions=4) for threads in (1, 2))
    assert one.solutions == two.solutions and len(one.solutions) == 4 and one.feasible
    start = dict(list(one.by_label().items())[:55])
    assert solve(problem, steps=1, seed=0, initial=start).objective <= one.objective + 8


def test_parameters_of_another_kind_of_problem_are_refused():
    with pytest.raises(InputError, match="can search this problem"):
        solve(load("labs:n=30"), steps=10, backend="in-place")


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_sampler_gives_dimods_energies(vartype):
    rng = np.random.default_rng(0)
    terms = {
        tuple(f"v{k}" for k in rng.choice(24, size, replace=False)): rng.normal()
        for size in [1, 2, 3, 4] * 20
    }
    polynomial, sampler = dimod.BinaryPolynomial(terms | {(): 2.5}, vartype), MipcrimSampler()
    samples = sampler.sample_poly(polynomial, num_reads=3, num_sweeps=100, seed=0)
    assert len(samples) == 3 and samples.record.energy == pytest.approx(polynomial.energies(samples))
    assert solve(polynomial, steps=2000, seed=0).objective <= samples.first.energy + 1e-9


def test_sample_hising_and_sample_hubo():
    sampler = MipcrimSampler()
    assert sampler.sample_hising({"a": 1}, {("a", "b", "c"): -2}, num_reads=2).record.energy.tolist() == [
        -3,
        -3,
    ]
    assert sampler.sample_hubo({("a", "b", "c"): -2, ("a",): 1}, time_limit=1).first.energy == -1


@pytest.mark.parametrize("space", ["strategies", "full"])
def test_a_sweep_samples_mip_crim_admissibly_and_actors_trade_solutions(space, tmp_path):
    problem = random_plain(2, 40, 200, 3, weights="positive", hard=0.1).problem
    settings = {"time_limit": 3} if space == "strategies" else {"steps": 20}
    sweep, _ = simulated_sweep(
        problem, tmp_path, 2, space=space, trials=8, confirm=1, confirm_seeds=1, search=0.2, **settings
    )
    trials, best = [each for each in sweep.trials() if each.stage == "tuning"], sweep.best()
    relaxed = [each.evaluations[0].parameters for each in trials if "tau" in each.evaluations[0].parameters]
    assert relaxed and all(3 * p["beta"] < p["alpha"] < p["beta"] + p["gamma"] for p in relaxed)
    assert best.objective == problem.objective(best.solution) and not best.infeasibility
    assert {point.worker for point in sweep.search_history()} == {"actor-0", "actor-1"}
    assert replay(tmp_path, 1, [problem])[0].identical
