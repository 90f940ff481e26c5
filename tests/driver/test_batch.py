"""`mipcrim batch` and its Python call, on real actors and a real MLflow store."""

import csv
import json
import os
import shutil
import signal
from functools import partial

import networkx as nx
import pyarrow.parquet as pq
import pytest

import mipcrim_dist
from mipcrim_dist.cli.app import main
from mipcrim_dist.cluster.session import ray_session
from mipcrim_dist.driver.batch.plan import plan_batch
from mipcrim_dist.driver.batch.run import run_batch
from mipcrim_dist.formats import read_solution
from mipcrim_dist.search import Strategy
from mipcrim_dist.search.strategy_file import write_strategy
from mipcrim_dist.solver.momentum import MomentumRecipe
from mipcrim_dist.tracking.batch.reader import BatchReader
from tests.driver.workers import DoomedBatchWorker
from tests.tracking.support import answers_in, artifacts_of, client_of

pytestmark = pytest.mark.ray

HOSTILE = "=HYPERLINK(1) <b>ü.txt"
FILES = {
    "triangle.txt": "3 3\n1 2 1\n2 3 1\n1 3 1\n",
    "sub/triangle.txt": f"3 3\n1 2 {2**60 + 1}\n2 3 1\n1 3 2\n",
    "never.lp": "Minimize\n x\nSubject To\n c: x + y >= 3\nBinary\n x y\nEnd\n",
    HOSTILE: "3 2\n1 2 1\n2 <script> 1\n",
}


