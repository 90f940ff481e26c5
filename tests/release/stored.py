"""What the releases stored. The samples stand for users' files: never write them anew."""

import json
import lzma
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from tests.release.surface import json_fields

SAMPLES = Path(__file__).parent / "samples"  # of the first release
SECOND = Path(__file__).parent / "samples-87e2f79"
SURFACES = {
    release: json.loads((samples / "surface.json").read_text())
    for release, samples in {"0da3420": SAMPLES, "87e2f79": SECOND}.items()
}
INSTANCE = "er:n=60,degree=6,seed=1"


def restore_store(dump, folder):
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        database.execute("PRAGMA synchronous = OFF")
        database.executescript(lzma.decompress(dump.read_bytes()).decode())


def copy_of(name, parent, samples=SAMPLES):
    """A sweep folder of a release, with its MLflow store."""
    folder = shutil.copytree(samples / name, parent / name)
    restore_store(folder / "mlflow.sql.xz", folder)
    return folder


def _of_any_part(fields):
    """Which parts of the search ran is no promise, but the fields of each are."""
    return {re.sub(r"^parts\.[^.]+", "parts.*", path): kind for path, kind in fields.items()}


def assert_has_the_fields_of(command, answer, release="0da3420"):
    promised, found = map(_of_any_part, (SURFACES[release]["json"][command], json_fields(answer)))
    # A list may be empty, and a value that does not apply may be null.
    missing = {path for path in promised.keys() - found.keys() if not path.endswith("[]")}
    changed = {path for path, kind in promised.items() if kind and found.get(path) not in (kind, None)}
    assert (missing, changed) == (set(), set())
