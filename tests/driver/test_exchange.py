import itertools
from collections import Counter
from dataclasses import replace

import numpy as np

from mipcrim_dist.cluster.worker import Worker
from mipcrim_dist.driver.market import Market
from mipcrim_dist.problems import MaxCut
from mipcrim_dist.search import Strategy, budget
from mipcrim_dist.search.tasks import OperatorTask
from mipcrim_dist.solver import Recipe, clock
from mipcrim_dist.solver.run import Run


def glass(side):
    sites = np.arange(side * side).reshape(side, side)
    tails = np.concatenate([np.roll(sites, 1, axis).ravel() for axis in (0, 1)])
    weights = np.random.default_rng(0).choice([-1, 1], len(tails))
    return MaxCut(side * side, np.tile(sites.ravel(), 2), tails, weights)


def tick_on_every_look(monkeypatch, at=budget, seconds=1e-3):
    ticks = itertools.count()
    monkeypatch.setattr(at, "now", lambda: next(ticks) * seconds)


def test_slices_start_short_and_grow_to_a_twentieth_of_the_search():
    market = Market(glass(20))
    assert [market.task(None, 0, 100, left).seconds for left in (100, 96, 50, 6)] == [0.1, 1, 5, 6]


def test_the_drivers_elite_keeps_distant_solutions_over_twins_of_the_best():
    random, market = np.random.default_rng(0), Market(glass(20))
    best, *distant = random.choice(np.array([-1, 1], np.int8), (6, 400))
    market.take(np.array(distant), np.zeros(5))
    twins = best * (1 - 2 * np.eye(50, 400, dtype=np.int8))
    market.take(np.vstack([best, -best, twins]), np.array([-9, -9, *[-8] * 50]))
    spins, energies = market.held()
    assert energies.tolist() == [-9, *[-8] * 18, *[0] * 5]
    assert (market.task(None, 0, 10, 10).offered[0] == spins[0]).all()


def test_a_worker_builds_on_what_another_has_found(monkeypatch):
    tick_on_every_look(monkeypatch)
    problem = glass(250)
    market = Market(problem)

    def search(seed, trading):
        task = replace(market.task(None, seed, 1, 1), seconds=0.1, later=0)
        task = task if trading else replace(task, offered=task.offered[:0])
        return Worker([problem]).search(task)

    others = [search(seed, trading=False) for seed in range(3)]
    for report in others:
        market.take(report.values, report.energies)
    alone, helped = search(3, trading=False), search(3, trading=True)
    assert helped.objective > max(report.objective for report in [alone, *others])
    assert helped.objective == problem.objective(helped.values[0]) and helped.found_by != "initial"


def test_an_anneal_outlasts_an_exchange(monkeypatch):
    tick_on_every_look(monkeypatch)
    problem, runs, advance = glass(120), Counter(), Run.advance
    worker, market = Worker([problem]), Market(problem)
    monkeypatch.setattr(
        Run, "advance", lambda run, *args, **named: (runs.update([run]), advance(run, *args, **named))
    )
    for left in range(30, 0, -1):
        worker.search(replace(market.task(None, 0, 1, 1), seconds=0.02, later=0.02 * left))
    assert max(slices for run, slices in runs.items() if run.finished) >= 3


def test_thawing_gets_its_turns_although_each_run_outlasts_an_exchange(monkeypatch):
    tick_on_every_look(monkeypatch, clock, 2e-4)
    problem, thaws, perform = glass(30), [], OperatorTask.perform
    strategy = Strategy(Recipe(steps=1, update="in-place"), 1024, operators=("thawing",))
    worker, market = Worker([problem]), Market(problem)
    monkeypatch.setattr(
        OperatorTask, "perform", lambda task, limits: (perform(task, limits), thaws.extend(task.stages))
    )
    for left in range(12, -1, -1):
        report = worker.search(replace(market.task(strategy, 0, 1, 1), seconds=0.02, later=0.02 * left))
    assert "thawing" in {stage.name for stage in thaws if stage.cost.steps}
    assert report.objective == problem.objective(report.values[0])
