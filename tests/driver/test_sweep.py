"""The Python call, its budgets, and actors that go wrong, on a Ray that the caller started."""

import signal
import socket
from functools import partial

import networkx as nx
import pytest
import ray

import mipcrim_dist
from mipcrim_dist.cluster.session import ray_session
from mipcrim_dist.driver.config_file import load_config
from mipcrim_dist.driver.plan import make_plan
from mipcrim_dist.driver.run import run_sweep
from mipcrim_dist.solver import read_recipe
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tuning import trial_seed
from tests.driver.support import QUICK, SMALL, assert_nothing_lost, recorded
from tests.driver.workers import FaultyWorker, exhaust_memory, freeze, kill_self
from tests.programs import facilities, reference
from tests.tracking.support import client_of

pytestmark = pytest.mark.ray


@pytest.fixture(scope="module", autouse=True)
def _ray():
    with ray_session("local"):
        yield


def faulty_sweep(tmp_path, settings, base=QUICK, **faults):
    plan = make_plan(load_config(SMALL, base | {"out": tmp_path / "out"} | settings))
    return run_sweep(plan, worker_class=partial(FaultyWorker, markers=tmp_path, **faults))


@pytest.mark.nodes
def test_actors_that_die_hang_or_run_out_of_memory_lose_no_trial(tmp_path, caplog):
    once = {trial_seed(0, 1): freeze, trial_seed(0, 2): kill_self, trial_seed(0, 4): exhaust_memory}
    settings = {"trials": 8, "search": 0.5, "cluster": {"workers": 2, "trial_timeout": 8, "max_attempts": 2}}
    faults = {"once": once | {"search": kill_self}, "always": {trial_seed(0, 6)}}
    result = faulty_sweep(tmp_path, settings, {"confirm": 0, "tracking": {"plots": False}}, **faults)

    runs = assert_nothing_lost(result.out, result.tracking_uri, 8)
    # Trial 1 comes from a second actor, or from a second attempt if its own is replaced first.
    repeated = {t.number: t.attempts for t in recorded(result.out) if t.attempts > 1 and t.number != 1}
    assert repeated == {2: 2, 4: 2, 6: 2}
    assert [number for number, run in runs.items() if run.info.status == "FAILED"] == [6]
    assert (result.trials, result.failed, result.best.sync) == (8, 1, 1)
    for cause in ("MemoryError", "Trial 6 is given up", "slice of the search failed"):
        assert cause in caplog.text
    assert caplog.messages.count("a kernel failed its check") == 1
    assert "hunter2" not in caplog.text + repr(runs)


@pytest.mark.nodes
def test_a_sweep_in_which_every_trial_fails_stops_early(tmp_path):
    settings = {"trials": 50, "cluster": {"workers": 2, "max_attempts": 1}}
    with pytest.raises(mipcrim_dist.MipcrimError, match=r"5 trials in a row failed.*no luck"):
        faulty_sweep(tmp_path, settings, always={trial_seed(0, number) for number in range(50)})
    assert SweepReader(tmp_path / "out").ended.status == "failed"


def test_parameters_tuned_on_a_class_start_a_larger_sweep_that_ends_at_its_target(tmp_path):
    handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    graph = nx.relabel_nodes(nx.gnm_random_graph(80, 300, seed=0), "v{}".format)
    settings = QUICK | {"steps": 800, "workers": 1}
    tuned = mipcrim_dist.sweep(instances=[graph, SMALL], trials=24, out=tmp_path / "class", **settings)

    side = [label for label, spin in tuned.best.by_label().items() if spin == 1]
    assert tuned.best.objective == nx.cut_size(graph, side)
    assert [len(result.solution) for result in tuned.results] == [80, 200]
    assert 0 < tuned.pruned == sum(trial.state == "pruned" for trial in recorded(tuned.out))
    assert all(len(trial.evaluations) == 2 for trial in recorded(tuned.out))

    ring = nx.cycle_graph(1000)
    reused = mipcrim_dist.sweep(
        ring,
        target=900,
        start_from=tuned.parameters_file,
        out=tmp_path / "larger",
        **settings | {"search": 60},
    )
    first = recorded(reused.out)[0]
    assert first.sample["noise"] == read_recipe(tuned.parameters_file).noise
    assert [trial.evaluations[0].objective >= 900 for trial in recorded(reused.out)].count(True) == 1
    assert recorded(reused.out)[-1].evaluations[0].objective == reused.best.objective >= 900
    assert not SweepReader(reused.out).search_history()
    assert ray.is_initialized()
    assert handlers == (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM))


