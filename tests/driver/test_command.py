"""The commands as a user runs them, on an embedded Ray."""

import ipaddress
import json
import os
import shutil
import signal
from dataclasses import replace
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import networkx as nx
import psutil
import pytest

from experiments.local_cluster import clean_environment, wait_until
from mipcrim_dist.cli.app import main
from mipcrim_dist.solver import read_recipe
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.folder.encoding import encode
from mipcrim_dist.tracking.folder.journal import JOURNAL
from tests.driver.support import (
    ENDLESS,
    QUICK_FLAGS,
    Driver,
    a_few_more,
    assert_nothing_lost,
    assert_stopped_cleanly,
    recorded,
)
from tests.tracking.support import artifacts_of, client_of

pytestmark = pytest.mark.ray


def write_graph(path, seed):
    graph = nx.gnm_random_graph(150, 600, seed=seed)
    path.write_text("150 600\n" + "".join(f"{u + 1} {v + 1} 1\n" for u, v in graph.edges))
    return graph


def listening_addresses(process):
    family = [process, *process.children(recursive=True)]
    return {c.laddr.ip for member in family for c in member.net_connections("tcp") if c.status == "LISTEN"}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """A sweep that Ctrl-C stopped, and that was then run to its end with every stage."""
    home = tmp_path_factory.mktemp("command")
    sweep = SimpleNamespace(out=home / "out", file=home / "my graph.txt", output=home / "answer.json")
    sweep.graph, sweep.uri = write_graph(sweep.file, seed=0), f"sqlite:///{sweep.out}/mlflow.db"
    # Ray's own folder is new, so a cluster that the user has started is not found.
    with TemporaryDirectory() as ray_folder:
        env = clean_environment() | {"RAY_TMPDIR": ray_folder}
        with Driver(env, sweep.out, "--trials", ENDLESS, "--workers", 1, source=sweep.file) as driver:
            driver.wait_for_trials(3)
            sweep.listening = listening_addresses(process := psutil.Process(driver.process.pid))
            family = process.children(recursive=True)
            os.killpg(driver.process.pid, signal.SIGINT)
            sweep.stopped, sweep.stopped_log = driver.end(status=1), driver.log
            wait_until(lambda: not any(map(is_running, family)), "Ray's processes to end")
        assert_stopped_cleanly(sweep.out, sweep.uri)
        sweep.total = a_few_more(sweep.out)
        stages = "--set=confirm=2", "--search", 1, "--output", sweep.output
        with Driver(env, sweep.out, "--trials", sweep.total, *stages, source=sweep.file) as driver:
            sweep.answer, sweep.log = driver.end(), driver.log
    return sweep


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_embedded_ray_listens_on_loopback_only(sweep):
    addresses = [ipaddress.ip_address(address.removeprefix("::ffff:")) for address in sweep.listening]
    assert addresses and all(address.is_loopback for address in addresses)


def test_ctrl_c_gives_the_best_so_far_and_the_sweep_resumes(sweep):
    assert not sweep.stopped["finished"] and sweep.stopped["best"]["sync"] == 1
    assert "the same command resumes" in sweep.stopped_log
    assert f"after {sweep.stopped['trials']} trials" in sweep.log
    assert sweep.answer["run_id"] == sweep.stopped["run_id"]
    assert_nothing_lost(sweep.out, sweep.answer["tracking_uri"], sweep.total)


def test_a_recount_confirms_the_cut(sweep):
    best = sweep.answer["best"]
    side = [vertex for vertex, spin in enumerate(best["solution"]) if spin == 1]
    assert best["objective"] == nx.cut_size(sweep.graph, side)
    assert best["objective"] >= max(trial.evaluations[0].objective for trial in recorded(sweep.out))
    assert best["sync"] == 1 and sweep.answer["trials"] == sweep.total
    for file in (sweep.output, sweep.out / "best_solution.csv"):
        assert main(["verify", str(sweep.file), str(file)]) == 0


def test_each_trial_is_an_admissible_child_run(sweep):
    for run in assert_nothing_lost(sweep.out, sweep.uri, sweep.total).values():
        alpha, beta, lambda_, gamma = (
            float(run.data.params[n]) for n in ("alpha", "beta", "lambda", "gamma")
        )
        assert gamma == 0.5 and 3 * beta * lambda_**2 < alpha < beta * lambda_**2 + gamma
        assert run.data.params.keys() >= {"tau", "sigma", "seed"}
        assert run.data.metrics.keys() >= {"energy_best", "energy_mean", "sync_mean", "raw_sync_mean"}
        assert run.data.tags["mlflow.parentRunId"] == sweep.answer["run_id"]
        assert (run.data.tags["admissible"], run.data.tags["backend"]) == ("true", "fused")
    assert any(name.endswith(".parquet") for name in artifacts_of(sweep.uri, run))


