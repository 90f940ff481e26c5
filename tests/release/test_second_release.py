"""What release 87e2f79 stored opens, reports and resumes: sweeps of strategies, and models with integers."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest

from experiments.benchmarks.in_process import simulated_sweep
from mipcrim_dist import load
from mipcrim_dist.formats.reading import KINDS
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.folder.upgrade import Upgrade
from tests.release.stored import INSTANCE, SECOND, assert_has_the_fields_of, copy_of
from tests.tracking.samples import info, instance
from tests.tracking.support import attached, deliver
from tests.tracking.test_report import Page

MODELS = json.loads((SECOND / "models.json").read_text())
SHOP, ODD = SECOND / "models" / "shop.lp", SECOND / "models" / "odd.lp"
SOURCES = {"finished": INSTANCE, "unfinished": INSTANCE, "integer": SHOP, "infeasible": ODD}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_keeps_its_fingerprint_and_the_meaning_of_its_spins(name):
    problem, (fingerprint, spins, solution) = load(SECOND / "models" / name), MODELS[name]
    assert problem.fingerprint() == fingerprint
    assert problem.decode(np.array(spins, dtype=np.int8)).tolist() == solution


@pytest.mark.parametrize("kind", KINDS)
def test_stored_spins_become_the_values_of_their_kind(kind):
    problem, spins = load([3, 1] if kind == "partition" else [[0, 1], [1, 0]], kind=kind), np.array([1, -1])
    upgrade = Upgrade(info(instances=(instance(kind=kind),)))
    assert upgrade.solution(0, spins).tolist() == problem.decode(spins).tolist()


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
def test_a_solution_in_integers_recounts_and_starts_a_search(command_line, suffix):
    solution, stored = SECOND / f"solution.{suffix}", json.loads((SECOND / "solution.json").read_text())
    recount = command_line("verify", SHOP, solution, "--json").json
    assert recount["feasible"] and recount["objective"] == stored["objective"]
    again = command_line("solve", SHOP, "--initial", solution, "--steps=1", "--json").json
    assert again["feasible"] and again["objective"] >= stored["objective"]


@pytest.mark.parametrize("name", SOURCES)
def test_every_solution_in_a_folder_recounts(command_line, name):
    problem = load(SOURCES[name])
    sweep = SweepReader(SECOND / name, [problem])
    for found in [sweep.best(), *(trial.evaluations[0] for trial in sweep.trials())]:
        assert found.solution.tolist() == problem.decode(found.spins).tolist()
        assert problem.objective(found.solution) == found.objective
        assert problem.infeasibility(found.solution) == pytest.approx(found.infeasibility)
    if name != "unfinished":
        solutions, energies = sweep.load_elite()
        assert problem.energies_of(solutions) == pytest.approx(energies)
    recount = command_line("verify", SOURCES[name], SECOND / name / "best_solution.csv", "--json").json
    assert recount["objective"] == sweep.best().objective


@pytest.mark.parametrize("name", ["finished", "integer"])
def test_a_parameter_file_is_what_solve_then_runs(command_line, name):
    file = SECOND / name / "best_parameters.json"
    options = "--parameters", file, "--no-adapt", "--steps=500", "--seed=0", "--json"
    recipe = json.loads(file.read_text())["recipe"]
    assert command_line("solve", SOURCES[name], *options).json["recipe"] == pytest.approx(recipe)


@pytest.mark.parametrize("name", ["finished", "integer"])
def test_a_trial_can_be_replayed(command_line, name):
    """A whole search repeats exactly only within one release, so its energies may differ."""
    answer = command_line("replay", SECOND / name, 1, "--instance", SOURCES[name], "--json").json
    assert_has_the_fields_of("replay", answer, "87e2f79")
    logged = SweepReader(SECOND / name).trial(1).evaluations[0].energies.tolist()
    assert answer["instances"][0]["logged"] == logged and answer["instances"][0]["replayed"]


@pytest.mark.parametrize("name", ["finished", "unfinished", "infeasible"])
def test_a_sweep_resumes(tmp_path, name):
    folder, was = copy_of(name, tmp_path, SECOND), SweepReader(SECOND / name)
    settings = {"trials": was.count("tuning") + 2, "confirm": 1, "confirm_seeds": 2, "search": 0.1}
    now, _ = simulated_sweep(load(SOURCES[name]), folder, 1, **settings)
    assert now.count("tuning") == settings["trials"] and now.info.identity == was.info.identity
    assert (folder / "journal.jsonl").read_bytes().startswith((was.path / "journal.jsonl").read_bytes())
    assert now.best().objective >= was.best().objective
    assert now.best().infeasibility == was.best().infeasibility


@pytest.mark.parametrize("at_hand", [True, False])
def test_the_tables_of_an_integer_model_get_its_values_if_the_instance_is_at_hand(
    command_line, tmp_path, at_hand
):
    folder = copy_of("integer", tmp_path, SECOND)
    manifest = json.loads((folder / "sweep.json").read_text())
    manifest["instances"][0]["source"] = str(SHOP if at_hand else tmp_path / "gone.lp")
    (folder / "sweep.json").write_text(json.dumps(manifest))
    assert command_line("report", folder).status == 0
    text = Page(folder / "report.html").text
    assert "544" in text and "No feasible" not in text
    [best] = pq.read_table(folder / "best_spins.parquet").to_pylist()
    assert best["feasible"] and best["spins"]
    assert best["solution"] == (load(SHOP).decode(best["spins"]).tolist() if at_hand else None)


def test_an_infeasible_sweep_now_says_so(command_line, tmp_path):
    folder = copy_of("infeasible", tmp_path, SECOND)
    assert command_line("report", folder).status == 0
    assert "No feasible solution was found." in Page(folder / "report.html").text
    assert not any(pq.read_table(folder / "replicas.parquet")["feasible"].to_pylist())
    parent, _ = deliver(attached(folder))
    assert parent.info.run_id == json.loads((folder / "tracking.json").read_text())["run_id"]
    assert parent.data.tags["feasible"] == "false"
    assert parent.data.tags["mlflow.note.content"].startswith("**No feasible solution was found.")
