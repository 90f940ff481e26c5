"""Sweeps in the space of strategies, with actors that take turns in this process."""

import shutil
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from experiments.benchmarks.in_process import simulated_sweep
from mipcrim_dist import InputError, Ising, MaxCut, Partition, load
from mipcrim_dist.driver.config_file import load_config
from mipcrim_dist.driver.plan import make_plan
from mipcrim_dist.driver.replay import replay
from mipcrim_dist.driver.timetable import Timetable
from mipcrim_dist.formats import as_problem
from mipcrim_dist.search import Strategy, evolution
from mipcrim_dist.search.strategy_file import write_strategy
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.momentum import MomentumRecipe
from mipcrim_dist.tracking.outcome import headline
from mipcrim_dist.tracking.stages import stages_of
from mipcrim_dist.tuning.strategies.testbed import Testbed
from tests.driver.support import SMALL, assert_study_is_whole

SETTINGS = {"trials": 30, "time_limit": None, "confirm": 2, "confirm_seeds": 6, "search": 0.1}
TINY = "er:n=70,degree=8,seed=2"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return simulated_sweep(load(TINY), tmp_path_factory.mktemp("swept"), 1, **SETTINGS)


def tuning(sweep):
    return [trial for trial in sweep.trials() if trial.stage == "tuning"]


def test_the_default_comes_first_and_every_dynamics_gets_an_equal_opening(swept):
    default, *others = tuning(swept[0])
    assert default.sample["dynamics"] == "in-place" and "length" not in default.sample
    opening = [trial.sample["dynamics"] for trial in others[:18]]
    assert {opening.count(name) for name in ("in-place", "mip-crim", "momentum")} == {6}


def test_mip_crim_is_admissible_and_other_dynamics_leave_its_parameters_out(swept):
    for trial in tuning(swept[0]):
        logged = trial.evaluations[0].parameters
        if logged["dynamics"] == "mip-crim":
            quartic = logged["beta"] * logged["lambda"] ** 2
            assert 3 * quartic < logged["alpha"] < quartic + logged["gamma"]
        else:
            assert not logged.keys() & {"beta", "tau", "beta1"}


def test_trials_cost_the_same_and_pruned_ones_far_less(swept):
    cost = swept[0].recall("calibration")["cost"]
    shares = {"complete": [], "pruned": []}
    for trial in tuning(swept[0]):
        shares[trial.state].append(trial.evaluations[0].metrics["cost"] / cost)
    assert min(shares["complete"]) > 0.7 and max(shares["complete"]) < 1.5
    assert max(shares["pruned"]) < 0.4


def test_each_logged_energy_and_objective_is_that_of_the_logged_spins(swept):
    problem = load(TINY)
    for trial in swept[0].trials():
        [each] = trial.evaluations
        assert each.objective == problem.objective(each.solution) == each.objectives.max()
        assert each.energies.min() == problem.ising.energy(each.solution)
        assert (each.syncs == 1).all() and (each.raw_energies >= each.energies).all()


def test_one_actor_repeats_exactly_even_across_a_resume(swept, tmp_path):
    simulated_sweep(load(TINY), tmp_path, 1, **SETTINGS | {"trials": 9, "confirm": 0, "search": 0})
    again, _ = simulated_sweep(
        load(TINY), tmp_path, 1, **SETTINGS | {"trials": 22, "confirm": 0, "search": 0}
    )
    assert [(t.sample, t.score) for t in tuning(again)] == [
        (t.sample, t.score) for t in tuning(swept[0])[:22]
    ]


@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(b'{"op_code":\0\n{')])
def test_the_same_command_mends_the_study_whatever_lock_is_left(swept, tmp_path, damage):
    assert_study_is_whole(swept[0].path)
    out = shutil.copytree(swept[0].path, tmp_path / "out")
    damage(out / "optuna.log")
    (out / "optuna.log.lock").symlink_to("optuna.log")
    simulated_sweep(load(TINY), out, 1, **SETTINGS)
    assert_study_is_whole(out)


def test_default_pruned_and_complete_trials_replay(swept):
    pruned = next(trial.number for trial in tuning(swept[0]) if trial.state == "pruned")
    for number in (0, 2, 3, pruned):
        assert replay(swept[0].path, number, [TINY])[0].identical


