"""Sweeps of the releases go on, and a new sweep records all that they did."""

import json

import pyarrow.parquet as pq
import pytest

from mipcrim_dist import load
from mipcrim_dist.cluster.session import ray_session
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.mlflow.local_store import prepare
from tests.driver.support import assert_study_is_whole
from tests.release.stored import INSTANCE, SAMPLES, SECOND, SURFACES, assert_has_the_fields_of, copy_of
from tests.tracking.support import runs_of

pytestmark = pytest.mark.ray

# The command that made the samples. It names no space, so a resume has to take the folder's.
SWEEP = ("sweep", INSTANCE, "--workers=1", "--set=tracking.plots=false", "--json")


@pytest.fixture(scope="module", autouse=True)
def _one_ray_for_all():
    with ray_session("local"):
        yield


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The parent run and a trial's run, as the release logged them."""
    folder = copy_of("finished", tmp_path_factory.mktemp("released"))
    parent, children = runs_of(prepare(folder), folder)
    return parent.data, children["tuning-0"].data


def columns(folder, table="trials"):
    return {(each.name, str(each.type)) for each in pq.read_schema(folder / f"{table}.parquet")}


def test_a_stopped_sweep_resumes_in_the_space_that_it_recorded(command_line, tmp_path, released):
    folder, was = copy_of("unfinished", tmp_path), SweepReader(SAMPLES / "unfinished")
    total = was.count("tuning") + 4
    done = command_line(*SWEEP, "--out", folder, "--trials", total, "--set=confirm=2")
    assert done.status == 0, done.err
    assert_has_the_fields_of("sweep", done.json)
    assert done.json["finished"] and done.json["trials"] == total
    assert done.json["run_id"] == json.loads((was.path / "tracking.json").read_text())["run_id"]

    now = SweepReader(folder)
    assert now.info.identity == was.info.identity
    assert (folder / "journal.jsonl").read_bytes().startswith((was.path / "journal.jsonl").read_bytes())
    assert columns(folder) >= columns(was.path)
    assert_study_is_whole(folder)
    # With one actor a seed fixes the samples, so these are the ones that the release went on to draw.
    unbroken = SweepReader(SAMPLES / "finished")
    _, children = runs_of(done.json["tracking_uri"], folder)
    for number in range(total):
        assert now.trial(number).sample == pytest.approx(unbroken.trial(number).sample)
        run = children[f"tuning-{number}"].data
        assert {name for name in released[1].params if "sample." not in name} <= run.params.keys()
        assert released[1].metrics.keys() <= run.metrics.keys()
    assert command_line("replay", folder, total - 1).status == 0


def test_a_finished_sweep_gives_its_answer_again(command_line, tmp_path):
    folder, was = copy_of("finished", tmp_path), SweepReader(SAMPLES / "finished")
    answer = command_line(*SWEEP, "--out", folder, "--trials=14", "--set=confirm=2").json
    assert (answer["winner"], answer["best"]["objective"]) == (was.ended.winner, 144)
    assert SweepReader(folder).counts == was.counts
    assert_study_is_whole(folder)
    assert len(runs_of(answer["tracking_uri"], folder)[1]) == was.count()


def test_a_sweep_of_an_integer_model_goes_on_in_its_own_run(command_line, tmp_path):
    folder, was = copy_of("integer", tmp_path, SECOND), SweepReader(SECOND / "integer")
    options = "--out", folder, "--trials=6", "--search=0.1", "--set=confirm=1", "--set=confirm_seeds=2"
    done = command_line("sweep", SECOND / "models" / "shop.lp", *SWEEP[2:], *options)
    assert done.status == 0, done.err
    assert_has_the_fields_of("integer sweep", done.json, "87e2f79")
    assert done.json["trials"] == 6 and done.json["feasible"]
    assert done.json["best"]["objective"] >= was.best().objective
    assert done.json["run_id"] == json.loads((was.path / "tracking.json").read_text())["run_id"]
    assert len(runs_of(done.json["tracking_uri"], folder)[1]) == SweepReader(folder).count()
    problem, rows = load(SECOND / "models" / "shop.lp"), pq.read_table(folder / "spins.parquet").to_pylist()
    assert [problem.objective(row["solution"]) for row in rows] == [row["objective"] for row in rows]
    assert columns(folder) >= columns(was.path)
    assert_study_is_whole(folder)


def test_a_new_sweep_keeps_the_params_metrics_and_columns(command_line, tmp_path, released):
    out, (old_parent, old_trial) = tmp_path / "new", released
    done = command_line(*SWEEP, "--out", out, "--trials=8", "--set=confirm=2")
    assert done.status == 0, done.err
    for release in SURFACES:
        assert_has_the_fields_of("sweep", done.json, release)
    for table in ("trials", "replicas", "traces", "spins", "best_spins", "search"):
        # What the tuner draws depends on the space.
        promised = {each for each in columns(SAMPLES / "finished", table) if "sample_" not in each[0]}
        assert promised - columns(out, table) == set()

    parent, children = runs_of(done.json["tracking_uri"], out)
    assert old_parent.metrics.keys() - parent.data.metrics.keys() == set()
    assert old_parent.tags.keys() - parent.data.tags.keys() == set()
    trials = [children[f"tuning-{number}"].data for number in range(8)]
    for run in trials:
        assert old_trial.metrics.keys() - run.metrics.keys() == set()
        assert old_trial.tags.keys() - run.tags.keys() == set()
        assert {"seed", "replicas"} <= run.params.keys()
    # A dynamics that lacks one of MiP-CRIM's parameters leaves it out.
    promised = {name for name in old_trial.params if "sample." not in name}
    assert any(promised <= run.params.keys() for run in trials)
