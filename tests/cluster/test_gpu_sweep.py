"""Sweeps on a real actor with a logical GPU, which runs the CUDA kernel on CPU threads."""

import json
import threading

import pytest

from experiments.benchmarks.emulated_sweep import emulated_sweep
from mipcrim_dist import load, solve
from mipcrim_dist.cluster.batch_worker import BatchWorker, InstanceTask
from mipcrim_dist.cluster.worker import Worker
from mipcrim_dist.driver.config_file import load_config
from mipcrim_dist.driver.plan import make_plan
from mipcrim_dist.driver.run import run_sweep

pytestmark = [pytest.mark.ray, pytest.mark.nodes]
GRAPH = "er:n=60,degree=8,weights=pm1"
QUICK = {"confirm": 0, "tracking": {"plots": False}}


class Roomy(Worker):
    """It takes 20 trials at once. Those after the first, up to the 61st, end only in such company."""

    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.capacity, self.all_here, self.count = 20, threading.Barrier(20), iter(range(1000))

    def trial(self, task):
        if 1 <= next(self.count) <= 60:
            self.all_here.wait(60)
        return super().trial(task)


def test_trials_of_both_updates_share_an_actor_whose_kernel_is_checked_on_the_way(tmp_path):
    parameters = {"update": ["synchronous", "in-place"], "steps": 1}
    found = emulated_sweep(GRAPH, tmp_path, trials=16, steps=100, search=0.3, parameters=parameters, **QUICK)
    assert (found["trials in MLflow"], found["failed"]) == (16, 0)
    assert found["runs by back end"] == {"bits on cuda": 8, "fused on cpu": 8}
    assert found["best on the GPU"] == found["objective"] == solve(load(GRAPH), steps=2000, seed=0).objective


@pytest.mark.emulated
def test_a_batchs_worker_solves_on_the_gpu_that_it_is_given():
    worker = BatchWorker([], {}, {"steps": 400, "seed": 0, "presolve": False}, device="cuda")
    report = worker.solve(InstanceTask(load(GRAPH), "graph.json"))
    assert json.loads(report.content)["backend"] == "bits" and report.status == "feasible"


def test_a_default_sweep_fills_an_actor_in_each_round(tmp_path):
    settings = {"out": tmp_path, "search": 0, "cluster": {"workers": 1, "address": "local"}, **QUICK}
    plan = make_plan(load_config("er:n=24,degree=8,weights=pm1", settings))
    result = run_sweep(plan, worker_class=Roomy)
    assert (result.trials, result.failed) == (80, 0)