def test_a_winner_has_beaten_the_default_on_the_same_fresh_seeds(tmp_path, monkeypatch):
    poor, usual = Strategy(Recipe(noise=50.0), 16, 0.0, ()), evolution.strategies_for
    monkeypatch.setattr(
        evolution,
        "strategies_for",
        lambda model, given, *rest: usual(model, given, *rest) if given else {poor: 1},
    )
    settings = SETTINGS | {"trials": 4, "confirm": 1, "confirm_seeds": 4}
    sweep, trials = simulated_sweep(load(SMALL), tmp_path, 1, **settings | {"time_limit": 6})
    verdict, runs = sweep.recall("verdict"), [run for run in sweep.trials() if run.stage == "confirmation"]
    seeds = [{run.seed for run in runs if run.confirms == number} for number in (0, verdict["winner"])]
    assert seeds[0] == seeds[1] and len(seeds[0]) == 4 and not seeds[0] & {t.seed for t in tuning(sweep)}
    assert not verdict["only_on_variants"]
    assert not verdict["default_kept"] and "beats the default strategy by" in headline(sweep)
    assert verdict["gain"] == np.mean(verdict["tuned"]) - np.mean(verdict["default"]) > 0
    length = sweep.trial(verdict["winner"]).sample["length"]
    assert trials.winner().strategy.length == length == stages_of(sweep)[-1].strategy["length"]


def test_a_settled_sweep_confirms_on_variants_in_which_a_few_couplings_change_sign(swept):
    verdict = swept[0].recall("verdict")
    assert verdict["variants"] and verdict["variants_ahead"] <= verdict["variants_run"] == len(
        verdict["tuned"]
    )
    bed = Testbed(load(TINY))
    own, first, second = (each.model.view.couplings for each in (bed, bed.variant(1), bed.variant(3)))
    assert not (abs(own) != abs(first)).sum() and not (first != first.T).sum()
    assert 0 < (own != first).sum() < (own != 0).sum() / 4 and (first != second).sum()
    confirming = [trial for trial in swept[0].trials() if trial.stage == "confirmation"]
    assert confirming and all("variant_energy" in trial.evaluations[0].metrics for trial in confirming)


def test_a_variant_plants_no_solution():
    bed = Testbed(load("complete:n=256,weights=unit"))
    flipped = bed.variant(0).model.view.couplings != bed.model.view.couplings
    # Chance gives a largest eigenvalue near 8 beside the mean's 16. Groups of flipped pairs give more.
    assert 0.05 < flipped.mean() < 0.075 and np.abs(np.linalg.eigvalsh(flipped - flipped.mean())).max() < 11


@pytest.mark.parametrize(("confirm", "least", "most"), [(None, 1, 3), (4, 4, 4)])
def test_a_dynamics_has_three_finalists_at_most_unless_more_are_asked_for(tmp_path, confirm, least, most):
    settings = SETTINGS | {"trials": 9, "confirm": confirm, "confirm_seeds": 2}
    settings["parameters"] = {"dynamics": "in-place"}
    sweep, _ = simulated_sweep(load("er:n=30,degree=8"), tmp_path, 1, **settings)
    runs = Counter(trial.confirms for trial in sweep.trials() if trial.stage == "confirmation")
    assert set(runs.values()) == {2} and 0 in runs and least <= len(runs) - 1 <= most


def test_a_resume_with_no_time_for_its_new_finalists_keeps_the_verdict(tmp_path, monkeypatch):
    problem, settings = load("er:n=30,degree=8"), SETTINGS | {"confirm_seeds": 2}
    verdict = simulated_sweep(problem, tmp_path, 1, **settings | {"trials": 3})[0].recall("verdict")
    monkeypatch.setattr(Timetable, "confirming_ends", lambda *_: 0)
    sweep, trials = simulated_sweep(problem, tmp_path, 1, **settings)
    assert not trials._confirmation().race.seeds and sweep.recall("verdict") == verdict
    assert (trials.winner().number, trials.winner().confirmed) == (verdict["winner"], True)


def test_the_default_stays_if_no_finalist_is_better(tmp_path):
    hopeless = {"dynamics": "mip-crim", "length": 16, "operators": [], "selection": 0}
    settings = SETTINGS | {"trials": 3, "confirm": 1, "confirm_seeds": 2, "parameters": hopeless}
    sweep, trials = simulated_sweep(load("er:n=600,degree=8"), tmp_path, 1, **settings | {"time_limit": 3})
    winner = trials.winner()
    assert (winner.number, winner.default_kept, winner.strategy.length) == (0, True, None)
    assert "stays" in headline(sweep) and trials.search_strategy(0) is None


