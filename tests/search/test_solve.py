import os
import signal
import threading

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from experiments.benchmarks.awkward_problems import colouring
from mipcrim_dist import InputError, Ising, MaxCut, Partition, Qubo, load, solve
from mipcrim_dist.search import Searcher, Strategy
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.solver import Recipe, write_recipe
from mipcrim_dist.solver.mipcrim.torch_backend import TorchBackend
from mipcrim_dist.solver.run import Run
from tests.enumeration import all_spins
from tests.models import planted_cut, random_ising

SWITCHES = ["presolve", "recombine", "adapt", "in_place", "tabu"]
GLASS = load("er:n=600,degree=8,weights=pm1,seed=0")


@pytest.mark.parametrize("weights", ["signs", "real", "wide"])
@pytest.mark.parametrize("degree", [3, 12])
@pytest.mark.parametrize("presolve", [True, False])
def test_small_problems_reach_their_ground_state(presolve, degree, weights):
    model = random_ising(0, 15, degree, weights, fields=True)
    result = solve(model, steps=2000, seed=0, presolve=presolve)
    assert result.objective == pytest.approx(model.energies(all_spins(15)).min())
    assert (result.sync, result.details["optimal"]) == (1, presolve)


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, *({name: False} for name in SWITCHES)], ids=str)
def test_every_variant_finds_a_planted_cut(options):
    problem, sides = planted_cut(0)
    result = solve(problem, steps=3000, seed=0, **options)
    assert result.objective == problem.objective(result.solution) >= problem.objective(sides)
    assert result.sync == 1
    assert result.details["backend"] == ("fused" if {"preset", "in_place"} & options.keys() else "in-place")


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"presolve": False}], ids=str)
@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (MaxCut(0, [], []), 0),
        (MaxCut(50, [], []), 0),
        (Qubo(1, [0], [0], [-2]), -2),
        (Ising(np.zeros((30, 30)), offset=1.5), 1.5),
        (Partition([3, 1, 4, 2]), 0),
    ],
    ids=str,
)
def test_trivial_problems_solve_normally(problem, objective, options):
    result = solve(problem, steps=100, seed=0, **options)
    assert (result.objective, result.sync, len(result.solution)) == (objective, 1, problem.n)


@pytest.mark.parametrize("problem", [GLASS, load("sk:n=150,seed=0"), load("torus:side=24,seed=0")], ids=str)
def test_a_step_budget_repeats_whatever_the_threads(problem):
    one, three = (solve(problem, steps=9000, seed=3, threads=threads) for threads in (1, 3))
    assert np.array_equal(one.solution, three.solution)
    assert 8000 < one.details["steps"] <= 9000
    assert one.details["stopped"] == "steps"


def test_recombination_gains_on_a_lattice():
    torus = load("torus:side=60,seed=0")
    assert (
        solve(torus, steps=1500, seed=0).objective
        > solve(torus, steps=1500, seed=0, recombine=False).objective
    )


def test_short_runs_on_a_lattice_recombine_to_beat_far_longer_ones():
    torus = load("torus:side=60,seed=0")
    assert (
        solve(torus, steps=300, seed=0).objective
        > solve(torus, steps=6000, seed=0, recombine=False).objective
    )


@pytest.fixture
def choose_twenty():
    costs = np.random.default_rng(0).integers(-20, 21, (120, 120))
    matrix = costs + 5000 * (np.ones((120, 120)) - 40 * np.eye(120))
    rows, columns = np.nonzero(matrix)
    return Qubo(120, rows, columns, matrix[rows, columns])


def test_adaptation_gains_where_the_presets_noise_is_far_off():
    problem, plain = colouring(np.random.default_rng(0)), {"steps": 16_000, "presolve": False, "tabu": False}
    fixed, adapted = (
        sum(solve(problem, seed=seed, adapt=adapt, **plain).objective for seed in range(2))
        for adapt in (False, True)
    )
    assert adapted < fixed


@pytest.mark.parametrize("in_place", [True, False])
def test_the_tabu_walk_gains_on_a_large_penalty(choose_twenty, in_place):
    plain = {"steps": 2000, "seed": 0, "in_place": in_place}
    annealed, walked = (solve(choose_twenty, tabu=on, **plain) for on in (False, True))
    assert walked.solution.sum() == 20
    assert walked.objective < annealed.objective


