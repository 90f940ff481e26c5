"""Makes samples/ by running an export of release 0da3420. Its files are never made again by later code.

git archive --prefix=release/ 0da3420 | tar --extract --directory FOLDER
PYTHONPATH=FOLDER/release python tests/release/make_samples.py
"""

import json
import lzma
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import surface

from mipcrim_dist import tracking
from mipcrim_dist.driver.config import SweepConfig

SAMPLES = Path(__file__).resolve().parent / "samples"
MIPCRIM = [sys.executable, "-m", "mipcrim_dist"]
SWEEP = ["sweep", "er:n=60,degree=6,seed=1", "--workers=1", "--set=tracking.plots=false", "--json"]
# A label with a space, one that a spreadsheet would run, and one outside ASCII.
GRAPH = "source,target,weight\nNew York,=b,3\n=b,é,2\nNew York,é,1\né,d,-4\nd,=b,5\n"


def answer(*arguments):
    return json.loads(subprocess.run([*MIPCRIM, *arguments], stdout=subprocess.PIPE, check=True).stdout)


def stop_a_sweep(out):
    journal = Path(out, "journal.jsonl")
    command = [*MIPCRIM, *SWEEP, "--trials=1000", "--out", out]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as driver:
        while not journal.exists() or journal.read_bytes().count(b'"type":"trial"') < 3:
            assert driver.poll() is None
            time.sleep(0.002)
        driver.send_signal(signal.SIGINT)


def keep_folder(name, samples=SAMPLES):
    """Copy a sweep folder as if it had been made in /sweeps, with its MLflow store as compressed SQL."""
    here, kept = str(Path.cwd()), samples / name
    shutil.copytree(name, kept, ignore=shutil.ignore_patterns(".*", "mlflow.db", "mlartifacts"))
    (kept / "sweep.json").write_text((kept / "sweep.json").read_text().replace(here, "/sweeps"))
    keep_store(name, kept / "mlflow.sql.xz")


def keep_in_place_trials():
    """The records alone, of trials with the in-place update on a sparse and a dense problem."""
    config = {
        "instances": ["er:n=300,degree=7,weights=pm1", "complete:n=100"],
        "parameters": {"update": "in-place", "steps": 1},
        "tracking": {"plots": False},
    }
    Path("in_place.yaml").write_text(json.dumps(config | {"trials": 1, "confirm": 0, "steps": 20}))
    answer("sweep", "in_place.yaml", "--workers=1", "--out=in_place", "--json")
    (kept := SAMPLES / "in_place").mkdir()
    for name in ("sweep.json", "journal.jsonl"):
        (kept / name).write_text(Path("in_place", name).read_text().replace(str(Path.cwd()), "/sweeps"))


def keep_store(folder, dump):
    with closing(sqlite3.connect(Path(folder, "mlflow.db"))) as database:
        script = "\n".join(database.iterdump()).replace(str(Path.cwd()), "/sweeps")
    dump.write_bytes(lzma.compress(script.encode()))


def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    SAMPLES.mkdir()
    graph = SAMPLES / "graph.csv"
    graph.write_text(GRAPH, encoding="utf-8")
    shutil.copy(graph, "graph.csv")
    answers = {}
    for suffix in ("csv", "parquet", "json"):
        solution = SAMPLES / f"solution.{suffix}"
        answers["solve"] = answer(
            "solve", "graph.csv", "--steps=100", "--seed=0", "--json", "--output", solution
        )
    answers["verify"] = answer("verify", "graph.csv", solution, "--json")
    answers["search"] = answer("solve", SWEEP[1], "--steps=2000", "--seed=0", "--json")
    answers["doctor"] = answer("doctor", "--json")
    answers["sweep"] = answer(*SWEEP, "--trials=14", "--set=confirm=2", "--out=finished")
    answers["replay"] = answer("replay", "finished", "0", "--json")
    stop_a_sweep("unfinished")
    keep_folder("finished")
    keep_folder("unfinished")
    keep_in_place_trials()
    keep_surface(answers)


def keep_surface(answers, samples=SAMPLES):
    pinned = {
        "python": {name: surface.describe(thing) for name, thing in surface.public_objects().items()},
        "tracking": tracking.__all__,
        "commands": surface.commands(),
        "json": {name: surface.json_fields(each) for name, each in answers.items()},
        "config": SweepConfig().model_dump(),
    }
    lines = [
        f' "{part}": ' + "{\n" + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in values.items()) + "\n }"
        if isinstance(values, dict)
        else f' "{part}": {json.dumps(values)}'
        for part, values in pinned.items()
    ]
    (samples / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["LOGNAME"] = "user"
        main()
