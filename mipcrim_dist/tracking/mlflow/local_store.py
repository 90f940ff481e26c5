"""The SQLite store in a sweep folder, where runs go unless a tracking URI is given."""

import logging
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.formats.cache import cache_root, read_cached, write_cached
from mipcrim_dist.tracking.folder.files import saving, writing
from mipcrim_dist.tracking.mlflow.location import ARTIFACTS, mlflow_environment

if TYPE_CHECKING:
    from mipcrim_dist.tracking.mlflow.store import Store

DATABASE = "mlflow.db"
# Making or migrating a store takes seconds. A process that takes longer than this may be suspended.
RENEWAL_SECONDS = 60
BUSY_SECONDS = 20
logger = logging.getLogger(__name__)


def open_store(uri: str | None, folder: Path, experiment: str) -> "Store":
    from mipcrim_dist.tracking.mlflow.store import Store

    return Store(uri or prepare(folder), experiment)


def prepare(folder: Path) -> str:
    """Make the folder's store, or bring it to the installed MLflow's schema, and return its URI."""
    database = folder / DATABASE
    with writing(folder), tempfile.TemporaryDirectory(prefix="mipcrim-") as scratch:
        empty = _empty_store(Path(scratch))
        try:
            if not database.exists() or _schema(database) != _schema(empty):
                _renew(database, empty, Path(scratch))
            _follow_move(folder)
        except (sqlite3.Error, Timeout) as error:
            if isinstance(error, Timeout) or "is locked" in str(error):
                raise MipcrimError(
                    f"cannot open {database}: another process keeps it locked. "
                    "If that one is suspended, resume it or end it."
                ) from error
            raise MipcrimError(
                f"cannot open {database}: {error}. If the file is damaged, move it away: "
                "`mipcrim ui` and `mipcrim sync` make a sweep's runs anew from its journal."
            ) from error
    return _uri(database)


def holds_run(folder: Path, run_id: str | None) -> bool:
    with _connect(folder / DATABASE) as database:
        return bool(database.execute("SELECT 1 FROM runs WHERE run_uuid = ?", (run_id,)).fetchone())


def _follow_move(folder: Path) -> None:
    """MLflow stores absolute artifact paths. Point them here after the folder was moved or copied."""
    here = (folder / ARTIFACTS).resolve().as_uri()
    with _connect(folder / DATABASE) as database, database:
        experiments = database.execute("SELECT experiment_id, artifact_location FROM experiments").fetchall()
        for experiment, location in experiments:
            ours = location.startswith("file:") and location.removesuffix("/0").endswith(f"/{ARTIFACTS}")
            if ours and location != here:
                for change in (
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' "
                    "WHERE experiment_id = ?",
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                ):
                    database.execute(change, (here, experiment))


def _connect(database: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(database, timeout=BUSY_SECONDS))


def _uri(database: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=str(database.resolve())).render_as_string()


def _empty_store(scratch: Path) -> Path:
    """A store of the installed MLflow with nothing in it. It is cached, as making one takes seconds."""
    cached = cache_root() / f"empty-mlflow-{version('mlflow')}.checked.db"
    empty = scratch / "empty.db"
    if (content := read_cached(cached)) is not None:
        empty.write_bytes(content)
        return empty
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    SqlAlchemyStore(_uri(empty), f"file:///{ARTIFACTS}").engine.dispose()
    write_cached(cached, empty.read_bytes())
    return empty


def _schema(database: Path) -> str:
    with _connect(database) as link:
        return str(link.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0])


def _renew(database: Path, empty: Path, scratch: Path) -> None:
    database.parent.mkdir(parents=True, exist_ok=True)
    # Another process may be doing the same.
    with FileLock(database.with_name(".store.lock"), RENEWAL_SECONDS):
        if not database.exists():
            with saving(database) as new:
                shutil.copyfile(empty, new)
        elif _schema(database) != _schema(empty):
            _migrate(database, empty, scratch / "migrated.db")


def _migrate(database: Path, empty: Path, scratch: Path) -> None:
    """MLflow's migrations are not atomic, so they run on a copy, which then replaces the store's contents."""
    names = (database.with_name(f"{database.stem}-backup-{number}.db") for number in count(1))
    kept = next(name for name in names if not name.exists())
    with saving(kept) as copy:
        _copy(database, copy)
    shutil.copyfile(kept, scratch)
    upgrade = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", _uri(scratch)]
    done = subprocess.run(upgrade, env=mlflow_environment(), stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode or _schema(scratch) != _schema(empty):
        # No migration leads down from a newer MLflow's schema.
        scratch = Path(shutil.copyfile(empty, scratch.with_name("rebuilt.db")))
        _carry_over(kept, scratch)
    _copy(scratch, database)
    logger.warning(
        "Another version of MLflow made %s. It now suits MLflow %s, and %s is the store as it was.",
        database,
        version("mlflow"),
        kept.name,
    )


def _copy(source: Path, target: Path) -> None:
    """In one transaction, which is safe while another process has either open."""

    def give_up_if_locked(status: int, *_: int) -> None:
        # SQLite has waited its time by now, and Python would try again for ever.
        if status == sqlite3.SQLITE_BUSY:
            raise sqlite3.OperationalError("database is locked")

    with _connect(source) as reader, _connect(target) as writer:
        reader.backup(writer, progress=give_up_if_locked)


def _carry_over(source: Path, target: Path) -> None:
    """Copy every column that both schemas have: the runs keep their ids, and all that users added to them."""

    def columns(table: str, schema: str) -> set[str]:
        return {name for [name] in link.execute("SELECT name FROM pragma_table_info(?, ?)", (table, schema))}

    with _connect(target) as link, link:
        link.execute("ATTACH DATABASE ? AS source", (str(source),))
        tables = "SELECT name FROM main.sqlite_master WHERE type = 'table' AND name != 'alembic_version'"
        for [table] in link.execute(tables).fetchall():
            if names := ", ".join(f'"{name}"' for name in columns(table, "main") & columns(table, "source")):
                link.execute(f'DELETE FROM main."{table}"')
                link.execute(
                    f'INSERT OR IGNORE INTO main."{table}" ({names}) SELECT {names} FROM source."{table}"'
                )
