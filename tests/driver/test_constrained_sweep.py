"""Sweeps of problems with constraints, with actors that take turns in this process."""

from dataclasses import fields

import numpy as np

from experiments.benchmarks.in_process import simulated_sweep
from mipcrim_dist import Constrained
from mipcrim_dist.cli.progress import _figures
from mipcrim_dist.cli.sweep import _summary
from mipcrim_dist.driver import SweepResult
from mipcrim_dist.driver.config_file import load_config
from mipcrim_dist.driver.plan import make_plan
from mipcrim_dist.driver.status import Status
from mipcrim_dist.problems import Result
from mipcrim_dist.tracking import SearchPoint, SweepFolder

SETTINGS = {"trials": 6, "time_limit": 1, "confirm": 1, "confirm_seeds": 2, "search": 0.1}


def test_trials_log_feasibility_and_the_best_has_whole_integers(tmp_path):
    problem = Constrained(np.arange(1, 13), [np.arange(12, 0, -1)], at_least=1000, upper=50)
    sweep, trials = simulated_sweep(problem, tmp_path, 2, **SETTINGS)
    for trial in sweep.trials():
        assert (trial.sample["dynamics"], trial.tags["collapsed"]) == ("moves", "false")
        assert trial.evaluations[0].metrics["feasible"] == 1
    best = sweep.best(0)
    assert problem.objective(best.solution) == best.objective == 124
    assert trials.markets[0].held()[1][0] == best.objective


def test_an_infeasible_best_reaches_no_target(tmp_path):
    problem = Constrained(np.ones(40), np.ones((2, 40)), [None, 6], [5, None])
    sweep, _ = simulated_sweep(problem, tmp_path, 1, **SETTINGS | {"target": 100, "time_limit": 5})
    trials = list(sweep.trials())
    assert len(trials) > 1
    assert {trial.evaluations[0].metrics["feasible"] for trial in trials} == {0}
    assert sweep.best(0).infeasibility == 1


def test_an_infeasible_answer_has_not_settled_and_leaves_the_time_to_the_search(tmp_path):
    problem = Constrained(np.ones(40), np.ones((2, 40)), [None, 6], [5, None])
    sweep, trials = simulated_sweep(problem, tmp_path, 1, time_limit=2)
    assert sweep.count("tuning") > 4 and not trials._timetable.settled and not sweep.recall("variants")
    assert {trial.evaluations[0].metrics["hits"] for trial in sweep.trials()} == {0}
    assert {part["gain"] for stage in sweep.recall("stages") for part in stage["parts"].values()} == {0}


def plan_of(problems, out):
    return make_plan(load_config(None, {"out": out}), problems)


def test_the_commands_summary_and_progress_say_first_that_nothing_is_feasible(tmp_path):
    problems = [Constrained([1, 2], [[1, 1]], at_least=least) for least in (2, 3)]
    plan, ones = plan_of(problems, tmp_path), np.ones(2, dtype=np.int8)
    with SweepFolder.open(tmp_path, plan.info) as folder:
        for index in range(2):
            point = {"instance": index, "infeasibility": index, "objective": 3, "energy": 3.0}
            folder.record_search(SearchPoint(seconds=1, solution=ones, **point))
    results = tuple(Result.of_values(problem, ones, 0, instance="model") for problem in problems)
    given = {"results": results, "out": tmp_path, "seconds": 1, "default_kept": True}
    result = SweepResult(**{each.name: None for each in fields(SweepResult)} | given)
    assert list(_summary(plan, result).values())[:3] == [
        "No feasible solution was found for 1 of the 2 instances.",
        "model: objective 3",
        "model: no feasible solution; the nearest has objective 3",
    ]
    assert next(iter(result.to_dict().items())) == ("feasible", False)
    assert _figures(Status("saving", best=3, feasible=False), "objective") == "no feasible solution yet"


def test_a_proof_is_recorded_and_a_resume_searches_no_more(tmp_path):
    problem = Constrained([6, 5, 4], [[3, 2, 2]], at_most=4, maximize=True)
    first, _ = simulated_sweep(problem, tmp_path, 1, trials=1, confirm=0, search=0.1)
    assert (first.best().objective, first.incumbents[0].bound) == (9, 9)
    again, _ = simulated_sweep(problem, tmp_path, 1, trials=2, confirm=0, search=0.1)
    assert len(again.search_history()) == len(first.search_history())


def test_a_best_that_was_wrongly_recorded_as_feasible_is_not_built_on(tmp_path, caplog):
    problem = Constrained([1, 2], [[1, 1]], at_most=1, maximize=True)
    plan = plan_of([problem], tmp_path)
    with SweepFolder.open(tmp_path, plan.info) as folder:
        folder.record_search(SearchPoint(seconds=1, objective=3, energy=-3, spins=problem.encode([1, 1])))
    with SweepFolder.open(tmp_path, plan.info, [problem]) as folder:
        assert "wrongly recorded" in caplog.text and not folder.incumbents[0].reaches(0)
        folder.record_search(SearchPoint(seconds=2, objective=2, energy=-2, solution=np.array([0, 1])))
        assert folder.best().objective == 2