def test_the_record_says_what_ran_and_what_found_the_answer(swept):
    sweep, _ = swept
    stages = {stage.stage: stage for stage in stages_of(sweep)}
    assert list(stages) == ["tuning", "confirmation", "search"]
    assert {"in-place", "mip-crim", "momentum", "tabu"} <= stages["tuning"].parts.keys()
    gains = sum(part["gain"] for stage in stages.values() for part in stage.parts.values())
    assert gains == sweep.best().objective - sweep.trial(0).evaluations[0].objective
    assert sweep.best().found_by == stages[sweep.best().stage].found_by is not None


def test_the_search_takes_the_rest_of_a_time_limit_and_a_resume_adds_nothing(tmp_path):
    problem = load("er:n=3000,degree=8")
    sweep, trials = simulated_sweep(problem, tmp_path, 2, time_limit=1.5)
    searched = sweep.search_history()[-1].seconds
    assert searched > trials.seconds and searched + trials.seconds >= 1.4
    again, _ = simulated_sweep(problem, tmp_path, 2, time_limit=1.5)
    assert (again.counts, len(again.search_history())) == (sweep.counts, len(sweep.search_history()))


def test_a_parameter_file_is_tried_right_after_the_default(tmp_path):
    write_strategy(file := tmp_path / "start.json", Strategy(MomentumRecipe(hold=0.9), 77, 0.25, ("tabu",)))
    sweep, _ = simulated_sweep(
        load(TINY), tmp_path / "out", 1, trials=2, confirm=0, search=0, start_from=file
    )
    assert sweep.trial(1).sample.items() >= {"hold": 0.9, "length": 77, "operators": "tabu"}.items()
    assert_study_is_whole(sweep.path)


@pytest.mark.parametrize(
    ("problem", "best"),
    [(MaxCut(3, [], [], []), 0), (Ising([[0]], fields=[-2]), -2), (as_problem(nx.path_graph(50)), 49)],
)
def test_a_problem_that_presolve_solves_still_gets_its_trials(tmp_path, problem, best):
    sweep, _ = simulated_sweep(problem, tmp_path, 1, trials=4, confirm=1, confirm_seeds=1)
    assert (sweep.best().objective, sweep.count("tuning")) == (best, 4)


@pytest.mark.parametrize(
    ("settings", "space"),
    [
        ({}, "strategies"),
        ({"parameters": {"dynamics": ["momentum", "mip-crim"]}}, "strategies"),
        ({"parameters": {"beta1": 0.1}}, "full"),
        ({"steps": 1000}, "full"),
        ({"replicas": 32}, "full"),
        ({"backend": "torch"}, "full"),
        ({"space": "paper"}, "paper"),
    ],
)
def test_a_config_that_describes_a_batch_keeps_its_space(tmp_path, settings, space):
    assert make_plan(load_config(SMALL, settings | {"out": tmp_path})).space.name == space


def test_number_partitioning_has_no_strategy_to_tune(tmp_path):
    assert make_plan(load_config(None, {"out": tmp_path}), [Partition([1, 2, 4])]).space.name == "full"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"space": "strategies", "steps": 5}, "steps is for the spaces full and paper"),
        ({"parameters": {"dynamics": "annealing"}}, "dynamics must be one of in-place"),
        ({"parameters": {"length": 0}}, "length must be a whole number"),
        ({"parameters": {"selection": {"low": 0, "high": 1}}}, "selection must be"),
        ({"parameters": {"operators": ["walk"]}}, "operators must be a list of"),
        ({"parameters": {"length": 100, "noise": 1}}, "got 'noise'"),
    ],
)
def test_a_wrong_space_of_strategies_is_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        make_plan(load_config(SMALL, settings | {"out": tmp_path}))


def test_a_penalty_qubo_is_tuned_with_the_moves_that_its_search_uses(tmp_path):
    costs = np.triu(np.random.default_rng(0).integers(1, 9, (36, 36)), 1)
    same = np.kron(np.eye(6), np.ones((6, 6))) + np.kron(np.ones((6, 6)), np.eye(6))
    problem = as_problem(costs + 200 * np.triu(same, 1) - 200 * np.eye(36), "qubo")
    sweep, _ = simulated_sweep(problem, tmp_path, 1, trials=6, confirm=0, search=0)
    assert [trial.sample["dynamics"] for trial in tuning(sweep)].count("moves") == 2
    assert (sweep.best().solution > 0).sum() == 6
