"""Faults of the driver, a node, MLflow and the disk, on a two-node cluster with a real MLflow server."""

import errno
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from experiments.local_cluster import ROOT, LocalCluster, run, wait_until
from mipcrim_dist.cli.app import main
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.batch.reader import BatchReader
from mipcrim_dist.tracking.folder.journal import JOURNAL
from tests.driver.support import (
    ENDLESS,
    QUICK_FLAGS,
    SMALL,
    Driver,
    a_few_more,
    assert_nothing_lost,
    assert_stopped_cleanly,
    finish,
    recorded,
)
from tests.tracking.support import Gate, answers_in, runs_of

pytestmark = pytest.mark.ray


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = LocalCluster(tmp_path_factory.mktemp("faults"), nodes=2, cpus=1)
    cluster.env["RAY_worker_niceness"] = "0"  # or a busy machine starves the actors
    with cluster:
        yield cluster


def wait_for_held(driver, markers, actors):
    driver.wait_until(lambda: len(list(markers.glob("held-*"))) >= actors, f"{actors} actors in a trial")


def test_a_killed_driver_resumes_in_tuning_and_in_the_search(cluster, tmp_path, capsys):
    out, uri = tmp_path / "out", cluster.tracking_uri
    with Driver(cluster.env, out, "--trials", ENDLESS) as driver:
        driver.wait_for_trials(4)
        assert main(["sweep", SMALL, "--out", str(out), *QUICK_FLAGS]) == 2
        assert "another driver is running" in capsys.readouterr().err
        driver.process.kill()
    assert_stopped_cleanly(out, uri, killed=True)
    with (out / JOURNAL).open("r+b") as journal:
        journal.truncate(len(journal.read().rstrip()) - 100)
    survivors, total = recorded(out), a_few_more(out)

    with Driver(cluster.env, out, "--trials", total, "--search", 4) as driver:
        driver.wait_until(lambda: SweepReader(out, warn=False).search_history(), "the search")
        driver.process.kill()
    killed = SweepReader(out)
    earlier = killed.search_history()
    assert earlier[-1].seconds < 4

    answer = finish(cluster.env, out, "--trials", total, "--search", 4)
    assert_nothing_lost(out, uri, total)
    assert [trial.finished for trial in recorded(out)[: len(survivors)]] == [t.finished for t in survivors]
    times = [point.seconds for point in SweepReader(out).search_history()]
    assert times == sorted(times) and times[-1] > 3.9
    assert answer["best"]["objective"] >= killed.best().objective


def test_a_killed_batch_loses_and_repeats_nothing(cluster, tmp_path):
    out, instances = tmp_path / "out", [f"er:n=200,degree=8,seed={seed}" for seed in range(24)]
    command = ["python", "-m", "mipcrim_dist", "batch", *instances, "--time-limit=0.2", f"--out={out}"]
    with subprocess.Popen(command, env=cluster.env, cwd=ROOT) as driver:
        wait_until(lambda: (out / "results.csv").exists(), "the first rows")
        driver.kill()
    before = BatchReader(out).rows
    run(command, cluster.env)
    after = BatchReader(out)
    assert before and before.items() <= after.rows.items() and after.count() == len(after.rows) == 24
    assert answers_in(cluster.tracking_uri, out)[1].keys() == set(instances)


def test_ray_job_stop_closes_the_runs_and_the_sweep_resumes(cluster):
    out = cluster.home / "stopped"
    slow = "--set=steps=200000"  # so that few trials pile up while `ray job stop` starts
    arguments = SMALL, "--out", "stopped", "--trials", ENDLESS, "--workers", 1, *QUICK_FLAGS, slow
    cluster.submit_sweep(*arguments, job_id="stopped", wait=False)
    wait_until(lambda: recorded(out), "a trial")
    cluster.job("stop", "stopped")

    assert SweepReader(out).ended.status == "stopped"
    assert_stopped_cleanly(out, cluster.tracking_uri)
    finish(cluster.env, out, "--trials", total := a_few_more(out), slow)
    assert_nothing_lost(out, cluster.tracking_uri, total)


