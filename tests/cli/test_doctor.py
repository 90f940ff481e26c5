import json

import pytest

from mipcrim_dist.cli.app import main
from mipcrim_dist.solver import diagnosis, speed
from mipcrim_dist.solver.devices import Gpu
from mipcrim_dist.solver.kernel_check import kernel_fault


@pytest.fixture(autouse=True)
def no_interpreter(monkeypatch):
    # The variable itself stays: Triton, once imported without it, could not interpret for later tests.
    monkeypatch.setattr(diagnosis, "interprets_triton", lambda: False)


@pytest.mark.parametrize(("name", "function"), [("moves", "anneal"), ("swaps", "walk")])
def test_it_runs_the_moves_and_the_swaps(monkeypatch, capsys, request, name, function):
    kernel_fault.cache_clear()
    request.addfinalizer(kernel_fault.cache_clear)
    monkeypatch.setattr(f"mipcrim_dist.solver.{name}.kernel.{function}", lambda *_: None)
    assert main(["doctor", "--json"]) == 1
    checks = json.loads(capsys.readouterr().out)["checks"]
    assert [check["backend"] for check in checks if check["faults"]] == [name]


def test_it_reports_the_devices_and_the_checks(capsys):
    assert main(["doctor", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["passed"]
    assert report["devices"][0]["device"] == "cpu"
    assert {"backend": "fused", "device": "cpu", "faults": {}} in report["checks"]
    assert any(note.startswith("No GPU: torch") for note in report["notes"]) == (len(report["devices"]) == 1)


def test_the_benchmark_is_a_table_of_every_dynamics(capsys, monkeypatch):
    monkeypatch.setattr(speed, "PROBLEMS", ("torus:side=6", "sk:n=30"))
    monkeypatch.setattr(speed, "_SECONDS", 0.01)
    assert main(["doctor", "--benchmark"]) == 0
    rows = [
        line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines() if line[:5] == "| cpu"
    ]
    assert [row[1:3] for row in rows] == [
        [problem, name] for problem in speed.PROBLEMS for name in ("in-place", "mip-crim", "momentum")
    ]
    assert all(int(row[5]) > 8 and float(row[7]) < 0 for row in rows)


def test_a_gpu_that_does_not_work_is_shown_with_the_cause(capsys, monkeypatch):
    monkeypatch.setattr(diagnosis, "gpus", lambda: [Gpu("cuda:63", "Absent", "sm_89")])
    monkeypatch.setattr(diagnosis, "free_bytes", lambda device: 8 * 10**9)
    assert main(["doctor"]) == 1
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "device cuda:63 Absent, sm_89, 8.0 GB free" in lines
    assert {"fused on cpu ok", "in-place on cpu ok"} <= set(lines)
    assert any(line.startswith("triton on cuda:63 FAILED (sparse): ") for line in lines)