@pytest.fixture(scope="module", autouse=True)
def _ray():
    with ray_session("local"):
        yield


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The folders `in` and `out` of a batch that has run once."""
    home = tmp_path_factory.mktemp("batch")
    for name, text in FILES.items():
        (home / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (home / "in" / name).write_text(text)
    nx.write_edgelist(nx.gnm_random_graph(200, 900, seed=0), home / "in/graph.edges.gz", data=False)
    assert main(command(home)) == 1
    return home


@pytest.fixture
def moved(home, tmp_path):
    """A copy, as if the folders had been moved."""
    shutil.copytree(home, tmp_path, dirs_exist_ok=True)
    (home / "in").rename(home / "away")
    yield tmp_path
    (home / "away").rename(home / "in")


def command(home):
    return ["batch", str(home / "in"), "--steps=200", "--seed=1", "--workers=2", "--out", str(home / "out")]


def rows_of(out):
    with (out / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["instance"].removeprefix("'"): row for row in csv.DictReader(file)}


def store_of(out):
    return f"sqlite:///{out}/mlflow.db"


def test_each_instance_has_a_row_and_a_solution_that_a_recount_confirms(home):
    rows = rows_of(home / "out")
    assert {name: row["status"] for name, row in rows.items()} == {
        HOSTILE: "error",
        "graph.edges.gz": "feasible",
        "in/triangle.txt": "optimal",
        "never.lp": "infeasible",
        "sub/triangle.txt": "optimal",
    }
    for row in (row for row in rows.values() if not row["error"]):
        problem = mipcrim_dist.load(row["source"])
        solution = read_solution(home / "out" / row["solution_file"], problem)
        assert row["objective"] == str(problem.objective(solution))
        assert row["feasible"] == str(not problem.infeasibility(solution))
    assert rows["sub/triangle.txt"]["objective"] == str(2**60 + 3)
    assert rows["graph.edges.gz"]["solution_file"] == "solutions/graph.edges.gz.csv"


def test_an_actor_answers_as_solve_does(home):
    alone = mipcrim_dist.solve(home / "in/graph.edges.gz", steps=200, seed=1)
    solution = read_solution(
        home / "out/solutions/graph.edges.gz.csv", mipcrim_dist.load(home / "in/graph.edges.gz")
    )
    assert solution.tolist() == alone.solution.tolist()


def test_parquet_has_the_same_rows(home):
    rows = rows_of(home / "out")
    for row in (table := pq.read_table(home / "out/results.parquet").to_pylist()):
        same = rows[row["instance"]]
        assert (row["objective_exact"], row["solution_file"]) == (same["objective"], same["solution_file"])
        assert bool(row["error"]) == (row["objective"] is None)
    assert len(table) == len(rows)


def test_a_bad_file_is_a_row_whose_text_stays_text(home):
    assert f"{HOSTILE}, line 3" in rows_of(home / "out")[HOSTILE]["error"]
    assert f"'{HOSTILE}" in (home / "out/results.csv").read_text(encoding="utf-8")
    report = (home / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in report and "<b>" not in report and "<script>" not in report
    assert "<b>" not in answers_in(store_of(home / "out"), home / "out")[0].data.tags["mlflow.note.content"]


def test_mlflow_has_a_run_for_each_instance(home):
    parent, runs = answers_in(uri := store_of(home / "out"), home / "out")
    assert {name: run.data.tags["state"] for name, run in runs.items()} == {
        name: row["status"] for name, row in rows_of(home / "out").items()
    }
    graph = runs["graph.edges.gz"]
    assert graph.data.metrics["objective"] == int(rows_of(home / "out")["graph.edges.gz"]["objective"])
    assert graph.data.params == {"steps": "200", "seed": "1"}
    assert artifacts_of(uri, graph) == {"graph.edges.gz.csv"}
    assert "objective" not in runs["never.lp"].data.metrics and runs[HOSTILE].info.status == "FAILED"
    assert (parent.info.status, parent.data.metrics["instances_error"]) == ("FINISHED", 1)
    assert {"results.csv", "results.parquet", "report.html"} <= artifacts_of(uri, parent)


def test_a_resume_solves_only_what_is_new_or_changed(moved, capsys):
    out, before = moved / "out", rows_of(moved / "out")
    (moved / "in/sub/triangle.txt").write_text("3 2\n1 2 5\n2 3 1\n")
    (moved / "in/new.txt").write_text("2 1\n1 2 7\n")
    (out / "solutions/graph.edges.gz.csv").unlink()
    assert main(command(moved)) == 1
    report = capsys.readouterr().out
    assert "6 instances: 3 optimal, 1 feasible, 1 proven infeasible, 1 failed" in report
    assert "solved now   2" in report and "Infeasible\n  never.lp  proven infeasible" in report

    after = rows_of(out)
    assert [after[name]["objective"] for name in ("new.txt", "sub/triangle.txt")] == ["7", "6"]
    assert all(after[name] == before[name] for name in ("graph.edges.gz", "never.lp", "in/triangle.txt"))
    assert (out / "solutions/graph.edges.gz.csv").exists() and len(list(out.glob("replaced/*"))) == 1
    _, runs = answers_in(store_of(out), out)
    assert runs.keys() == after.keys() and runs["sub/triangle.txt"].data.metrics["objective"] == 6

    (moved / "in" / HOSTILE).unlink()
    assert main([*command(moved), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["solved_now"] == 0
    assert answers_in(store_of(out), out)[1].keys() == rows_of(out).keys() == after.keys() - {HOSTILE}


def test_the_journal_gives_back_the_tables_and_the_runs(moved):
    out, before = moved / "out", rows_of(moved / "out")
    (out / "results.csv").unlink()
    assert main(["report", str(out)]) == 0 and rows_of(out) == before
    assert main(["sync", str(out), "--tracking-uri", uri := f"sqlite:///{moved}/other.db"]) == 0
    assert answers_in(uri, out)[1].keys() == before.keys()


def test_a_folder_of_a_later_release_or_of_the_other_kind_is_refused(moved, capsys):
    assert main(["sweep", "sk:n=5", "--out", str(moved / "out")]) == 2
    manifest = moved / "out/batch.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 2}))
    assert main(command(moved)) == 2
    assert "has format version 2" in capsys.readouterr().err


def test_objects_take_a_sweeps_parameters_and_solves_other_options(tmp_path):
    write_strategy(file := tmp_path / "tuned.json", Strategy(MomentumRecipe(), 50, 0.0, ()), {})
    graphs = {f"graph {seed}": nx.gnm_random_graph(60, 400, seed=seed) for seed in range(2)}
    options = {"steps": 100, "parameters": file, "adapt": False, "fixed": {0: -1}, "solutions": 2}
    result = mipcrim_dist.batch(graphs | {"bad": [[1, 2, 3]]}, workers=1, out=tmp_path / "out", **options)
    assert (result.instances, result.feasible, result.errors, result.synced) == (3, 2, 1, True)
    for row in (row for row in result.rows() if not row["error"]):
        saved = json.loads((result.out / row["solution_file"]).read_text())
        side = [label for label, spin in zip(saved["labels"], saved["solution"], strict=True) if spin < 0]
        assert row["objective"] == nx.cut_size(graphs[row["instance"]], side) and 0 in side
        assert saved["strategy"]["dynamics"] == "momentum" and len(saved["solutions"]) == 2


@pytest.mark.nodes
def test_an_instance_that_ends_its_actor_and_ctrl_c_cost_no_other(tmp_path):
    def plan():
        settings = {"out": tmp_path, "cluster": {"max_attempts": 1}}
        return plan_batch([f"sk:n={n}" for n in range(3, 9)], {"workers": 1}, settings)

    def press_ctrl_c(status):
        if status.done == 3 and not pressed:
            pressed.append(os.kill(os.getpid(), signal.SIGINT))

    pressed = []
    stopped = run_batch(plan(), press_ctrl_c, partial(DoomedBatchWorker, fatal_size=4))
    assert not stopped.finished and stopped.errors == 1 and stopped.instances < 6
    assert "its actor failed" in rows_of(tmp_path)["sk:n=4"]["error"]
    assert client_of(stopped.tracking_uri).get_run(stopped.run_id).info.status == "KILLED"

    resumed = run_batch(plan())
    assert (resumed.optimal, resumed.solved_now) == (6, 6 - stopped.optimal)
    assert BatchReader(tmp_path).count() == 7 and len(answers_in(resumed.tracking_uri, tmp_path)[1]) == 6
