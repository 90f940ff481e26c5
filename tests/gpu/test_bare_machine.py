"""A GPU machine may have torch, Triton and Numba, but none of the libraries of a sweep."""

import os
import subprocess
import sys

import pytest

from experiments.benchmarks.gpu_report import Report

ABSENT = ("ray", "mlflow", "optuna", "cmaes", "dimod", "highspy", "hypothesis", "pydantic", "networkx")


@pytest.fixture
def run_bare(request, tmp_path):
    """Runs a module in processes that cannot import those."""
    (tmp_path / "sitecustomize.py").write_text(f"import sys\nsys.modules.update(dict.fromkeys({ABSENT}))\n")
    paths = os.pathsep.join([str(tmp_path), str(request.config.rootpath)])
    environment = {**os.environ, "PYTHONPATH": paths, "CUDA_VISIBLE_DEVICES": ""}
    environment["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"

    def run(*words):
        command = [sys.executable, "-m", *words]
        done = subprocess.run(
            command, env=environment, cwd=request.config.rootpath, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_the_tests_for_a_gpu_are_collected(run_bare):
    listed = run_bare("pytest", "-m", "gpu", "--collect-only", "-q", "-p", "no:cacheprovider")
    assert all(
        f"{name}.py::" in listed for name in ("test_bits", "test_triton", "test_search", "test_conformance")
    )


def test_the_report_gives_the_cpus_rows(run_bare, tmp_path, data):
    run_bare("experiments.benchmarks.gpu_report", "--out", tmp_path / "out", "--quick")
    text = (tmp_path / "out/report.md").read_text(encoding="utf-8")
    assert "| GPU | none: " in text
    assert "| cpu | in-place | in-place | sparse | ok |" in text
    assert [text.count(f"| {name} | ") for name in ("G22", "G81", "G55", "G63", "K2000")] == [2, 1, 1, 1, 3]


def test_a_measurement_that_fails_is_noted_and_spoils_no_other(tmp_path):
    report = Report(tmp_path)
    report.measure("speed", "speed", ["G22"], "in-place", "bits", "cuda:63", 0.01)
    report.measure("machine", "machine")
    text = report.path.read_text(encoding="utf-8")
    assert "device cuda:63 is not available" in text.partition("## Not measured")[2]
    assert "| Python |" in text