def test_a_time_limit_ends_tuning_and_counts_over_resumes(tmp_path):
    call = partial(mipcrim_dist.sweep, SMALL, time_limit=2, workers=1, out=tmp_path, **QUICK)
    first = call()
    clocks = [trial.extra["clock"] for trial in recorded(tmp_path)]
    assert clocks[-1] >= 1.5 and all(clock < 2 for clock in clocks[:-1])
    assert call().trials == first.trials


def test_an_ablation_runs_each_point_once_and_tags_the_inadmissible(tmp_path):
    fixed = {"beta": 0.001, "lambda": 0.1, "tau": 0.1, "sigma": 0.001}
    settings = {
        "space": "paper",
        "parameters": fixed | {"alpha": [0.1, 0.4, 2.0]},
        "allow_inadmissible": True,
    }
    result = mipcrim_dist.sweep(SMALL, workers=1, out=tmp_path, **QUICK, **settings)
    tags = {t.evaluations[0].parameters["alpha"]: t.tags["admissible"] for t in recorded(result.out)}
    assert result.trials == 3 and tags == {0.1: "true", 0.4: "true", 2.0: "false"}


def test_no_trial_runs_if_the_tracking_server_is_not_there(tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        tracking = {"uri": f"http://127.0.0.1:{unheard.getsockname()[1]}"}
        with pytest.raises(mipcrim_dist.MipcrimError, match="MLflow at http"):
            mipcrim_dist.sweep(SMALL, workers=1, out=tmp_path, tracking=tracking)
    assert not recorded(tmp_path)


def test_every_kind_of_problem_goes_through_every_stage(tmp_path):
    numbers = [3**k % 2**70 for k in range(60, 90)]
    problems = [
        mipcrim_dist.Partition(numbers),
        mipcrim_dist.IndependentSet(5, [0, 1, 2, 3, 4], [1, 2, 3, 4, 0]),
        mipcrim_dist.Qubo(2, [0, 1, 0], [0, 1, 1], [1, 2, -5], offset=7).with_sense(maximize=True),
        mipcrim_dist.Ising([[0]], fields=[-2]),
        mipcrim_dist.MaxCut(3, [], [], []),
    ]
    settings = QUICK | {"trials": 3, "confirm": 2, "confirm_seeds": 1, "search": 1, "workers": 1}
    partition, *others = mipcrim_dist.sweep(instances=problems, out=tmp_path, **settings).results
    assert partition.objective == abs(
        sum(n * s for n, s in zip(numbers, partition.solution.tolist(), strict=True))
    )
    assert partition.details["stage"] == "search"
    assert [result.objective for result in others] == [2, 9, -2, 0]


def test_a_mixed_model_is_swept_from_a_start_until_its_gap_closes(tmp_path):
    problem = facilities(0)
    start = mipcrim_dist.solve(problem, 60, fixed=dict.fromkeys(range(5), 1), seed=0)
    settings = {"trials": 3, "confirm": 0, "search": 300, "workers": 2, "tracking": {"plots": False}}
    result = mipcrim_dist.sweep(problem, initial=start, out=tmp_path, **settings)

    first = SweepReader(tmp_path).search_history()[0]
    assert (first.objective, first.found_by) == (start.objective, "initial")
    assert start.objective > result.best.objective == pytest.approx(reference(problem))
    assert not problem.violations(result.best.solution) and (result.best.solution % 1).any()
    metrics = client_of(result.tracking_uri).get_run(result.run_id).data.metrics
    assert (metrics["bound"], metrics["gap_to_bound"]) == (result.best.objective, 0)
    assert result.best.gap_to_bound == 0
