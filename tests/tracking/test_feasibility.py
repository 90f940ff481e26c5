"""Tables, reports and MLflow never pass off an infeasible objective as an answer."""

import numpy as np
import pyarrow.parquet as pq

from mipcrim_dist import load
from mipcrim_dist.cli.app import main
from mipcrim_dist.tracking import SearchPoint, SweepFolder, SweepReader
from mipcrim_dist.tracking.folder.tables import write_sweep_tables
from mipcrim_dist.tracking.outcome import headline, verdict_of
from mipcrim_dist.tracking.report import plots
from mipcrim_dist.tracking.report.overview import Overview
from tests.tracking.samples import SPINS, evaluation, info, instance, trial, verdict
from tests.tracking.support import attached, deliver, history
from tests.tracking.test_report import Page

BROKEN, KEPT, PENALISED = 999, 70, 5000.0


def run(number, feasible, **changes):
    """A trial of four replicas, of which at most the first two keep the constraints."""
    kept = np.array([feasible, feasible, False, False])
    found = evaluation(
        number,
        objective=KEPT if feasible else BROKEN,
        objectives=np.where(kept, KEPT, BROKEN),
        energies=np.where(kept, -KEPT, PENALISED),
        metrics={"feasible": float(feasible), "infeasibility": float(not feasible)},
    )
    return trial(number, evaluations=(found,), score=found.energies.min(), **changes)


def swept(path, *trials):
    with SweepFolder.open(path, info(instances=(instance(kind="constrained", best_known=80),))) as folder:
        for each in trials:
            folder.record(each)
        if folder.best().infeasibility:
            point = {"objective": BROKEN, "energy": PENALISED, "infeasibility": 1.0}
            folder.record_search(SearchPoint(seconds=1, solution=np.ones(SPINS), **point))
        folder.end("finished", winner=0)
    return SweepReader(path)


def column(sweep, table):
    return pq.read_table(sweep.path / f"{table}.parquet")["feasible"].to_pylist()


def test_an_infeasible_sweep_says_so_first_everywhere(tmp_path):
    sweep = swept(tmp_path, run(0, False), run(1, False))
    assert main(["report", str(tmp_path)]) == 0
    text = Page(tmp_path / "report.html").text.rpartition("Sweep demo")[2]
    assert text.strip().startswith("No feasible solution was found.")
    assert text.count(str(BROKEN)) == text.count(f"infeasible: {BROKEN}") + 1
    assert f"The nearest has the objective {BROKEN}" in text
    assert not (tmp_path / "plots" / "best_so_far.png").exists()
    for table in ("trials", "replicas", "spins", "best_spins", "search"):
        assert set(column(sweep, table)) == {False}, table

    parent, children = deliver(attached(tmp_path))
    assert parent.data.tags["mlflow.note.content"].startswith("**No feasible solution was found.")
    assert {each.data.tags["feasible"] for each in (parent, *children.values())} == {"false"}
    assert (parent.data.metrics["feasible"], parent.data.metrics["infeasibility"]) == (0, 1)
    assert not parent.data.metrics.keys() & {"objective", "best_so_far", "search_objective", "gap_percent"}


def test_a_resume_that_finds_a_feasible_solution_takes_the_warning_back(tmp_path):
    swept(tmp_path, run(0, False))
    deliver(attached(tmp_path))
    sweep = swept(tmp_path, run(1, True), run(2, False))
    parent, _ = deliver(mirror := attached(tmp_path))
    assert (
        parent.data.tags["feasible"] == "true" and "feasible" not in parent.data.tags["mlflow.note.content"]
    )
    assert (parent.data.metrics["feasible"], parent.data.metrics["objective"]) == (1, KEPT)
    assert {value for _, value in history(mirror.store.uri, parent, "best_so_far")} == {KEPT}
    write_sweep_tables(sweep)
    assert (column(sweep, "trials"), column(sweep, "best_spins")) == ([False, True, False], [True])
    assert column(sweep, "replicas")[4:8] == [True, True, False, False]


def test_a_comparison_names_the_infeasible_sweep_and_draws_only_feasible_objectives(tmp_path):
    sweeps = swept(tmp_path / "a", run(0, False)), swept(tmp_path / "b", run(0, False), run(1, True))
    assert main(["report", *(str(each.path) for each in sweeps), "--output", str(tmp_path / "c.html")]) == 0
    text = Page(tmp_path / "c.html").text
    assert "a: No feasible solution was found." in text and "b: No feasible" not in text
    figure = plots.comparison([(each.path.name, Overview(each), 0) for each in sweeps])
    drawn = np.concatenate([line.get_ydata() for line in figure.axes[0].lines])
    assert KEPT in drawn and BROKEN not in drawn


def test_no_gain_is_counted_against_infeasible_reruns(tmp_path):
    reruns = [(0, False), (0, True), (3, True), (3, True)]
    swept(
        tmp_path,
        run(0, True),
        *(run(n, feasible, stage="confirmation", confirms=of) for n, (of, feasible) in enumerate(reruns)),
    )
    with SweepFolder.open(tmp_path, SweepReader(tmp_path).info) as folder:
        folder.remember("verdict", verdict(tuned=[KEPT, KEPT], default=[BROKEN, KEPT], gain=-464.5))
        assert verdict_of(folder).gain is None
        assert headline(folder).endswith("were feasible: 1 of 2 for the default, 2 of 2 for trial 3.")


def test_a_report_withdraws_a_false_claim_of_feasibility_while_the_instance_is_at_hand(tmp_path, caplog):
    model, out = tmp_path / "model.lp", tmp_path / "sweep"
    model.write_text("Maximize\n x + 2 y\nSubject To\n x + y <= 1.9999999999\nBinary\n x y\nEnd\n")
    problem = load(model)
    known = instance(kind="constrained", source=str(model), fingerprint=problem.fingerprint(), n=2)
    with SweepFolder.open(out, info(instances=(known,))) as folder:
        for number, values in enumerate([[1, 1], [0, 1]]):
            solution = {
                "objective": problem.objective(values),
                "solution": None,
                "spins": problem.encode(values),
            }
            found = evaluation(number, metrics={"feasible": 1.0, "infeasibility": 0.0}, **solution)
            folder.record(trial(number, evaluations=(found,)))
        for spins in problem.encode([1, 1]), None:
            folder.record_search(SearchPoint(seconds=1, objective=3, energy=-3.0, spins=spins))

    def column(table, name):
        return pq.read_table(out / f"{table}.parquet")[name].to_pylist()

    assert main(["report", str(out)]) == 0 and "wrongly recorded" in caplog.text
    assert (column("trials", "feasible"), column("search", "feasible")) == ([False, True], [False, False])
    assert column("best_spins", "objective") == [2]
    assert "infeasible: 3" in (out / "report.html").read_text(encoding="utf-8")
    model.unlink()
    caplog.clear()
    assert main(["report", str(out), "--output", str(tmp_path / "r.html")]) == 0
    assert not caplog.text
