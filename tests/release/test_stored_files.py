"""What release 0da3420 stored opens whole, and so do the tables of every release."""

import json
import lzma
import re

import pyarrow.parquet as pq
import pytest

from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.folder.tables import write_sweep_tables
from tests.release.stored import INSTANCE, SAMPLES, SECOND, assert_has_the_fields_of, copy_of

FOLDERS = ("finished", "unfinished")
PARAMETERS = SAMPLES / "finished" / "best_parameters.json"


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
def test_a_solution_recounts_and_starts_a_search(command_line, suffix):
    graph, solution = SAMPLES / "graph.csv", SAMPLES / f"solution.{suffix}"
    assert command_line("verify", graph, solution, "--json").json["objective"] == 10
    assert command_line("solve", graph, "--initial", solution, "--steps=1", "--json").json["objective"] == 10


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folders_solution_has_the_objective_of_its_journal(command_line, name):
    recount = command_line("verify", INSTANCE, SAMPLES / name / "best_solution.csv", "--json").json
    assert recount["objective"] == SweepReader(SAMPLES / name).best().objective == 144


def test_a_parameter_file_is_what_solve_then_runs(command_line):
    options = "--parameters", PARAMETERS, "--no-adapt", "--no-in-place", "--steps=1000", "--seed=0"
    answer = command_line("solve", INSTANCE, *options, "--json").json
    assert answer["recipe"] == pytest.approx(json.loads(PARAMETERS.read_text())["recipe"])


@pytest.mark.parametrize(
    ("samples", "name"),
    [
        *((SAMPLES, name) for name in FOLDERS),
        *((SECOND, name) for name in (*FOLDERS, "integer", "infeasible")),
    ],
)
def test_a_journal_gives_every_value_of_the_tables_that_the_release_wrote(tmp_path, caplog, samples, name):
    folder = copy_of(name, tmp_path, samples)
    for table in folder.glob("*.parquet"):
        table.unlink()
    write_sweep_tables(SweepReader(folder))
    assert not caplog.messages
    tables = sorted((samples / name).glob("*.parquet"))
    assert len(tables) == 6
    for table in tables:
        was, now = pq.read_table(table), pq.read_table(folder / table.name)
        assert now.select(was.column_names).equals(was), table.name


def test_the_search_stage_of_a_folder_is_kept():
    sweep = SweepReader(SAMPLES / "finished")
    solutions, energies = sweep.load_elite()
    assert solutions.shape == (len(energies), 60) and energies.min() == sweep.best().energy
    assert sweep.search_history()[-1].objective == 144


@pytest.mark.parametrize("trial", [0, 13])
def test_a_trial_replays_to_the_energies_that_the_release_logged(command_line, trial):
    answer = command_line("replay", SAMPLES / "finished", trial, "--json").json
    assert_has_the_fields_of("replay", answer)
    logged = SweepReader(SAMPLES / "finished").trial(trial).evaluations[0].energies.tolist()
    assert answer["identical"] and answer["instances"][0]["replayed"] == logged


def test_a_trial_of_the_first_in_place_kernels_replays(command_line):
    answer = command_line("replay", SAMPLES / "in_place", 0, "--json").json
    logged = [each.energies.tolist() for each in SweepReader(SAMPLES / "in_place").trial(0).evaluations]
    assert answer["identical"] and [each["replayed"] for each in answer["instances"]] == logged
    assert [each["backend"] for each in answer["instances"]] == ["in-place"] * 2


def test_the_samples_name_no_folder_of_the_machine_that_made_them():
    for path in filter(lambda each: each.is_file(), [*SAMPLES.rglob("*"), *SECOND.rglob("*")]):
        content = path.read_bytes()
        if path.suffix == ".parquet":
            content = str(pq.read_table(path).to_pylist()).encode()
        elif path.suffix == ".xz":
            content = lzma.decompress(content)
        assert not re.search(rb"/(tmp|home|root|work)/", content), path
