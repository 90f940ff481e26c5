"""Drivers as real processes, and the check that a sweep lost nothing."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import optuna
import pyarrow.parquet as pq
from optuna.storages.journal import JournalFileBackend, JournalStorage

from experiments.local_cluster import DEADLINE, ROOT, wait_until
from mipcrim_dist.tracking.folder.journal import JOURNAL, Cursor
from mipcrim_dist.tracking.records import Trial
from tests.tracking.support import end_group, runs_of

SMALL = "er:n=200,degree=6,seed=1"
QUICK = {"steps": 200, "confirm": 0, "search": 0, "tracking": {"plots": False}}
QUICK_FLAGS = ["--set=steps=200", "--set=confirm=0", "--set=search=0", "--set=tracking.plots=false"]
ENDLESS = 100_000


class Driver:
    """`mipcrim sweep --json` in a process group of its own, as a shell would start it."""

    def __init__(self, env, out, *arguments, source=SMALL, markers=None, wrapper=()):
        self.out = Path(out)
        self._files = [tempfile.TemporaryFile("w+"), tempfile.NamedTemporaryFile("a")]  # noqa: SIM115
        program = ["tests.driver.workers", markers] if markers else ["mipcrim_dist"]
        words = [*wrapper, sys.executable, "-m", *program, "sweep", source, "--out", out, "--json"]
        self.process = subprocess.Popen(
            [str(word) for word in [*words, *QUICK_FLAGS, *arguments]],
            cwd=ROOT,
            env=env,
            stdout=self._files[0],
            stderr=self._files[1],
            process_group=0,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        end_group(self.process)
        for file in self._files:
            file.close()

    @property
    def log(self):
        return Path(self._files[1].name).read_text()

    def wait_until(self, condition, what):
        wait_until(lambda: condition() or self.process.poll() is not None, what)
        assert condition(), f"the driver ended before {what}:\n{self.log}"

    def wait_for_trials(self, count):
        self.wait_until(lambda: len(recorded(self.out)) >= count, f"{count} trials")

    def end(self, status=0):
        """Wait for this exit status, and return the JSON answer if there is one."""
        assert self.process.wait(DEADLINE) == status, self.log
        assert "Traceback" not in self.log
        self._files[0].seek(0)
        return json.loads(self._files[0].read() or "null")


def finish(env, out, *arguments, **options):
    with Driver(env, out, *arguments, **options) as driver:
        return driver.end()


def recorded(out):
    """The journal's tuning trials, with any repeats: the sweep's own reader would hide them."""
    entries = Cursor(Path(out)).read() if (Path(out) / JOURNAL).exists() else ()
    return [entry for entry in entries if isinstance(entry, Trial) and entry.stage == "tuning"]


def a_few_more(out):
    return max(trial.number for trial in recorded(out)) + 3


def assert_study_is_whole(out, killed=False):
    """optuna.log has each recorded trial under its number, with its sample, state and score.

    A kill may come between a trial's record and its lines there, which the resume then writes.
    """
    storage = JournalStorage(JournalFileBackend(str(Path(out) / "optuna.log")))
    saved = optuna.load_study(study_name=None, storage=storage).trials
    saved = [trial for trial in saved if trial.state.name != "WAITING"]
    trials = recorded(out)
    if killed and len(trials) == len(saved) + 1:
        trials.pop()
    for ours, theirs in zip(sorted(trials, key=lambda trial: trial.number), saved, strict=True):
        params = {name.rpartition(".")[2]: value for name, value in theirs.params.items()}
        assert (theirs.number, theirs.value) == (ours.number, ours.score)
        assert params | theirs.user_attrs["fixed"] == ours.sample
        assert ours.state.startswith(theirs.state.name.lower())


def assert_nothing_lost(out, uri, count):
    """Each trial is once in the journal, the study, Parquet and MLflow, with its own sample."""
    numbers, trials = list(range(count)), recorded(out)
    assert sorted(trial.number for trial in trials) == numbers
    assert len({json.dumps(trial.sample, sort_keys=True) for trial in trials}) == count
    assert_study_is_whole(out)

    table = pq.read_table(Path(out) / "trials.parquet", filters=[("stage", "=", "tuning")])
    assert sorted(table["trial"].to_pylist()) == numbers

    parent, children = runs_of(uri, out)
    runs = [run for run in children.values() if "trial" in run.data.tags]
    assert sorted(int(run.data.tags["trial"]) for run in runs) == numbers
    assert parent.info.status == "FINISHED"
    for run in children.values():
        assert run.info.status == ("FAILED" if run.data.tags["state"] == "failed" else "FINISHED")
    return {int(run.data.tags["trial"]): run for run in runs}


def assert_stopped_cleanly(out, uri, killed=False):
    assert_study_is_whole(out, killed)
    wait_until(lambda: runs_of(uri, out)[0].info.status != "RUNNING", "the parent run to end")
    parent, children = runs_of(uri, out)
    assert parent.info.status == "KILLED"
    assert all(run.info.status == "FINISHED" for run in children.values())
