"""The momentum dynamics' back ends against its equations."""

import numpy as np
import pytest
from scipy import sparse

from mipcrim_dist import load
from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Ising
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.kernel_check import sample_problem
from mipcrim_dist.solver.kernels import dense_product, table_product
from mipcrim_dist.solver.kernels.noise import LANES
from mipcrim_dist.solver.kernels.simd import aligned
from mipcrim_dist.solver.momentum.mechanics import PACES, Mechanics
from mipcrim_dist.solver.momentum.recipe import MomentumRecipe
from tests.enumeration import all_spins, one_flip_minima
from tests.models import random_ising
from tests.solver.targets import cases

every_backend = pytest.mark.parametrize(("spec", "device", "form"), cases("momentum"))


def by_the_equations(ising, plan, x):
    """Symplectic Euler in float64, in the units of J, with each replica a row."""
    couplings, mechanics = ising.couplings @ np.eye(ising.n), Mechanics(ising, 1.0)
    motion, velocity = mechanics.motion(plan), np.zeros_like(x)
    stiffness, rates = np.full_like(x, motion.stiffness), motion.rate * np.resize(PACES, len(x))[:, None]
    for left in range(plan.epochs, 0, -1):
        stiffness -= stiffness * (1 - plan.hold * x**2) / left if left > 1 else stiffness
        force = (x @ couplings + ising.fields + plan.alpha * x) * mechanics.inverse_masses - stiffness * x
        velocity += rates * force
        x = x + velocity
        velocity[np.abs(x) > 1] = 0
        x = x.clip(-1, 1)
    return x


@every_backend
def test_the_steps_follow_the_equations(spec, device, form):
    ising = sample_problem(form, fields=True)
    plan = MomentumRecipe(stiffness=0.8, stride=0.6, hold=0.5).parameters(gamma=0.6, work=5)
    initial = np.random.default_rng(0).uniform(-1, 1, (19, ising.n))
    state = spec.build(ising, device).start(plan, 19, 0, initial)
    state.advance(0, 2)
    state.advance(2, 5)
    assert np.abs(state.position() - by_the_equations(ising, plan, initial)).max() < 1e-4


@every_backend
def test_the_last_step_holds_exactly_the_one_flip_minima(spec, device, form):
    sample, corners = random_ising(0, 5, 3, "signs", fields=True), all_spins(5)
    dense = sample.couplings @ np.eye(5)
    ising = Ising.reduced(dense if form == "dense" else sparse.csr_array(dense), sample.fields)
    plan = MomentumRecipe(hold=0.9).parameters(ising.margin.gamma, work=1)
    state = spec.build(ising, device).start(plan, len(corners), 0, corners.astype(float))
    state.advance(0, 1)
    assert np.array_equal((state.position() == corners).all(axis=1), one_flip_minima(ising.energies(corners)))


def test_replicas_that_start_alike_part():
    ising = random_ising(0, 200, 10)
    batch = Solver(ising).run(MomentumRecipe().parameters(1, 200), 16, 0, initial=np.ones(200))
    assert len(np.unique(batch.spins, axis=0)) > 8


@pytest.mark.parametrize("levels", [(-1, 1), (0, -0.5), (3, 50)])
def test_the_tables_give_the_product_of_the_rounded_spins(levels):
    rng, n = np.random.default_rng(0), 317
    upper = np.triu(rng.choice(levels, (n, n)), 1).astype(float)
    x, out = (aligned(dense_product.padded(n) * LANES, np.float32) for _ in range(2))
    spins, scratch = x.reshape(-1, LANES)[:n], aligned(dense_product.SCRATCH, np.float32)
    spins[:], spins[:, 0], spins[:, 1] = rng.uniform(-1, 1, spins.shape), 1, -1
    dense_product.multiply(table_product.pack(upper + upper.T, 0.5), 0.5, x, out, scratch)
    assert out.reshape(-1, LANES)[:n] == pytest.approx(
        (upper + upper.T) @ np.rint(spins * 512) / 512, abs=0.01
    )
    upper[300, 310] = 7
    assert table_product.pack(upper + upper.T, 0.5) is None


def test_the_mean_cut_of_k2000(data):
    problem = load(data / "hard/other/K2000.xz")
    ising = problem.ising
    batch = Solver(ising).run(MomentumRecipe().parameters(ising.margin.gamma, 2000), 64, seed=7)
    best = problem.objective(problem.decode(batch.spins[batch.best]))
    assert best - (batch.energies_before.mean() - batch.energies.min()) >= 33_200


@pytest.mark.parametrize("wrong", [{"stride": 1}, {"hold": -0.1}, {"stiffness": 0}, {"stride": "fast"}])
def test_parameters_out_of_range_are_refused(wrong):
    with pytest.raises(InputError, match=f"{next(iter(wrong))} must be"):
        MomentumRecipe(**wrong)
