import json
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from mipcrim_dist.errors import InputError
from mipcrim_dist.tracking import DiskFullError, SearchPoint, SweepFolder, SweepReader
from mipcrim_dist.tracking.export import export
from mipcrim_dist.tracking.folder.encoding import encode
from tests.release.stored import SAMPLES
from tests.tracking.samples import SPINS, evaluation, info, instance, trial, whole_sweep

VERSION_1 = SAMPLES / "every_record"


def numbers(sweep):
    return [each.number for each in sweep.trials()]


@contextmanager
def files_limited_to(size):
    """The system then cuts a write short and refuses the rest, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_trial_reads_back_exactly(tmp_path):
    run = evaluation(3, objective=10**400 + 1, metrics={"descent_seconds": np.float32(0.25)})
    given = trial(3, evaluations=(run,), score=float("inf"), extra={"probe": [1, None]})
    with SweepFolder.open(tmp_path, info()) as folder:
        folder.record(given)
        stored = SweepReader(tmp_path).trial(3)
    assert (stored.sample, stored.score, stored.extra) == (given.sample, given.score, given.extra)
    for name, value in vars(run).items():
        np.testing.assert_equal(
            getattr(stored.evaluations[0], name), run.solution if name == "spins" else value
        )


@pytest.mark.parametrize(
    ("values", "spins"),
    [
        (np.array([0, 1, 1], np.int8), [-1, 1, 1]),
        (np.array([-1, -1, -1], np.int8), [-1, -1, -1]),
        (np.array([1, 0, 0]), [1, -1, -1]),
        (np.array([7, -(2**52), 7]), None),
        (np.array([2**53 + 1, -1, 0]), None),
        (np.array([0.1, -0.0, 5e-324]), None),
    ],
)
def test_a_solution_keeps_its_values_and_their_type_in_every_file(tmp_path, values, spins):
    with SweepFolder.open(tmp_path, info(instances=(instance(n=3),))) as folder:
        folder.record(trial(0, evaluations=(evaluation(0, solution=values),)))
        folder.record_search(SearchPoint(seconds=1, objective=999, energy=-1.0, solution=values))
        folder.save_elite(0, np.stack([values, values]), np.zeros(2))
    sweep = SweepReader(tmp_path)
    export(sweep, plots=False)
    tables = [pq.read_table(tmp_path / f"{name}.parquet") for name in ("spins", "best_spins")]
    stored = [sweep.trial(0).evaluations[0].solution, sweep.best().solution, *sweep.load_elite()[0]]
    for read in [*stored, *(table["solution"].to_numpy()[0] for table in tables)]:
        assert (read.dtype, read.tobytes()) == (values.dtype, values.tobytes())
    assert [table["spins"].to_pylist() for table in tables] == [[spins]] * 2


def test_a_two_valued_variable_takes_one_bit_before_the_text_encoding():
    values = np.random.default_rng(0).integers(2, size=80_000)
    line = encode(SearchPoint(seconds=1, objective=0, energy=0.0, solution=values))
    assert len(line) < len(values) / 8 * 4 / 3 + 400


@pytest.mark.parametrize(("maximize", "sign"), [(True, 1), (False, -1)])
def test_the_incumbent_keeps_the_tightest_bound_and_is_proven_when_they_meet(tmp_path, maximize, sign):
    with SweepFolder.open(tmp_path, info(instances=(instance(maximize=maximize),))) as folder:
        [incumbent], states = folder.incumbents, []
        for objective, infeasibility, bound in (12, 1.0, 9), (5, 0.0, 11), (9, 0.0, None):
            found = {"objective": sign * objective, "bound": bound and sign * bound, "energy": 0.0}
            folder.record_search(
                SearchPoint(seconds=1, solution=np.ones(SPINS), infeasibility=infeasibility, **found)
            )
            states.append((incumbent.best.gain, incumbent.reaches(sign * 5), incumbent.proven))
    assert states == [(0, False, False), (0, True, False), (4, True, True)]
    export(SweepReader(tmp_path), plots=False)
    assert pq.read_table(tmp_path / "best_spins.parquet")["bound"].to_pylist() == [sign * 9]


def test_a_resume_records_nothing_twice(tmp_path):
    with SweepFolder.open(tmp_path, info()) as folder:
        folder.record(trial(1))
        folder.remember("elapsed", 1.5)
    with SweepFolder.open(tmp_path, info(config={"trials": 99})) as folder:
        assert folder.recall("elapsed") == 1.5
        assert not folder.record(trial(1))
        assert folder.record(trial(1, stage="confirmation"))
        assert [each.key for each in folder.trials()] == [("tuning", 1), ("confirmation", 1)]
    assert SweepReader(tmp_path).info.config == {"trials": 99}


@pytest.mark.parametrize("missing", [1, 2, 500])
def test_a_half_written_last_record_is_run_again(tmp_path, missing):
    with SweepFolder.open(tmp_path, info()) as folder:
        folder.record(trial(0))
        folder.record(trial(1))
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-missing])
    with SweepFolder.open(tmp_path, info()) as folder:
        assert numbers(folder) == [0]
        folder.record(trial(1))
    assert numbers(SweepReader(tmp_path)) == [0, 1]
    assert all(json.loads(line) for line in journal.read_text().splitlines())


def test_a_damaged_record_costs_only_itself(tmp_path, caplog):
    whole_sweep(tmp_path)
    journal = tmp_path / "journal.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    lines[2] = lines[2].replace(b'"seed":1001', b'"seed":1007')
    journal.write_bytes(b"".join(lines))
    sweep = SweepReader(tmp_path)
    assert numbers(sweep) == [0, 2, 3, 4, 5, 0]
    assert "journal.jsonl, line 3" in caplog.text


def test_a_full_disk_stops_cleanly_and_resumes(tmp_path):
    with SweepFolder.open(tmp_path, info()) as folder:
        folder.record(trial(0))
        folder.write_file("best_solution.csv", b"earlier")
        with files_limited_to((tmp_path / "journal.jsonl").stat().st_size + 300):
            with pytest.raises(DiskFullError, match=r"disk is full.*journal\.jsonl.*resume"):
                folder.record(trial(1))
            with pytest.raises(DiskFullError):
                folder.write_file("best_solution.csv", bytes(100_000))
            folder.end("failed", reason="the disk is full")
    assert SweepReader(tmp_path).ended.status == "failed"
    assert (tmp_path / "best_solution.csv").read_bytes() == b"earlier"
    assert not list(tmp_path.glob("*.tmp"))
    with SweepFolder.open(tmp_path, info()) as folder:
        assert folder.record(trial(1))
        assert numbers(folder) == [0, 1]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"instances": (instance("grid"),)}, "instance was ring .* now grid"),
        ({"instances": (instance(maximize=False),)}, "was maximised and is now minimised"),
        ({"instances": (instance(), instance("grid"))}, "were ring and are now ring, grid"),
        (
            {"identity": {"space": {"tau": {"low": 0.1, "high": 3}}, "seed": 0}},
            "space.tau.high was 2.0 .* now 3",
        ),
        ({"identity": {"space": {"tau": {"low": 0.1, "high": 2}}}}, "seed was 0 and is now not set"),
    ],
)
def test_another_sweep_is_refused_by_its_difference(tmp_path, changes, named):
    whole_sweep(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=named):
        SweepFolder.open(tmp_path, info(**changes))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    with SweepFolder.open(tmp_path, info(instances=(instance(source="moved/ring.txt"),))) as folder:
        assert folder.count("tuning") == 6


def test_a_second_driver_is_refused_until_the_first_dies(tmp_path):
    script = (
        "import sys; from tests.tracking.samples import *; folder = SweepFolder.open(sys.argv[1], info());"
        "print(any(name in sys.modules for name in ('mlflow', 'pyarrow', 'matplotlib')), flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": Path(__file__).parents[2]}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as first:
        assert first.stdout.readline() == b"False\n"
        with pytest.raises(InputError, match="another driver"):
            SweepFolder.open(tmp_path, info())
        first.kill()
    with SweepFolder.open(tmp_path, info()) as folder:
        assert len(folder.openings) == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format_version": 4}', "version 4.*Upgrade"),
        ("", "cannot read"),
        ("{}", "damaged"),
        ("[]", "cannot read"),
    ],
)
def test_a_manifest_that_cannot_be_used_is_left_alone(tmp_path, content, cause):
    (tmp_path / "sweep.json").write_text(content)
    with pytest.raises(InputError, match=cause):
        SweepFolder.open(tmp_path, info())
    assert (tmp_path / "sweep.json").read_text() == content


def test_a_file_cannot_be_the_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="a file is in the way"):
        SweepFolder.open(tmp_path / "taken", info())


def test_the_best_is_chosen_by_exact_objective_in_the_instances_sense(tmp_path):
    huge = 2**80
    with SweepFolder.open(tmp_path, info(instances=(instance(maximize=False),))) as folder:
        for number, objective in enumerate([huge + 2, huge + 1, huge + 3]):
            folder.record(trial(number, evaluations=(evaluation(number, objective=objective),)))
        assert (folder.best().trial, folder.best().objective) == (1, huge + 1)
        folder.record_search(
            SearchPoint(seconds=1, objective=huge, energy=0, solution=np.ones(SPINS, np.int8))
        )
    best = SweepReader(tmp_path).best()
    assert (best.stage, best.objective, best.solution.sum()) == ("search", huge, SPINS)


def test_a_long_trace_is_thinned_and_keeps_its_ends(tmp_path):
    run = evaluation(0, trace_steps=np.arange(10_000), trace_best=-np.arange(10_000.0))
    with SweepFolder.open(tmp_path, info()) as folder:
        folder.record(trial(0, evaluations=(run,)))
        kept = folder.trial(0).evaluations[0]
        with pytest.raises(InputError, match="no tuning trial 7"):
            folder.trial(7)
    assert (len(kept.trace_steps), kept.trace_steps[0], kept.trace_best[-1]) == (256, 0, -9999)


def test_a_version_1_folder_still_opens_resumes_and_exports(tmp_path):
    """The stored folder stands for users' sweeps. Never write it anew."""
    path = shutil.copytree(VERSION_1, tmp_path / "sweep")
    with SweepFolder.open(path, SweepReader(path).info) as folder:
        assert [each.state for each in folder.trials()][2:5] == ["pruned", "complete", "failed"]
        run = folder.trial(0).evaluations[0]
        assert run.energies.tolist() == [-53.0, -53.0, -53.0, -53.0]
        assert run.solution.tolist() == [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, -1, 1, 1, -1, -1, 1, 1, -1, 1, 1, 1]
        assert (folder.best().stage, folder.best().objective) == ("search", 128)
        assert [point.seconds for point in folder.search_history()] == [0.5, 2.0]
        assert folder.load_elite()[0].tolist() == [[1] * 21, [-1] * 21]
        assert folder.recall("elapsed") == 3.0
        assert folder.record(trial(6))
        export(folder, plots=False)
    assert (path / "trials.parquet").is_file()
    manifest = SweepReader(path).manifest
    assert (manifest.first_version, manifest.format_version) == (1, 3)