def test_the_winner_is_confirmed_on_fresh_seeds_and_exported(sweep):
    runs = [trial for trial in SweepReader(sweep.out).trials() if trial.stage == "confirmation"]
    totals = {trial.confirms: sum(t.score for t in runs if t.confirms == trial.confirms) for trial in runs}
    assert len(runs) == 4 and not {run.seed for run in runs} & {t.seed for t in recorded(sweep.out)}
    assert sweep.answer["confirmed"] and totals[sweep.answer["winner"]] == pytest.approx(min(totals.values()))
    exported = read_recipe(sweep.answer["parameters_file"]).parameters(gamma=0.5, work=200)
    assert exported.alpha == pytest.approx(sweep.answer["parameters"]["alpha"])


def test_the_parent_run_holds_the_results_and_the_search_over_time(sweep):
    parent = client_of(sweep.uri).get_run(sweep.answer["run_id"])
    assert artifacts_of(sweep.uri, parent) >= {"trials.parquet", "best_parameters.json", "best_solution.csv"}
    history = client_of(sweep.uri).get_metric_history(parent.info.run_id, "search_objective")
    assert max(point.value for point in history) == sweep.answer["best"]["objective"]


def test_progress_is_plain_lines_off_a_terminal(sweep):
    assert f"tuning: {sweep.total}/{sweep.total} trials, best cut " in sweep.log
    assert "confirming: " in sweep.log and "searching: " in sweep.log and "\x1b" not in sweep.log


def test_a_finished_sweep_gives_its_summary_again_with_no_cluster(sweep, capsys):
    again = ["--trials", sweep.total, *QUICK_FLAGS, "--set=confirm=2", "--search", 1]
    # Using Ray at all would be refused, as this is no address.
    command = ["sweep", sweep.file, "--out", sweep.out, *again, "--set=cluster.address=none"]
    assert main(list(map(str, command))) == 0
    summary = capsys.readouterr().out
    assert str(sweep.answer["best"]["objective"]) in summary and f"mipcrim ui {sweep.out}" in summary


@pytest.mark.parametrize(
    ("change", "named"),
    [("--set=parameters.beta1=0.5", "beta1"), ("--seed=7", "seed"), ("--set=replicas=48", "replicas")],
)
def test_resuming_with_other_settings_is_refused(sweep, capsys, change, named):
    assert main(["sweep", str(sweep.file), "--out", str(sweep.out), *QUICK_FLAGS, change]) == 2
    assert named in capsys.readouterr().err.split("cannot resume")[1]


def test_resuming_with_another_instance_is_refused(sweep, tmp_path, capsys):
    write_graph(other := tmp_path / "other.txt", seed=1)
    assert main(["sweep", str(other), "--out", str(sweep.out), *QUICK_FLAGS]) == 2
    assert "other.txt" in capsys.readouterr().err.split("cannot resume")[1]


def test_replay_gets_the_same_energies(sweep, capsys):
    for trial in recorded(sweep.out)[-3:]:
        assert main(["replay", str(sweep.out), str(trial.number), "--json"]) == 0
        [replayed] = json.loads(capsys.readouterr().out)["instances"]
        assert replayed["replayed"] == trial.evaluations[0].energies.tolist()


def test_replay_notices_other_energies(sweep, tmp_path, capsys):
    out = shutil.copytree(sweep.out, tmp_path / "out")
    trial = recorded(out)[0]
    wrong = replace(trial.evaluations[0], seed=trial.seed + 1)
    (out / JOURNAL).write_bytes(encode(replace(trial, evaluations=(wrong,))))
    assert main(["replay", str(out), str(trial.number)]) == 1
    assert "DIFFERENT" in capsys.readouterr().out


def test_replay_refuses_a_wrong_instance_or_number(sweep, tmp_path, capsys):
    write_graph(other := tmp_path / "other.txt", seed=1)
    assert main(["replay", str(sweep.out), "0", "--instance", str(other)]) == 2
    assert main(["replay", str(sweep.out), "99999"]) == 2
    errors = capsys.readouterr().err
    assert "not the instance that the sweep ran on" in errors and "no tuning trial 99999" in errors
