"""A search and a sweep's trials on a device: the CUDA kernel on CPU threads, or a GPU."""

import ctypes
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from mipcrim_dist import load, solve
from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.models import prepare
from mipcrim_dist.search.presets import strategies_for
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.solver import Recipe, Solver, devices
from mipcrim_dist.solver.gpu import launches, shapes
from mipcrim_dist.solver.gpu.device import STREAMS, Device
from mipcrim_dist.solver.gpu.replicas import ScriptWriter
from mipcrim_dist.solver.gpu.script import Operation, lines
from mipcrim_dist.solver.gpu.shapes import Shape
from mipcrim_dist.solver.in_place.bits.backend import BitsBackend
from mipcrim_dist.solver.kernel_check import kernel_fault
from tests.solver.targets import BITS

GRAPH = load("er:n=150,degree=8,weights=pm1")
ANNEAL = Recipe(update="in-place", steps=1, noise=0.5, sigma_decay=0.1)
PLAN = ANNEAL.parameters(1, 20)
on_bits = pytest.mark.parametrize("device", BITS)
emulated = pytest.mark.emulated(processors=2)


@pytest.fixture(autouse=True)
def _several_jobs_at_once(monkeypatch):
    monkeypatch.setattr("mipcrim_dist.search.evolution._STEPS_PER_RUN", 500)


def fault_after(emulator, launches):
    done = ctypes.c_int.in_dll(emulator, "launches").value
    ctypes.c_int.in_dll(emulator, "faulty_launch").value = done + launches + 1


@on_bits
def test_the_gpu_and_the_cores_each_get_work_and_their_own_credit(device):
    details = solve(GRAPH, steps=2000, seed=0, threads=3, device=device).details
    parts, runs = details["parts"], details["parts"]["in-place"]
    assert runs["devices"].keys() == {"cuda", "cpu"}
    assert all(share["updates"] > 0 for share in runs["devices"].values())
    assert runs["gain"] == sum(share["gain"] for share in runs["devices"].values())
    assert {device for name in parts.keys() - {"in-place"} for device in parts[name]["devices"]} == {"cpu"}


@emulated
def test_the_back_end_is_the_one_behind_the_answer(monkeypatch):
    Solver(GRAPH.ising, device="cuda").backend_for(ANNEAL)
    options = {"steps": 2000, "seed": 0, "threads": 3, "device": "cuda", "presolve": False}
    options |= {"recombine": False, "tabu": False}
    assert solve(GRAPH, **options).details["backend"] == "bits"
    # Now the GPU's runs never cool down.
    monkeypatch.setattr(
        "mipcrim_dist.solver.in_place.bits.backend.level_of", lambda noise: 0 * noise + 20_000
    )
    assert solve(load("er:n=600,degree=8,weights=pm1"), **options).details["backend"] == "in-place"


@on_bits
def test_a_back_end_that_is_named_does_all_the_runs_and_only_the_best_come_back(monkeypatch, device):
    monkeypatch.setattr(BitsBackend, "shapes", lambda _: [Shape(8, 4, 32)])
    Solver(GRAPH.ising, "bits", device).backend_for(ANNEAL)
    fetched, rows = [], BitsBackend.rows
    monkeypatch.setattr(BitsBackend, "rows", lambda *a: fetched.append(len(a[2])) or rows(*a))
    result = solve(GRAPH, steps=2000, seed=0, threads=3, device=device, backend="bits", presolve=False)
    runs = result.details["parts"]["in-place"]
    assert (runs["devices"].keys(), runs["updates"]) == ({"cuda"}, 2000 * 256 * 150)
    assert set(fetched) == {64}
    assert result.objective == solve(GRAPH, steps=2000, seed=0).objective


@on_bits
def test_runs_take_streams_of_their_own_and_then_join_into_one_launch(monkeypatch, device):
    backend, waiting = BitsBackend(GRAPH.ising, device), threading.Event()

    def run(seed):
        return backend.start(PLAN, 64, seed, None).advance(0, 20).tolist()

    alone, seen, launch = [run(seed) for seed in range(12)], [], launches.launch

    def held(stream, requests):
        """No launch ends before every run has asked."""
        seen.append((stream, len(requests)))
        while not waiting.wait(0.01):
            if len(launches._queue_of(backend.gpu)._waiting) == 12 - STREAMS:
                waiting.set()
        return launch(stream, requests)

    monkeypatch.setattr(launches, "launch", held)
    with ThreadPoolExecutor(12) as threads:
        assert list(threads.map(run, range(12))) == alone
    assert sorted(seen[:STREAMS]) == [(stream, 1) for stream in range(STREAMS)]
    assert [count for _, count in seen[STREAMS:]] == [12 - STREAMS]


