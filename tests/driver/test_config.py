"""Configs and the refusals that come before Ray starts."""

import subprocess
import sys

import numpy as np
import pytest

import mipcrim_dist
from experiments.local_cluster import ROOT
from mipcrim_dist.cli.app import main
from mipcrim_dist.driver.config import ClusterConfig, SweepConfig, TrackingConfig
from mipcrim_dist.driver.config_file import load_config, parse_assignments
from mipcrim_dist.driver.plan import make_plan
from mipcrim_dist.errors import InputError

INSTANCE = "instance: er:n=30,degree=4\n"
INADMISSIBLE = "parameters: {alpha: 1e-3, beta: 1, lambda: 1}\n"


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan_of(source, **settings):
    return make_plan(load_config(source, settings))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (INSTANCE + "trails: 5", "c.yaml, line 2: unknown config key 'trails'; did you mean 'trials'?"),
        (INSTANCE + "workers: 2", "did you mean 'cluster.workers'?"),
        (INSTANCE + "cluster:\n  wokers: 2", "line 3: unknown config key 'cluster.wokers'"),
        (INSTANCE + "cluster: 2", "cluster: input should be a mapping"),
        (INSTANCE + "trials: 0", "line 2: trials: input should be greater than or equal to 1, got 0"),
        (INSTANCE + "trials: yes", "trials: input should be a number, got True"),
        (INSTANCE + "time_limit: .nan", "time_limit: input should be a finite number"),
        (INSTANCE + "target: high", "target: input should be a valid number"),
        (INSTANCE + "seed: 1\nseed: 2", "line 3: the key 'seed' is given twice"),
        (INSTANCE + "trials: [1\n", "line 3: not valid YAML"),
        (INSTANCE + "name: !!python/name:os.getcwd", "line 2: not valid YAML"),
        (INSTANCE + "search: 10\ntime_limit: 5", "must be shorter than time_limit"),
        (INSTANCE + "cluster: {device: cuda, gpus_per_worker: 0}", "gpus_per_worker is 0"),
        (INSTANCE + "sampler: best", "sampler must be one of tpe"),
        (INSTANCE + "backend: fast", "backend must be one of"),
        (INSTANCE + "backend: fused\nparameters: {optimizer: [adam, plain]}", "only Adam"),
        (INSTANCE + "parameters: {alhpa: 1}", "did you mean 'alpha'?"),
        (INSTANCE + INADMISSIBLE, "3βλ² < α"),
        (INSTANCE + "start_from: nowhere.json", "nowhere.json"),
        (INSTANCE + "instances: [a]", "instance or instances, not both"),
        ("instances: ['sk:n=5', 'sk:n=6']\ntarget: 1", "a target needs a single instance"),
        ("instance: nowhere.txt", "nowhere.txt"),
        ("trials: 5", "no instance"),
        ("- a\n- b", "a config is a mapping"),
    ],
)
def test_a_bad_config_is_refused_with_its_cause_and_leaves_nothing(tmp_path, capsys, text, message):
    (tmp_path / "c.yaml").write_text(text)
    assert main(["sweep", "c.yaml"]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["c.yaml"]


def test_refusals_come_before_ray_is_even_imported(tmp_path):
    (tmp_path / "malformed.txt").write_text("3 2\n1 2 1\n2 3 x\n")
    (tmp_path / "misspelt.yaml").write_text(INSTANCE + "trails: 5")
    (tmp_path / "inadmissible.yaml").write_text(INSTANCE + INADMISSIBLE)
    script = (
        "import sys; from mipcrim_dist.cli.app import main;"
        "print(*(main(['sweep', name]) for name in sys.argv[1:]), {'ray', 'mlflow'} & sys.modules.keys())"
    )
    names = "missing.txt", "malformed.txt", "misspelt.yaml", "inadmissible.yaml"
    done = subprocess.run([sys.executable, "-c", script, *names], capture_output=True, text=True, check=True)
    assert done.stdout == "2 2 2 2 set()\n"
    assert "malformed.txt, line 3" in done.stderr and "Traceback" not in done.stderr


def test_a_refusal_shows_no_password(capsys):
    assert main(["sweep", "sk:n=5", "--set", "tracking=postgresql://me:hunter2@127.0.0.1/db"]) == 2
    assert "hunter2" not in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_reads_as_people_save_it(tmp_path, encoding):
    text = "name: 2025-01-31\r\nsearch:\u00a0off\r\ncluster:\r\nparameters:\r\n  sigma: 1e-3\r\n"
    (tmp_path / "c.YML").write_bytes(text.encode(encoding))
    config = load_config("c.YML", {})
    assert (config.name, config.search, config.parameters) == ("2025-01-31", 0, {"sigma": 0.001})


def test_settings_win_over_the_file_key_by_key(tmp_path):
    (tmp_path / "c.yaml").write_text("instances: [a, b]\ntrials: 5\ncluster: {workers: 3, device: cpu}")
    config = load_config("c.yaml", parse_assignments(["cluster.workers=1", "instance=sk:n=5,seed=1"]))
    assert (config.trials, config.cluster.workers, config.cluster.device) == (5, 1, "cpu")
    assert config.sources == ["sk:n=5,seed=1"]


def test_a_target_keeps_every_digit():
    assert load_config("sk:n=5", {"target": str(2**70 + 1)}).target == 2**70 + 1


def test_an_instance_is_found_beside_its_config(tmp_path):
    (folder := tmp_path / "study").mkdir()
    (folder / "g.txt").write_text("3 2\n1 2 1\n2 3 1\n")
    (folder / "first.yaml").write_text("instance: g.txt")
    plan = plan_of("study/first.yaml")
    assert (plan.info.instances[0].source, plan.out) == (str(folder / "g.txt"), tmp_path / "sweeps" / "first")


def test_no_result_stays_in_a_ray_jobs_working_directory(tmp_path, monkeypatch):
    (job := tmp_path / "runtime_resources" / "working_dir_files" / "_ray_pkg_1").mkdir(parents=True)
    monkeypatch.chdir(job)
    monkeypatch.setenv("MIPCRIM_HOME", str(home := tmp_path / "home"))
    assert plan_of("sk:n=5", name="../a b").out == home / "a-b"
    assert plan_of("sk:n=5", out="runs/x").out == home / "runs" / "x"
    assert plan_of("sk:n=5", out="../x").out == home / "x"
    assert plan_of("sk:n=5", out=tmp_path / "kept").out == tmp_path / "kept"


def test_default_budgets():
    small, big = "er:n=50,degree=4", "er:n=20000,degree=2"
    assert (plan_of(small).trials, plan_of(small).search_seconds, plan_of(big).search_seconds) == (
        60,
        0.5,
        10,
    )
    assert (plan_of(big, time_limit=8).trials, plan_of(big, time_limit=8).search_seconds) == (None, None)
    assert plan_of(big, time_limit=8, space="full").search_seconds == 2
    assert plan_of(None, instances=[small, big]).search_seconds == 0


def test_the_python_call_refuses_what_the_command_does():
    with pytest.raises(InputError, match="did you mean 'trials'"):
        mipcrim_dist.sweep(np.zeros((2, 2)), trails=3)
    with pytest.raises(InputError, match="given twice"):
        mipcrim_dist.sweep(np.zeros((2, 2)), instance="sk:n=5")


@pytest.mark.parametrize("name", ["quickstart", "sk"])
def test_the_example_configs_hold(name):
    assert plan_of(ROOT / "experiments" / f"{name}.yaml").info.name == name


def test_the_manual_lists_every_key():
    page = (ROOT / "docs" / "sweeps.md").read_text()
    keys = [key for key in SweepConfig.model_fields if key not in ("cluster", "tracking")]
    keys += [f"cluster.{key}" for key in ClusterConfig.model_fields]
    keys += [f"tracking.{key}" for key in TrackingConfig.model_fields]
    assert [key for key in keys if f"`{key}`" not in page] == []


@pytest.mark.parametrize("narrow", [np.int8, np.uint8, np.int16, np.uint64])
def test_numpy_integers_give_the_config_that_pythons_own_give(narrow):
    def config(whole):
        counts = dict.fromkeys(("trials", "seed", "replicas", "steps", "confirm", "target"), whole(120))
        axes = {"length": {"choices": [whole(100), whole(127)]}, "steps": {"low": whole(1), "high": whole(9)}}
        return repr(load_config(None, {**counts, "parameters": axes, "cluster": {"workers": whole(100)}}))

    assert config(narrow) == config(int)
