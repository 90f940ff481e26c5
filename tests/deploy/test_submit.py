"""`ray job submit`, as the README gives it, to two real nodes and a real MLflow server."""

from pathlib import Path

import numpy as np
import pytest

from experiments.tracked import finished_trials, printed_result, proxied_table
from mipcrim_dist.formats import load
from tests.deploy.files import read_yaml

pytestmark = pytest.mark.ray

CONFIG = "experiments/sk.yaml"
# Enough work that the actor which starts first cannot finish it alone.
TRIALS, STEPS = 24, 4000
QUICK = ["--search", 0, "--set", "confirm=0", "--set", "prune=false", "--set", "tracking.plots=false"]
CPU_IN_GPU_SLOTS = ["--set", "cluster.gpus_per_worker=1", "--set", "cluster.device=cpu"]


@pytest.fixture(scope="module")
def result(cluster):
    size = ["--trials", TRIALS, "--set", f"steps={STEPS}", "--set", "replicas=32"]
    return printed_result(cluster.submit_sweep(CONFIG, "--json", *size, *QUICK, *CPU_IN_GPU_SLOTS).stdout)


@pytest.fixture(scope="module")
def runs(cluster, result):
    return finished_trials(cluster.tracking_uri, result["run_id"])


def test_each_trial_reaches_the_server_once(cluster, result, runs):
    _, trials = runs
    assert (result["trials"], result["tracking_uri"]) == (TRIALS, cluster.tracking_uri)
    assert [int(run.data.tags["trial"]) for run in trials] == list(range(TRIALS))


def test_trials_come_from_one_actor_in_each_nodes_gpu_slot(cluster, runs):
    _, trials = runs
    actors = {(run.data.tags["node"], run.data.tags["worker"]) for run in trials}
    assert sorted(node for node, _ in actors) == [cluster.address_of("node1"), cluster.address_of("node2")]
    assert {run.data.tags["device"] for run in trials} == {"cpu"}


def test_parquet_files_hold_spins_whose_energy_was_logged(cluster, runs):
    parent, trials = runs
    problem = load(read_yaml(CONFIG)["instance"])
    for run in trials:
        (spins,) = proxied_table(cluster.tracking_uri, run, "spins")["spins"]
        energy = problem.ising.energy(np.array(spins))
        assert run.data.metrics["energy_best"] == pytest.approx(energy)
        assert min(proxied_table(cluster.tracking_uri, run, "replicas")["energy"]) == pytest.approx(energy)
    assert proxied_table(cluster.tracking_uri, parent, "trials")["trial"] == list(range(TRIALS))


def test_results_outlast_the_jobs_temporary_folder(cluster, result):
    out = Path(result["out"])
    assert out == cluster.home / "sk"
    assert {"trials.parquet", "best_parameters.json"} <= {path.name for path in out.iterdir()}


def test_a_gpu_that_was_asked_for_and_does_not_work_is_an_error(cluster):
    import torch

    if torch.cuda.is_available():
        pytest.skip("this machine has a real GPU")
    done = cluster.submit_sweep(CONFIG, "--out", "refused", "--set=cluster.device=cuda", *QUICK, check=False)
    assert done.returncode != 0
    assert "finds no CUDA device" in done.stdout
    assert "set cluster.device to cpu" in done.stdout
    assert "Traceback" not in done.stdout
