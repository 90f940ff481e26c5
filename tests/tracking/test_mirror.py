"""Exactly one run for each trial, on a real server, whichever request or answer is lost."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from mlflow.exceptions import MlflowException

from mipcrim_dist.errors import InputError
from mipcrim_dist.tracking import SweepFolder
from mipcrim_dist.tracking.mlflow.contents import PARENT_TAG, trial_contents
from mipcrim_dist.tracking.mlflow.local_store import open_store, prepare
from tests.tracking.samples import evaluation, info, instance, other_dynamics, trial, whole_sweep
from tests.tracking.support import artifacts_of, attached, client_of, deliver, history, runs_of

TABLES = {"replicas.parquet", "traces.parquet", "spins.parquet"}


def short_sweep(path, trials=2, **changes):
    with SweepFolder.open(path, info(**changes)) as folder:
        for number in range(trials):
            folder.record(trial(number))
        folder.end("finished")
    return path


def assert_whole(uri, parent, children, count):
    assert (parent.info.status, len(children)) == ("FINISHED", count)
    for run in children.values():
        assert run.info.status == "FINISHED"
        assert len(history(uri, run, "convergence")) == 5
        assert artifacts_of(uri, run) == TABLES


def test_runs_have_the_promised_tags_params_metrics_and_files(tmp_path):
    mirror = attached(whole_sweep(tmp_path))
    parent, children = deliver(mirror)
    uri, run, expected = mirror.store.uri, children["tuning-1"], evaluation(1)

    direct = {record for record, each in children.items() if each.data.tags[PARENT_TAG] == parent.info.run_id}
    assert direct == {record for record, each in children.items() if "trial" in each.data.tags}
    assert direct == {f"tuning-{number}" for number in range(6)}
    assert children["confirmation-0"].data.tags[PARENT_TAG] == children["tuning-3"].info.run_id
    assert (children["tuning-2"].info.status, children["tuning-2"].data.tags["state"]) == (
        "FINISHED",
        "pruned",
    )
    assert (children["tuning-4"].info.status, children["tuning-4"].data.tags["attempts"]) == ("FAILED", "3")

    assert run.info.run_name == "demo-trial-0001"
    tags = {"trial": "1", "sweep": "demo", "instance": "ring", "solver": "mipcrim", "device": "cpu"}
    assert run.data.tags.items() >= tags.items()
    for name in ("alpha", "beta", "lambda", "gamma", "tau", "sigma"):
        assert float(run.data.params[name]) == expected.parameters[name]
    assert run.data.params["seed"] == "1001"
    figures = {
        "energy_best": expected.energies.min(),
        "energy_mean": expected.energies.mean(),
        "sync_mean": 1,
    }
    assert run.data.metrics.items() >= figures.items()
    replicas = client_of(uri).download_artifacts(run.info.run_id, "replicas.parquet")
    assert pq.read_table(replicas)["raw_sync"].to_pylist() == expected.raw_syncs.tolist()

    assert "trial" not in parent.data.tags
    assert parent.data.tags.items() >= {"winner": "3", "state": "finished"}.items()
    assert "mipcrim.version" in parent.data.tags
    assert parent.data.params["space.tau.high"] == "2.0"
    assert parent.data.metrics.items() >= {"objective": 128, "trials": 6, "trials_failed": 1}.items()
    assert history(uri, parent, "search_objective") == [(500, 128), (2000, 128)]
    assert [each.dataset.name for each in parent.inputs.dataset_inputs] == ["ring"]

    again, _ = deliver(attached(tmp_path))
    assert again.info.run_id == parent.info.run_id
    assert len(history(uri, again, "search_objective")) == 2


def test_a_run_leaves_out_what_its_dynamics_lacks(tmp_path):
    with SweepFolder.open(tmp_path, info()) as folder:
        folder.record(other_dynamics(0))
    run = deliver(attached(tmp_path))[1]["tuning-0"].data
    assert (
        run.params.items() >= {"dynamics": "in-place", "length": "100", "operators": "descend, walk"}.items()
    )
    assert "alpha" not in run.params and "raw_sync_mean" not in run.metrics
    assert run.metrics["energy_best"] == evaluation(0).energies.min()


def test_odd_names_and_figures_arrive_alike_in_the_local_store_and_on_a_server(tmp_path, gate):
    name = 'it\'s 100% "odd" <b> $x$'
    instances = (instance("../a b"), instance("€"))
    odd = {"not a number": np.nan, "endless": -np.inf, "θ (rad)": 1.0}
    with SweepFolder.open(tmp_path, info(name, instances=instances, experiment=name)) as folder:
        runs = evaluation(0, metrics=odd), evaluation(1, instance=1)
        folder.record(trial(0, evaluations=runs, tags={"note": "x" * 9000}))

    def seen(uri):
        mirror = attached(tmp_path, uri)
        run, uri = deliver(mirror)[1]["tuning-0"], mirror.store.uri
        facts = [
            getattr(run.info, each) for each in ("run_name", "status", "start_time", "end_time", "user_id")
        ]
        tags = {key: value for key, value in run.data.tags.items() if value != mirror.run_id}
        curve = history(uri, run, "_/convergence")
        return [*facts, tags, run.data.params, run.data.metrics, curve, artifacts_of(uri, run)]

    local = seen(None)
    np.testing.assert_equal(local, seen(gate.uri))
    assert local[0] == f"{name}-trial-0000"
    assert local[7]["_/energy_best"] == evaluation(1).energies.min()


@pytest.mark.parametrize("restart", [False, True], ids=["same writer", "next writer"])
@pytest.mark.parametrize(
    ("call", "fault"),
    [
        ("runs/create", "mute"),
        ("runs/create", 503),
        ("traces.parquet", "drop"),
        ("runs/update", "drop"),
        ("runs/update", "mute"),
    ],
)
def test_a_failed_call_leaves_one_whole_run(tmp_path, gate, call, fault, restart):
    mirror = attached(short_sweep(tmp_path), gate.uri)
    gate.fail_once(call, fault)
    with pytest.raises(MlflowException):
        mirror.send(lambda: False)
    if restart:
        mirror = attached(tmp_path, gate.uri)
    mirror.recover()
    assert_whole(gate.uri, *deliver(mirror), count=2)
    runs = client_of(gate.uri).search_runs(
        mirror.store.experiment_id, f"tags.sweep_run = '{mirror.run_id}'", 3
    )
    assert len(runs) == 2, "not even a deleted twin"


def test_a_parent_whose_answer_was_lost_is_found_and_a_late_twin_is_removed(tmp_path, gate):
    short_sweep(tmp_path, trials=1)
    gate.fail_once("runs/create", "mute")
    with pytest.raises(MlflowException):
        attached(tmp_path, gate.uri)
    mirror = attached(tmp_path, gate.uri)
    mirror.send(lambda: False)
    twin = trial_contents(mirror.sweep.manifest, trial(0))
    twin.tags["sweep_run"] = mirror.run_id
    mirror.store.create(twin)
    assert_whole(gate.uri, *deliver(mirror), count=1)


def test_a_deleted_trial_stays_deleted_and_a_deleted_sweep_comes_back(tmp_path):
    mirror = attached(short_sweep(tmp_path))
    parent, children = deliver(mirror)
    client = client_of(mirror.store.uri)
    client.delete_run(children["tuning-0"].info.run_id)
    assert list(deliver(attached(tmp_path))[1]) == ["tuning-1"]
    client.delete_run(children["tuning-1"].info.run_id)
    client.delete_run(parent.info.run_id)
    mirror.recover()
    assert_whole(mirror.store.uri, *deliver(mirror), count=2)
    client.delete_experiment(mirror.store.experiment_id)
    with pytest.raises(InputError, match="'mipcrim' is deleted"):
        attached(tmp_path)


def test_a_plain_name_goes_in_the_users_folder_on_databricks(tmp_path, gate, monkeypatch):
    monkeypatch.setenv("DATABRICKS_HOST", gate.uri)
    monkeypatch.setenv("DATABRICKS_TOKEN", "made-up")
    monkeypatch.setenv("DATABRICKS_AUTH_TYPE", "pat")
    gate.fault = lambda _, path: b'{"userName": "user@example.com"}' if "scim/v2/Me" in path else None
    for given, name in (("mipcrim", "/Users/user@example.com/mipcrim"), ("/Shared/cuts", "/Shared/cuts")):
        store = open_store("databricks", tmp_path, given)
        assert client_of(gate.direct).get_experiment(store.experiment_id).name == name
    gate.fault = lambda _, path: 403 if "scim/v2/Me" in path else None
    with pytest.raises(InputError, match="such as /Users/YOU/mipcrim"):
        open_store("databricks", tmp_path, "mipcrim")


def test_a_moved_folder_keeps_its_artifacts(tmp_path):
    deliver(attached(short_sweep(tmp_path / "first")))
    moved = Path(shutil.move(tmp_path / "first", tmp_path / "50% of #2? é"))
    uri = prepare(moved)
    assert_whole(uri, *runs_of(uri, moved), count=2)


@pytest.mark.parametrize(
    "uri", ["./mlruns", "file:///mlruns", "127.0.0.1:5000", "htp://ann:s3cret@127.0.0.1"]
)
def test_a_uri_that_names_no_store_is_refused(tmp_path, uri):
    with pytest.raises(InputError, match="tracking URI must name") as refusal:
        open_store(uri, tmp_path, "mipcrim")
    assert "s3cret" not in str(refusal.value)
