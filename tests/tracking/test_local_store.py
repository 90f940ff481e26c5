"""A folder's store opens whichever MLflow made it."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from filelock import FileLock

from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.formats.cache import cache_root, read_cached
from mipcrim_dist.tracking import SweepFolder, SweepReader
from mipcrim_dist.tracking.mlflow import local_store
from tests.release.stored import SAMPLES, restore_store
from tests.tracking.samples import trial, whole_sweep
from tests.tracking.support import attached, client_of, deliver, runs_of


def contents(database):
    with closing(sqlite3.connect(database)) as link:
        return list(link.iterdump())


def test_a_store_of_an_older_mlflow_is_migrated_with_what_the_user_added(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(local_store, "_carry_over", lambda *_: pytest.fail("MLflow's own migration failed"))
    folder = shutil.copytree(SAMPLES / "unfinished", tmp_path / "sweep")
    restore_store(SAMPLES / "mlflow-3.1.sql.xz", folder)
    before = contents(folder / "mlflow.db")
    with SweepFolder.open(folder, SweepReader(folder).info) as resumed:
        resumed.record(trial(50))
        resumed.end("finished", winner=50)

    parent, children = deliver(attached(folder))
    assert contents(folder / "mlflow-backup-1.db") == before and "mlflow-backup-1.db" in caplog.text
    assert (parent.data.tags["mlflow.note.content"], parent.data.tags["shelf"]) == ("My own note", "top")
    assert children["tuning-0"].info.run_name == "my favourite"
    assert children["tuning-0"].data.metrics["objective"] == resumed.trial(0).evaluations[0].objective
    assert "tuning-1" not in children, "the user deleted it"
    assert len(children) == resumed.count() - 1 and "tuning-50" in children

    local_store.prepare(folder)
    assert len(list(folder.glob("mlflow-backup-*"))) == 1


def test_a_store_of_a_newer_mlflow_is_rebuilt_with_the_same_runs(tmp_path):
    mirror = attached(whole_sweep(tmp_path / "there"))
    deliver(mirror)
    client_of(mirror.store.uri).set_tag(mirror.run_id, "shelf", "top")
    was = runs_of(mirror.store.uri, tmp_path / "there")
    folder = shutil.copytree(tmp_path / "there", tmp_path / "here")
    with closing(sqlite3.connect(folder / "mlflow.db")) as link:
        link.executescript("UPDATE alembic_version SET version_num = 'later'; ALTER TABLE runs ADD mood TEXT")

    now = runs_of(local_store.prepare(folder), folder)
    for old, new in [(was[0], now[0]), *((run, now[1][record]) for record, run in was[1].items())]:
        assert (new.info.run_id, new.data.to_dictionary()) == (old.info.run_id, old.data.to_dictionary())
    assert (folder / "mlflow-backup-1.db").is_file()


def test_a_damaged_store_is_named_and_left_alone(tmp_path):
    (tmp_path / "mlflow.db").write_text("not a database, but somebody's notes" * 10)
    with pytest.raises(MipcrimError, match=r"cannot open .*mlflow\.db.*move it away"):
        local_store.prepare(tmp_path)
    assert (tmp_path / "mlflow.db").read_text().startswith("not a database")


def test_a_damaged_copy_of_the_empty_store_is_made_again(tmp_path, monkeypatch):
    local_store.prepare(tmp_path / "healthy")
    before = contents(tmp_path / "healthy" / "mlflow.db")
    cached = tmp_path / "cache"
    cached.mkdir()
    for file in cache_root().glob("empty-mlflow-*.checked.db"):
        (cached / file.name).write_bytes(file.read_bytes()[:5000])
    monkeypatch.setenv("MIPCRIM_CACHE", str(cached))

    local_store.prepare(tmp_path / "healthy")
    assert contents(tmp_path / "healthy" / "mlflow.db") == before
    assert any(read_cached(file) for file in cached.iterdir())


def test_a_store_that_another_process_keeps_locked_is_not_called_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(local_store, "RENEWAL_SECONDS", 0.1)
    monkeypatch.setattr(local_store, "BUSY_SECONDS", 0.1)
    with FileLock(tmp_path / ".store.lock"), pytest.raises(MipcrimError, match="keeps it locked"):
        local_store.prepare(tmp_path)
    local_store.prepare(tmp_path)
    with closing(sqlite3.connect(tmp_path / "mlflow.db")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        with pytest.raises(MipcrimError, match="keeps it locked"):
            local_store.prepare(tmp_path)
        with pytest.raises(sqlite3.OperationalError, match="locked"):
            local_store._copy(tmp_path / "mlflow.db", tmp_path / "copy.db")