def test_trials_go_on_while_mlflow_is_down_and_its_password_shows_nowhere(cluster, tmp_path):
    out = tmp_path / "out"
    with Gate(urlsplit(cluster.tracking_uri).port) as gate:
        secret = f"--set=tracking.uri={gate.uri.replace('//', '//user:hunter2@')}"
        with Driver(cluster.env, out, "--trials", 10, secret, markers=tmp_path) as driver:
            wait_for_held(driver, tmp_path, 1)
            gate.fault = lambda method, path: "drop"
            (tmp_path / "go").touch()
            driver.wait_for_trials(10)
            driver.wait_until(lambda: "Cannot write to MLflow" in driver.log, "a warning")
            assert len(runs_of(cluster.tracking_uri, out)[1]) < 10
            gate.fault = lambda method, path: None
            answer, log = driver.end(), driver.log

    runs = assert_nothing_lost(out, cluster.tracking_uri, 10)
    assert answer["synced"]
    everything = [log, answer, runs, runs_of(cluster.tracking_uri, out)[0]]
    assert "hunter2" not in repr([*everything, *(f.read_bytes() for f in out.rglob("*") if f.is_file())])


@pytest.fixture
def small_disk(tmp_path):
    """A real 32 MB file system at tmp_path/disk, for the commands that are run through the wrapper."""
    (disk := tmp_path / "disk").mkdir()
    if not shutil.which("unshare"):
        pytest.skip("a small disk needs unshare")
    script = 'mount -t tmpfs -o size=32m tmpfs "$0" && echo mounted && exec cat'
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "-rm", "sh", "-c", script, disk], **pipes) as holder:
        if not holder.stdout.readline():
            pytest.skip("this system does not let a test mount a small disk")
        wrapper = ["nsenter", "--target", holder.pid, "--user", "--mount", "--preserve-credentials", "--wd"]
        yield wrapper, disk, Path(f"/proc/{holder.pid}/root{disk}")


def test_a_full_disk_stops_the_sweep_clearly_and_it_resumes(cluster, tmp_path, small_disk):
    wrapper, disk, view = small_disk
    env = {name: value for name, value in cluster.env.items() if name != "MLFLOW_TRACKING_URI"}
    # Endless, since SQLite may give back enough room for the rest of a short sweep.
    with Driver(env, disk / "out", "--trials", ENDLESS, markers=tmp_path, wrapper=wrapper) as driver:
        wait_for_held(driver, tmp_path, 1)
        with pytest.raises(OSError) as full, (view / "filler").open("wb", buffering=0) as filler:
            while True:
                filler.write(bytes(1 << 16))
        assert full.value.errno == errno.ENOSPC
        (tmp_path / "go").touch()
        driver.end(status=1)
        assert "error: the disk is full" in driver.log
    (view / "filler").unlink()
    finish(env, disk / "out", "--trials", total := a_few_more(view / "out"), wrapper=wrapper)

    out = shutil.copytree(view / "out", tmp_path / "copy")
    assert_nothing_lost(out, f"sqlite:///{out}/mlflow.db", total)


def test_a_node_is_killed_and_another_joins(cluster, tmp_path):
    out = tmp_path / "out"
    with Driver(cluster.env, out, "--trials", 10, markers=tmp_path) as driver:
        wait_for_held(driver, tmp_path, 2)
        cluster.kill_node("node2")
        newcomer = cluster.add_node(cpus=1)
        wait_for_held(driver, tmp_path, 3)
        (tmp_path / "go").touch()
        driver.end()

    runs = assert_nothing_lost(out, cluster.tracking_uri, 10)
    nodes = {cluster.address_of(name) for name in ("node1", "node2", newcomer)}
    assert {each.data.tags["node"] for each in runs.values()} == nodes
    assert sorted(trial.attempts for trial in recorded(out)) == [1] * 9 + [2]