@pytest.mark.parametrize("penalty", [100, 10**6])
def test_an_assignment_is_solved_exactly_whatever_the_penalty(penalty):
    costs, eye, ones = np.random.default_rng(0).integers(0, 100, (12, 12)), np.eye(12), np.ones((12, 12))
    matrix = np.diag(costs.ravel()) + penalty * (np.kron(eye, ones) + np.kron(ones, eye) - 4 * np.eye(144))
    rows, columns = np.nonzero(matrix)
    problem = Qubo(144, rows, columns, matrix[rows, columns], 24 * penalty)
    one, two = (solve(problem, steps=4000, seed=0, threads=threads) for threads in (1, 2))
    assert one.objective == costs[linear_sum_assignment(costs)].sum()
    assert np.array_equal(one.solution, two.solution)
    assert one.details["steps"] == 4000


def test_a_problem_large_enough_for_the_relay_gains_on_its_first_descent():
    problem, seen = load("er:n=150000,degree=6,weights=pm1"), []
    result = solve(problem, steps=40, seed=0, presolve=False, callback=seen.append)
    assert result.objective == problem.objective(result.solution) > 1.1 * seen[0].objective
    assert result.sync == 1


@pytest.fixture
def steps_as_seconds(monkeypatch):
    """A clock on which a step takes a second, and looking at it a little. It returns the legs' lengths."""
    legs, looks, advance = [], [], Run.advance

    def counted(run, pause, **limits):
        def after_leg(run):
            nonlocal done
            legs.append(run.steps - done)
            done = run.steps
            return pause(run)

        done = run.steps
        advance(run, after_leg, **limits)

    # As on a large problem, where a few steps are all that goes by between two looks at the clock.
    monkeypatch.setattr("mipcrim_dist.solver.backend._UPDATES_PER_CALL", 1)
    monkeypatch.setattr(Run, "advance", counted)
    monkeypatch.setattr(clock, "now", lambda: looks.append(0) or sum(legs) + len(looks) / 10)
    solve(GLASS, steps=1)
    return legs


@pytest.mark.parametrize("limit", [300, 5000])
@pytest.mark.parametrize("parameters", [None, Strategy(Recipe(), length=10**6)], ids=["presets", "too long"])
def test_a_time_limit_is_used_and_kept(steps_as_seconds, limit, parameters):
    result = solve(GLASS, limit, seed=0, threads=1, parameters=parameters)
    assert (result.details["stopped"], result.sync) == ("time", 1)
    assert 0.95 * limit < result.seconds <= limit + max(steps_as_seconds)
    assert max(steps_as_seconds) < limit / 5


def test_a_target_is_checked_between_legs():
    long = {"parameters": Strategy(Recipe(), length=20_000), "adapt": False, "steps": 40_000, "seed": 0}
    result = solve(GLASS, target=solve(GLASS, steps=2, seed=0).objective + 1, **long)
    assert result.details["stopped"] == "target"
    assert result.details["steps"] < 2000


