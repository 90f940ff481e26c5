"""Every experiment at its quick size, into one real MLflow store."""

import math
from importlib import import_module
from importlib.resources import files

import pytest
import yaml
from mlflow import MlflowClient

from experiments.benchmarks.time_to_target import time_to_solution, time_to_target
from experiments.contenders import PAPER_SK
from experiments.paper.gset_table import side_by_side
from experiments.records import Log
from mipcrim_dist.problems.generators import generate
from mipcrim_dist.solver.attractors import broken_inequality
from mipcrim_dist.tuning import ParameterSpace

# Each experiment's table rows, and the solvers that it logs.
EXPERIMENTS = {
    "benchmarks.tuners": (1, {"algorithm-1"}),
    "benchmarks.ask_cost": (4, set()),
    "benchmarks.time_to_target": (2, {"solve", "annealer"}),
    "paper.transfer": (2, {"algorithm-1", "solve"}),
    "paper.gset": (4, {"algorithm-1"}),
    "paper.histograms": (10, {"algorithm-1", "solve", "annealer", "sb-ballistic"}),
    "paper.variants": (6, {"algorithm-1"}),
    "paper.ablations": (1, {"algorithm-1"}),
    "paper.match_gw": (1, {"solve", "algorithm-1", "goemans-williamson", "annealer", "sb-ballistic"}),
    "paper.equal_time": (8, {"solve", "annealer", "tabu", "sb-discrete", "karmarkar-karp"}),
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("experiments")


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_logs_its_answers_and_its_table(name, out, request, monkeypatch):
    rows, solvers = EXPERIMENTS[name]
    if "annealer" in solvers:
        pytest.importorskip("dwave.samplers")
        pytest.importorskip("simulated_bifurcation")
    if name in ("paper.gset", "benchmarks.time_to_target"):
        request.getfixturevalue("data")
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    log = Log(name, out, quick=True)
    import_module(f"experiments.{name}").run(log)

    assert len((log.folder / "table.md").read_text().splitlines()) == 2 + rows
    client = MlflowClient(f"sqlite:///{out / 'mlflow.db'}")
    parent = client.get_run(log.run_id)
    assert "table.md" in [file.path for file in client.list_artifacts(log.run_id)]
    children = client.search_runs([parent.info.experiment_id], f"tags.mlflow.parentRunId = '{log.run_id}'")
    assert {child.data.tags["solver"] for child in children} >= solvers
    for child in children:
        assert child.data.metrics.keys() >= {
            "objective",
            "energy_best",
            "energy_mean",
            "sync_mean",
            "seconds",
        }


def test_the_papers_sk_parameters_are_admissible():
    assert broken_inequality(PAPER_SK, generate("sk:n=100").ising.margin.gamma) is None


def test_the_gset_summary_counts_gaps_and_shortfalls():
    _, rows = side_by_side({"G1": (11600, 11624), "G11": (564, 564)})
    assert [row[2:5] for row in rows[:3]] == [["0.419%", "0.103%", "0.000%"], [0, 1, 2], ["", 1, 0]]


def test_time_to_solution_follows_its_formula():
    estimate, low, high = time_to_solution(2.0, [True, False] * 5)
    assert estimate == pytest.approx(2 * math.log(0.01) / math.log(0.5))
    assert low < estimate < high
    assert time_to_solution(2.0, [True] * 10)[0] == pytest.approx(2.0)
    assert time_to_solution(2.0, [False] * 10)[0] == math.inf


def test_time_to_target_charges_misses_to_the_hits():
    estimate, low, high = time_to_target([1, 3] * 10, [True, False] * 10)
    assert low < estimate == 4 < high
    assert time_to_target([3] * 4, [False] * 4) == (math.inf, 4, math.inf)


def test_the_ablation_config_is_one_admissible_trial_for_each_value():
    config = yaml.safe_load((files("experiments.paper") / "tau_ablation.yaml").read_text("utf-8"))
    space = ParameterSpace(config["parameters"], config["space"])
    taus = [space.parameters(space.middle(number), 1e-5, 10).tau for number in range(space.combinations)]
    assert taus == config["parameters"]["tau"]