@on_bits
def test_trials_may_ask_for_a_kernel_that_is_yet_to_be_checked(device):
    kernel_fault.cache_clear()
    solver, plans = Solver(GRAPH.ising, device=device), [Recipe(steps=2).parameters(1, 20), PLAN] * 3
    solver.run(plans[0], 16, 0)
    with ThreadPoolExecutor(6) as threads:
        batches = list(threads.map(lambda plan: solver.run(plan, 16, 0), plans))
    assert [batch.backend for batch in batches[1::2]] == ["bits"] * 3


@emulated
def test_after_a_fault_the_search_goes_on_and_nothing_uses_the_device(emulator):
    Solver(GRAPH.ising, device="cuda").backend_for(ANNEAL)
    fault_after(emulator, 1)
    result = solve(GRAPH, steps=4000, seed=0, threads=1, device="cuda", presolve=False)
    assert result.objective == solve(GRAPH, steps=4000, seed=0).objective
    # After a fault every call fails, so another thread's may be the first to report it.
    assert [re.sub(r"cu[A-Z]\w+", "a call", note) for note in result.details["notes"]] == [
        "cuda has failed, and this process cannot use it again: CUDA error in a call: "
        "an illegal memory access was encountered; in-place runs on the CPU instead"
    ]
    with pytest.raises(devices.DeviceFault, match="illegal memory access"):
        solve(GRAPH, steps=10, device="cuda:0")


@emulated
@pytest.mark.parametrize("in_the_check", [True, False])
def test_a_fault_is_an_error_for_a_back_end_that_is_named(emulator, in_the_check):
    if not in_the_check:
        Solver(GRAPH.ising, device="cuda").backend_for(ANNEAL)
    fault_after(emulator, 1)
    with pytest.raises(MipcrimError, match="illegal memory access"):
        solve(GRAPH, steps=4000, seed=0, device="cuda", backend="bits", presolve=False)


@emulated
def test_a_kernel_that_fails_its_check_gives_way_with_a_warning(monkeypatch, caplog):
    monkeypatch.setattr(BitsBackend, "writer", lambda *_: ScriptWriter(lambda *_: lines(Operation.MOVE, [])))
    solver = Solver(GRAPH.ising, device="cuda")
    assert solver.run(PLAN, 2, 0).backend == "in-place"
    assert "the bits kernel failed its check on cuda: its mean energy" in caplog.text
    assert [warning.endswith("in-place runs on the CPU instead") for warning in solver.warnings] == [True]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (
            "CUDA error: an illegal access\nFor debugging consider...\nCompile with DSA.",
            "CUDA error: an illegal access",
        ),
        ("at 12:4:\n    x = y + z\n        ^\nincompatible shapes", "incompatible shapes"),
        ("", "no message"),
    ],
)
def test_a_fault_is_named_by_its_cause(message, cause):
    assert devices.cause_of(RuntimeError(message)) == cause


@emulated
def test_a_thread_sleeps_while_it_waits(monkeypatch):
    events, make = [], torch.cuda.Event
    monkeypatch.setattr(torch.cuda, "Event", lambda **options: events.append(options) or make())
    with Device("cuda").working():
        assert events == []
    assert events == [{"blocking": True}]


def test_a_shape_is_timed_once_and_weighs_a_short_step(monkeypatch, tmp_path):
    monkeypatch.setattr("mipcrim_dist.solver.gpu.cache.cache_folder", lambda: tmp_path)
    seconds = {Shape(1): 1.0, Shape(2): 1.1, Shape(4): 2.0}

    def step_seconds(shape):
        if shape not in seconds:
            raise RuntimeError("CUDA out of memory")
        return seconds.pop(shape)

    choices = [*seconds, Shape(8)]
    assert [shapes.best_shape(choices, step_seconds, "a device") for _ in range(2)] == [Shape(2)] * 2


@pytest.mark.parametrize(("spec", "rivals"), [("sk:n=50", {"momentum"}), ("torus:side=8", set())])
def test_on_a_gpu_momentum_competes_on_dense_couplings(spec, rivals):
    strategies = strategies_for(prepare(load(spec)).model, None, Settings(), "cuda")
    assert {strategy.recipe.dynamics for strategy in strategies} == {"in-place", *rivals}
