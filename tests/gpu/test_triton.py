"""The Triton back ends' own machinery. Without a GPU they run in Triton's interpreter."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import torch
from scipy import sparse

from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.generators import generate
from mipcrim_dist.solver import Recipe, Solver, kernel_check
from mipcrim_dist.solver.backend import Backend, Leg
from mipcrim_dist.solver.gpu.tiled import tiles
from mipcrim_dist.solver.kernel_check import find_race, kernel_fault, sample_problem
from mipcrim_dist.solver.momentum.recipe import MomentumRecipe
from mipcrim_dist.solver.run import search_run
from mipcrim_dist.solver.table import backends_for
from tests.models import random_ising
from tests.solver.targets import TRITON, needs_gpu, needs_triton

ISING = sample_problem("dense", fields=False, n=12)
RECIPES = {
    "mip-crim": Recipe(steps=2),
    "in-place": Recipe(update="in-place", steps=1, noise=0.5, sigma_decay=0.2),
    "momentum": MomentumRecipe(),
}
on_triton = pytest.mark.parametrize("target", TRITON)


def plan(dynamics, ising, work):
    return RECIPES[dynamics].parameters(ising.margin.gamma, work)


def line_for(dynamics, target):
    return backends_for(RECIPES[dynamics], *target)[0]


@pytest.fixture
def fresh_checks():
    kernel_fault.cache_clear()
    yield
    kernel_fault.cache_clear()


@needs_triton
def test_each_kernel_builds_once_for_all_sizes_and_spills_nothing(request):
    command = [sys.executable, "-m", "experiments.benchmarks.gpu_kernels", "--quick"]
    environment = {**os.environ, "TRITON_INTERPRET": "0"}
    run = subprocess.run(
        command, env=environment, cwd=request.config.rootpath, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    binaries = [json.loads(line) for line in run.stdout.splitlines()]
    assert [(binary["builds"], binary["spilled_bytes"]) for binary in binaries] == [(1, 0)] * 7
    assert {binary["capability"] for binary in binaries} == {80, 89, 90}
    dense = [binary for binary in binaries if binary["kernel"].endswith("dense")]
    assert [(binary["pipelined"], binary["wgmma_from_registers"]) for binary in dense] == [(True, False)] * 3


@pytest.mark.parametrize("in_turn", [False, True])
def test_tiles_hold_the_couplings_and_a_stage_no_neighbours(in_turn):
    couplings = random_ising(0, 500, 5, "real").couplings.tolil()
    couplings[:70, :70], couplings[499, :], couplings[:, 499] = 1, 2, 2
    couplings.setdiag(0)
    matrix = Ising(couplings.tocsr()).couplings
    layout, rebuilt = tiles.sliced(matrix, in_turn), np.zeros(matrix.shape)
    for spins, (first, depth, hub) in zip(layout.spins, layout.extents, strict=True):
        slots, rows = slice(first, first + depth * tiles.ROWS), spins[0] if hub else np.tile(spins, depth)
        np.add.at(rebuilt, (rows, layout.columns[slots]), layout.weights[slots])
    assert np.array_equal(rebuilt, matrix.toarray())
    assert sorted(layout.spins[layout.spins >= 0]) == list(range(500))
    for spins in np.split(layout.spins, layout.stages[1:-1]):
        assert bool(matrix[spins[spins >= 0]][:, spins[spins >= 0]].nnz) != in_turn


def test_a_hub_holds_up_no_tile():
    star = sparse.coo_array((np.ones(6399), (np.zeros(6399, int), np.arange(1, 6400))), (6400, 6400))
    depths = tiles.sliced(sparse.csr_array(star + star.T), in_turn=False).extents[:, 1]
    assert depths.tolist() == [100] + [1] * 100


@on_triton
@pytest.mark.parametrize("form", ["sparse", "dense"])
def test_the_in_place_kernel_reaches_the_cpus_mean_energy(target, form):
    ising = generate("torus:side=8").ising if form == "sparse" else sample_problem(form, True, n=80)
    steps = plan("in-place", ising, 4)
    ours = line_for("in-place", target).build(ising, target[1]).start(steps, 32, 0, None).advance(0, 4)
    theirs = Solver(ising).backend_for(steps).start(steps, 2048, 0, None).advance(0, 4)
    assert ours.mean() == pytest.approx(theirs.mean(), abs=3 * theirs.std() / np.sqrt(32))


@on_triton
def test_a_dense_step_goes_spin_by_spin(target):
    ising, spins = sample_problem("dense", True, n=80), np.ones((2, 80))
    spins[1, ::2] = -1
    cold = Recipe(update="in-place", steps=1, noise=0).parameters(1, 1)
    state = line_for("in-place", target).build(ising, target[1]).start(cold, 2, 0, spins)
    state.advance(0, 1)
    for spin in range(80):
        spins[:, spin] = np.sign(spins @ ising.couplings[spin] + ising.fields[spin])
    assert np.array_equal(state.position(), spins)


@on_triton
def test_selection_on_the_device_is_the_hosts(target):
    backend, steps = line_for("momentum", target).build(ISING, target[1]), plan("momentum", ISING, 3)
    legs = [Leg(0, 1), Leg(1, 2, 0.2), Leg(2, 3, 0.2)]
    on_device, on_host = (backend.start(steps, 21, 0, None) for _ in range(2))
    energies = [np.zeros(21)]
    for leg in legs:
        energies += Backend.run_legs(backend, on_host, iter([leg]), energies[-1])
    assert np.array_equal(backend.run_legs(on_device, iter(legs), energies[0]), energies[1:])
    assert np.array_equal(on_device.position(), on_host.position())
    assert np.array_equal(on_device.best_spins(), on_host.best_spins())


@on_triton
@pytest.mark.parametrize("dynamics", ["momentum", "in-place"])
@pytest.mark.parametrize("largest", [100, 30_000, 8_000_000, 1.5])
def test_dense_scores_keep_their_precision_whatever_the_couplings(target, dynamics, largest):
    upper = np.triu(np.random.default_rng(0).uniform(-largest, largest, (70, 70)), 1)
    upper = np.rint(upper) if isinstance(largest, int) else upper
    ising = Ising(upper + upper.T)
    state = line_for(dynamics, target).build(ising, target[1]).start(plan(dynamics, ising, 1), 3, 0, None)
    energies = state.advance(0, 1)
    assert energies == pytest.approx(ising.energies(state.best_spins()), abs=2e-5 * largest)


@on_triton
@pytest.mark.parametrize(
    ("dynamics", "form"), [("momentum", "sparse"), ("momentum", "dense"), ("mip-crim", "rank-one")]
)
def test_a_graph_of_launches_ends_where_one_launch_does(monkeypatch, target, dynamics, form):
    from mipcrim_dist.solver.gpu.tiled import backend

    monkeypatch.setattr(backend, "_LAUNCHES_IN_GRAPH", 5)
    monkeypatch.setattr(backend.TiledBackend, "batch", 8)
    monkeypatch.setattr(kernel_check, "_preset", lambda spec, ising: plan(dynamics, ising, 2))
    spec = line_for(dynamics, target)
    assert find_race(spec.build(sample_problem(form, True, n=70), target[1]), spec) is None


@on_triton
def test_a_large_or_dense_step_is_shared_among_programs(target):
    def parts(dynamics, spec):
        return line_for(dynamics, target).build(generate(spec).ising, target[1]).shape.parts

    assert parts("mip-crim", "torus:side=100") == 1 < parts("mip-crim", "torus:side=200")
    assert (parts("momentum", "sk:n=500"), parts("in-place", "sk:n=500")) == (8, 1)


@on_triton
def test_a_search_on_large_dense_couplings_looks_at_the_clock_every_few_steps(target):
    backend = line_for("in-place", target).build(sample_problem("dense", True, n=3000), target[1])
    run = search_run(backend, RECIPES["in-place"], 1000, 1, 0, 0.0)
    assert run.legs >= 250


class InTF32(torch.overrides.TorchFunctionMode):
    """Rounds the operands of dense products to TF32's ten bits, as a GPU does if the user allows it."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        if (
            function.__name__ == "matmul"
            and args[0].layout == torch.strided
            and args[0].dtype == torch.float32
        ):
            args = [(each.contiguous().view(torch.int32) & -(2**13)).view(torch.float32) for each in args]
        return function(*args, **kwargs or {})


