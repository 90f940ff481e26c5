"""The writer as a real process: outages, stops, kills and `mipcrim sync`."""

import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from mipcrim_dist.cli.app import main
from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.tracking import Delivery, SweepFolder, Tracker
from mipcrim_dist.tracking.mlflow.local_store import prepare
from mipcrim_dist.tracking.mlflow.location import remember_location
from mipcrim_dist.tracking.mlflow.ui import remote_page
from tests.tracking.samples import info, trial
from tests.tracking.support import artifacts_of, client_of, runs_of, wait_for

PASSWORD = "hunter2secret"


def with_password(uri):
    return uri.replace("://", f"://ann:{PASSWORD}@")


def statuses(uri, folder):
    parent, children = runs_of(uri, folder)
    return parent.info.status, [run.info.status for run in children.values()]


def test_outages_lose_nothing_and_sync_sends_what_is_left(tmp_path, gate, caplog, capsys, monkeypatch):
    uri, out = with_password(gate.uri), tmp_path / "sweep"
    caplog.set_level("DEBUG", "mipcrim_dist")
    with (
        SweepFolder.open(out, info(config={"tracking": {"uri": uri}})) as folder,
        Tracker(out, uri, False) as tracker,
    ):
        tracker.ready()
        gate.fault = lambda *_: "drop"
        folder.record(trial(0))
        folder.record(trial(1, error=f"retried after {uri} failed"))
        wait_for(lambda: "Results are safe on disk" in caplog.text)
        gate.fault = lambda *_: None
        wait_for(lambda: tracker.sent == 2)

        gate.fault = lambda *_: 503
        folder.record(trial(2))
        folder.end("finished")
        assert main(["sync", str(out), "--tracking-uri", uri]) == 2
        assert "another driver" in capsys.readouterr().err
        delivery = tracker.finish(patience=0.2)
    assert (delivery.complete, delivery.unsent) == (False, 1)
    assert "503" in delivery.error
    assert (out / "trials.parquet").is_file()

    gate.fault = lambda *_: None
    assert main(["sync", str(out)]) == 2
    assert "secret is not stored" in capsys.readouterr().err
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert main(["sync", str(out)]) == 0
    assert main(["ui", str(out)]) == 0
    assert statuses(gate.direct, out) == ("FINISHED", ["FINISHED"] * 3)
    parent, children = runs_of(gate.direct, out)
    assert parent.info.run_id == tracker.run_id
    assert artifacts_of(gate.direct, parent) >= {"config.json", "trials.parquet", "report.html", "plots"}

    printed = capsys.readouterr()
    assert f"{gate.uri}/#/experiments/{parent.info.experiment_id}/runs" in printed.out
    client_of(gate.direct).download_artifacts(parent.info.run_id, "", str(tmp_path))
    stored = [path.read_bytes().decode("latin-1") for path in tmp_path.rglob("*") if path.is_file()]
    for text in (*stored, *printed, caplog.text, tracker.uri, delivery.error, str(parent), str(children)):
        assert PASSWORD not in text


def test_a_server_that_lacks_the_sweep_gets_no_link(tmp_path, gate):
    remember_location(tmp_path, gate.uri, "0", "a" * 32, False)
    assert remote_page(gate.uri, tmp_path) is None


def test_a_database_that_refuses_a_run_is_quoted_without_the_query(tmp_path, caplog):
    refusal = "CREATE TRIGGER refusal BEFORE INSERT ON metrics BEGIN SELECT RAISE(ABORT, 'no room'); END"
    with SweepFolder.open(tmp_path, info()) as folder, Tracker(tmp_path, plots=False) as tracker:
        tracker.ready()
        with closing(sqlite3.connect(tmp_path / "mlflow.db", timeout=60)) as database:
            database.execute(refusal)
            folder.record(trial(0))
            wait_for(lambda: "Results are safe on disk" in caplog.text)
            database.execute("DROP TRIGGER refusal")
        wait_for(lambda: tracker.sent == 1)
    assert caplog.messages[0].endswith("are sent when it is back. no room")


def test_the_preflight_needs_an_upload_and_leaves_nothing_running(tmp_path, gate):
    gate.fault = lambda method, _: 403 if method == "PUT" else None
    with (
        SweepFolder.open(tmp_path, info()),
        Tracker(tmp_path, with_password(gate.uri)) as tracker,
        pytest.raises(MipcrimError, match=r"upload a file to MLflow at http://\*\*\*@127.*403") as refusal,
    ):
        tracker.ready()
    assert PASSWORD not in str(refusal.value)
    assert statuses(gate.direct, tmp_path) == ("FAILED", [])


def test_a_writer_killed_in_the_middle_of_a_run_is_made_good_by_the_next(tmp_path, gate, caplog):
    with SweepFolder.open(tmp_path, info()) as folder:
        with Tracker(tmp_path, gate.uri) as tracker:
            tracker.ready()
            gate.fault = lambda _, path: (
                os.kill(tracker._process.pid, signal.SIGKILL) if "spins" in path else None
            )
            folder.record(trial(0))
            wait_for(lambda: "`mipcrim sync` sends them" in caplog.text)
            assert tracker.finish() == Delivery(False, 1, "The MLflow writer ended with status -9")
        assert statuses(gate.direct, tmp_path) == ("RUNNING", ["RUNNING"])

        with Tracker(tmp_path, gate.direct) as tracker:
            wait_for(lambda: tracker.sent == 1)
            for number in range(1, 300):
                folder.record(trial(number))
            folder.end("stopped")
            delivery = tracker.stop(seconds=60)
    parent, children = statuses(gate.direct, tmp_path)
    assert (parent, set(children)) == ("KILLED", {"FINISHED"})
    assert 0 < delivery.unsent == 300 - len(children), "a stop does not wait for the backlog"


@pytest.mark.parametrize("command", ["sweep", "sync", "ui"])
def test_windows_is_refused_before_anything_starts(tmp_path, monkeypatch, capsys, command):
    monkeypatch.setattr("mipcrim_dist.tracking.systems.sys", SimpleNamespace(platform="win32"))
    SweepFolder.open(tmp_path, info()).close()
    arguments = ["sk:n=9", "--out", str(tmp_path / "new")] if command == "sweep" else [str(tmp_path)]
    assert main([command, *arguments]) == 1
    assert "does not run on Windows" in capsys.readouterr().err
    assert not (tmp_path / "new").exists() and not (tmp_path / "mlflow.db").exists()


def test_the_writer_ends_the_parent_when_its_driver_is_killed(tmp_path):
    script = (
        "import sys; from tests.tracking.samples import *; from mipcrim_dist.tracking import Tracker;"
        "folder = SweepFolder.open(sys.argv[1], info()); tracker = Tracker(folder.path); tracker.ready();"
        "folder.record(trial(0)); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": Path(__file__).parents[2]}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as driver:
        assert driver.stdout.readline()
        driver.kill()
    uri = prepare(tmp_path)
    wait_for(lambda: statuses(uri, tmp_path) == ("KILLED", ["FINISHED"]))
