"""What every line of the table must do, on each of its devices and forms."""

import numpy as np
import pytest
from scipy import sparse

from mipcrim_dist.problems import Ising, RankOne
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.batch import run_batch
from mipcrim_dist.solver.kernel_check import sample_problem
from mipcrim_dist.solver.run import Run
from mipcrim_dist.solver.view import COUPLINGS
from tests.enumeration import all_spins, one_flip_minima
from tests.solver.targets import cases

# A preset's large steps suit neither ten spins nor a partition.
GENTLE = {"mip-crim": Recipe(steps=2, step=0.8, noise=1.0, tau_decay=0.5, sigma_decay=0.3)}

everywhere = pytest.mark.parametrize(("spec", "device", "form"), cases())
on_couplings = pytest.mark.parametrize(
    ("spec", "device", "form"), [case for case in cases() if case.values[2] in COUPLINGS]
)


def plan(spec, ising, epochs):
    recipe = GENTLE.get(spec.dynamics.name) or spec.dynamics.presets(ising)[0]
    gamma = ising.margin.gamma
    return recipe.parameters(gamma, epochs * recipe.parameters(gamma, 1).steps)


def sample_for(spec, form, n):
    if form not in COUPLINGS:
        return spec.dynamics.sample()
    return sample_problem(form, True, whole=spec.name == "bits", n=n)


def rounding(spec, form):
    """Of a kernel's own scores. Only the CPU's lookup tables have as few as 13 bits."""
    return 1e-3 if (spec.name, form) == ("in-place", "sparse") else 1e-4


def corners(state):
    return np.where(state.position() < 0, -1, 1)


@everywhere
def test_it_finds_the_ground_state_and_reports_truly(spec, device, form):
    view = sample_for(spec, form, n=10)
    if form in COUPLINGS:
        view = Ising.reduced(view.couplings, view.fields, offset=7)
    energies = view.energies(all_spins(view.n))
    batch = run_batch(spec.build(view, device), plan(spec, view, 8), 29, seed=1)
    rows = (batch.spins < 0) @ 2 ** np.arange(view.n)
    assert batch.spins.shape == (29, view.n)
    assert one_flip_minima(energies)[rows].all()
    assert (batch.sync == 1).all()
    assert batch.energies == pytest.approx(energies[rows])
    assert (batch.energies <= batch.energies_before + 1e-9).all()
    assert batch.energies_before.min() == pytest.approx(energies.min())
    assert batch.trace[-1].energy_best == pytest.approx(energies.min(), rel=rounding(spec, form))
    assert (batch.backend, batch.device) == (spec.name, device)


@everywhere
def test_each_replica_keeps_its_best_corner(spec, device, form):
    ising = sample_for(spec, form, n=20)
    state, seen = spec.build(ising, device).start(plan(spec, ising, 4), 18, 0, None), []
    for epoch in range(4):
        seen.append(state.advance(epoch, epoch + 1))
        # On a form of its own, a dynamics reports its best state so far.
        if form in COUPLINGS:
            assert seen[-1] == pytest.approx(
                ising.energies(corners(state)), rel=rounding(spec, form), abs=rounding(spec, form)
            )
    lowest = np.min(seen, axis=0) + float(ising.offset)
    assert ising.energies(state.best_spins()) == pytest.approx(
        lowest, rel=rounding(spec, form), abs=rounding(spec, form)
    )


@everywhere
def test_the_seed_fixes_the_result_whatever_the_threads_the_legs_and_the_pauses(spec, device, form):
    ising = sample_for(spec, form, n=20)

    def positions(seed, threads, legs):
        run = Run(spec.build(ising, device, threads), plan(spec, ising, 3), 40, seed, legs)
        for _ in range(legs):
            assert not run.finished
            run.advance(lambda _: True)
        assert run.finished
        return run.state.position()

    once = positions(2**70, 1, 1)
    assert np.array_equal(once, positions(2**70, 3, 2))
    assert not np.array_equal(once, positions(1, 1, 1))


@on_couplings
def test_a_copied_replica_goes_on_from_its_source(spec, device, form):
    ising = sample_for(spec, form, n=20)
    state = spec.build(ising, device).start(plan(spec, ising, 2), 8, 0, None)
    state.advance(0, 1)
    before = state.position()
    state.copy(np.array([1, 2]), np.array([5, 0]))
    assert np.array_equal(state.position(), before[[2, 1, 2, 3, 4, 1, 6, 7]])
    assert state.advance(1, 2) == pytest.approx(
        ising.energies(corners(state)), rel=rounding(spec, form), abs=rounding(spec, form)
    )


@on_couplings
def test_degenerate_problems(spec, device, form):
    problems = {
        "sparse": [
            (Ising(np.zeros((0, 0)), offset=2), 2),
            (Ising([[0]], [-3]), -3),
            (Ising(sparse.csr_array((5, 5))), 0),
        ],
        "dense": [(Ising.reduced(np.zeros((2, 2)), [1, 0]), -1)],
        "rank-one": [(Ising(RankOne(np.zeros(0))), 0), (Ising(RankOne(np.array([2.0]))), 0)],
    }
    for ising, least in problems[form]:
        batch = run_batch(spec.build(ising, device), plan(spec, ising, 2), 1, seed=0)
        assert (batch.spins.shape, batch.energies.tolist(), batch.sync.tolist()) == (
            (1, ising.n),
            [least],
            [1],
        )