@pytest.mark.parametrize("target", [("torch", "cpu"), *TRITON])
def test_the_check_passes_with_tf32_on(fresh_checks, target):
    with InTF32():
        solver = Solver(ISING, *target)
        assert kernel_fault(line_for("mip-crim", target), target[1], "dense, rounded") is None
    assert (solver.run(plan("mip-crim", ISING, 2), 2, 0).backend, solver.warnings) == (target[0], [])


def frozen(lines):
    lines["a"] = 0
    return lines


def refused(lines):
    raise RuntimeError("ptxas failed")


@on_triton
@pytest.mark.parametrize(
    ("dynamics", "damage", "reason"),
    [
        ("momentum", frozen, "values differ from torch's"),
        ("mip-crim", refused, "RuntimeError: ptxas failed"),
        ("in-place", frozen, "its mean"),
    ],
)
def test_a_faulty_kernel_fails_its_check_and_is_not_swapped_if_named(
    monkeypatch, fresh_checks, target, dynamics, damage, reason
):
    backend = type(line_for(dynamics, target).build(ISING, target[1]))

    def damaged(*arguments, writer=backend.writer):
        sound = writer(*arguments)
        return sound._replace(lines=lambda *epochs: damage(sound.lines(*epochs)))

    monkeypatch.setattr(backend, "writer", damaged)
    with pytest.raises(MipcrimError, match=f"the triton kernel failed its check on {target[1]}: .*{reason}"):
        Solver(ISING, *target).run(plan(dynamics, ISING, 2), 2, 0)


@pytest.mark.gpu
@needs_gpu
@needs_triton
@pytest.mark.parametrize("dynamics", RECIPES)
@pytest.mark.parametrize("spec", ["er:n=5000,degree=6", "torus:side=400", "sk:n=1000"])
def test_on_a_gpu_long_runs_match_the_cpus_quality(dynamics, spec):
    ising = generate(spec).ising
    on_gpu, on_cpu = (
        Solver(ising, *each).run(plan(dynamics, ising, 500), 64, 0) for each in (("triton", "cuda"), ())
    )
    assert on_gpu.backend == "triton"
    assert np.mean(on_gpu.energies_before) == pytest.approx(np.mean(on_cpu.energies_before), rel=0.005)