def test_a_run_that_pauses_between_slices_ends_as_if_it_had_not():
    def search(slices):
        strategy = Strategy(
            Recipe(update="in-place", steps=1, noise=0.5, sigma_decay=0.03), 2048, operators=()
        )
        searcher = Searcher(GLASS, strategy, settings=Settings(adapt=False))
        for done in range(1, slices + 1):
            searcher.run(steps=4096 // slices, later=4096 - done * 4096 // slices)
        return (
            searcher.incumbent.solution.objective,
            searcher.details()["steps"],
            searcher.details()["strategy"]["length"],
        )

    assert search(8) == search(1)


@pytest.mark.parametrize(
    ("options", "finders"),
    [
        ({"tabu": False, "recombine": False}, ["in-place"]),
        ({"tabu": False, "recombine": False, "in_place": False}, ["mip-crim"]),
        ({"preset": "paper"}, ["mip-crim"]),
        ({}, ["crossover", "contraction"]),
    ],
    ids=str,
)
def test_the_result_says_which_part_found_it_and_where_the_gains_came_from(options, finders):
    seen = []
    result = solve(load("torus:side=60,seed=0"), steps=400, seed=0, callback=seen.append, **options)
    parts, found_by = result.details["parts"], result.details["found_by"]
    assert found_by in finders and parts[found_by]["gain"] > 0 < parts[found_by]["seconds"]
    assert ("mip-crim" in parts) == (finders == ["mip-crim"])
    assert sum(part["gain"] for part in parts.values()) == result.objective - seen[0].objective


def test_a_target_ends_the_search_in_either_sense():
    assert solve(GLASS, 600, target=400, seed=0).details["stopped"] == "target"
    lowest = solve(GLASS, 600, target=-400, seed=0, maximize=False)
    assert lowest.objective <= -400 and lowest.details["stopped"] == "target"


def test_the_callback_sees_each_gain_and_can_stop():
    seen = []
    result = solve(GLASS, 600, seed=0, callback=lambda step: seen.append(step.objective) or len(seen) == 2)
    assert seen[0] < seen[1] == result.objective
    assert result.details["stopped"] == "callback"


def test_a_search_that_ends_in_an_error_leaves_no_thread_behind():
    earlier, started = set(threading.enumerate()), set()

    def fail_once_threads_run(_):
        started.update(set(threading.enumerate()) - earlier)
        if started:
            raise LookupError

    with pytest.raises(LookupError):
        solve(GLASS, steps=40_000, seed=0, threads=2, presolve=False, callback=fail_once_threads_run)
    assert not any(thread.is_alive() for thread in started)


def test_ctrl_c_during_presolve_returns_the_first_answer():
    large = load("er:n=50000,degree=4,seed=0")

    def interrupt_soon(progress):
        if not timers:
            timers.append(threading.Timer(0.03, os.kill, (os.getpid(), signal.SIGINT)))
            timers[0].start()

    timers = []
    result = solve(large, 600, seed=0, callback=interrupt_soon)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert (result.details["stopped"], result.sync) == ("interrupt", 1)


def test_ctrl_c_returns_the_best_so_far():
    seen = []

    def interrupt_soon(progress):
        seen.append(progress.objective)
        if len(seen) == 2:
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()

    result = solve(GLASS, 600, seed=0, callback=interrupt_soon)
    assert (result.details["stopped"], result.sync) == ("interrupt", 1)
    assert result.objective >= max(seen)


def test_the_answer_is_never_worse_than_an_initial_solution():
    good = solve(GLASS, steps=5000, seed=0)
    for initial in (good, good.by_label(), good.solution.tolist(), [np.ones(GLASS.n), good.solution]):
        assert solve(GLASS, steps=4, seed=1, initial=initial).objective >= good.objective
    assert solve(GLASS, steps=4, seed=1).objective < good.objective


def test_parameters_come_from_a_file_and_must_be_admissible(tmp_path):
    write_recipe(path := tmp_path / "p.json", Recipe(steps=2, noise=0.81))
    assert solve(GLASS, steps=200, parameters=path, adapt=False).details["recipe"]["noise"] == 0.81
    write_recipe(path, Recipe(pull=3))
    with pytest.raises(InputError, match=r"α < βλ² \+ γ"):
        solve(GLASS, steps=200, parameters=path)
    assert solve(GLASS, steps=200, parameters=path, allow_inadmissible=True).details["admissible"] is False


def test_a_collapse_is_reported():
    graph = load("er:n=300,degree=40,seed=0")
    result = solve(graph, steps=400, seed=0, preset="paper", parameters=Recipe(step=14))
    assert any("collapsed" in note for note in result.details["notes"])
    assert not solve(graph, steps=400, seed=0, preset="paper").details["notes"]


def test_running_out_of_memory_halves_the_batch(monkeypatch):
    start = TorchBackend.start

    def cramped(self, parameters, replicas, seed, initial):
        if replicas > 4:
            raise MemoryError
        return start(self, parameters, replicas, seed, initial)

    monkeypatch.setattr(TorchBackend, "start", cramped)
    result = solve(GLASS, steps=100, seed=0, backend="torch", tabu=False, recombine=False)
    assert (result.sync, result.details["found_by"], result.details["backend"]) == (1, "mip-crim", "torch")
    assert "ran out of memory with 32 replicas, so 4 ran" in result.details["notes"][-1]


def test_searchers_that_trade_their_elite_beat_the_best_of_them_alone():
    torus = load("torus:side=200,seed=1")

    def best_of_four(trade):
        searchers = [Searcher(torus, seed=seed) for seed in range(4)]
        for searcher in searchers:
            searcher.run(steps=40)
        offers = np.vstack([searcher.elite(1)[0] for searcher in searchers])
        for searcher in searchers:
            searcher.offer(offers if trade else offers[:0])
            searcher.run(steps=40)
        return max(searcher.incumbent.solution.objective for searcher in searchers), max(
            map(torus.objective, offers)
        )

    (alone, _), (traded, offered) = best_of_four(False), best_of_four(True)
    assert traded > alone >= offered


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": 0}, "time limit must be"),
        ({"time_limit": float("nan")}, "time limit must be"),
        ({"threads": 0}, "threads must be"),
        ({"seed": -1}, "seed must be"),
        ({"steps": 2.5}, "steps must be"),
        ({"preset": "fast"}, "preset must be"),
        ({"initial": [1, -1]}, "must have 600 values"),
        ({"initial": {"x": 1}}, "names no variable"),
        ({"parameters": "missing.json"}, "missing.json"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        solve(GLASS, **options)


def test_g70_passes_the_paper_in_a_few_hundred_steps(data):
    assert solve(data / "gset" / "G70", steps=500, seed=0).objective > 9580
