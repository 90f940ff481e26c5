"""The bit-packed kernel: its own source on CPU threads, and on a GPU where there is one."""

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import norm

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.generators import generate
from mipcrim_dist.solver import Recipe, Solver
from mipcrim_dist.solver.backend import Backend, Leg
from mipcrim_dist.solver.gpu.shapes import Shape
from mipcrim_dist.solver.in_place.bits.backend import BitsBackend, refusal
from mipcrim_dist.solver.in_place.bits.layout import SHORT_QUADS, arrange
from mipcrim_dist.solver.in_place.noise_scales import noise_scales
from mipcrim_dist.solver.kernel_check import find_race, sample_problem
from mipcrim_dist.solver.run import search_run
from mipcrim_dist.solver.table import backends_for
from tests.solver.targets import BITS, needs_gpu

ANNEAL = Recipe(update="in-place", steps=1, noise=0.5, sigma_decay=0.1, schedule="linear")
on_bits = pytest.mark.parametrize("device", BITS)


def awkward(n=300):
    """Fields, weights from −3 to 3, lone spins, and rows of every kind: short, long and a huge hub."""
    rng = np.random.default_rng(0)
    chances = np.outer(*[np.linspace(0, 1, n) ** 2] * 2) / 5
    upper = np.triu(rng.integers(-3, 4, (n, n)) * (rng.random((n, n)) < chances), 1)
    upper[9, 10:] = 60
    return Ising.reduced(sparse.csr_array((upper + upper.T) / 4), rng.integers(-2, 3, n) / 4)


def annealed(backend, replicas, steps, seed=0, selection=0.0):
    run = search_run(backend, ANNEAL, steps, replicas, seed, selection)
    run.advance(lambda _: False)
    return run


def test_the_awkward_problem_has_each_kind_of_tile():
    _, rows, _, quads = arrange(ising := awkward(), noise_scales(ising)).tiles.T
    assert quads[rows > 0].min() <= SHORT_QUADS < quads[rows > 0].max()
    assert quads[rows == 0].max() > 63  # more turns than one count holds


@on_bits
def test_a_cold_step_goes_spin_by_spin_and_is_scored_exactly(device):
    ising, spins = awkward(), np.random.default_rng(1).choice([-1.0, 1.0], (70, 300))
    cold = Recipe(update="in-place", steps=1, noise=0).parameters(1, 1)
    state = BitsBackend(ising, device).start(cold, 70, 0, spins)
    energies = state.advance(0, 1)
    for spin in arrange(ising, noise_scales(ising)).order:
        pull = spins[:, spin] * (spins @ ising.couplings[[spin]].toarray()[0] + ising.fields[spin])
        spins[pull <= 0, spin] *= -1
    assert np.array_equal(state.position(), spins)
    assert np.array_equal(energies, ising.energies(spins))


@on_bits
@pytest.mark.parametrize("votes", [1, 2, 7, 12, 13, 40, 251, 600])
def test_a_spin_flips_against_its_field_as_often_as_gaussian_noise_has_it(device, votes):
    # Pairs with one coupling, so that a spin's noise is in proportion to it. The last pair sets the unit.
    weights = np.append(np.full(100, votes), 1)
    couplings = sparse.kron(sparse.diags_array(weights.astype(float)), [[0, 1], [1, 0]], "csr")
    plan = Recipe(update="in-place", steps=1, noise=0.8).parameters(1, 8)
    backend, flipped = BitsBackend(Ising.reduced(couplings), device).with_shape(Shape(1, 2, 32)), []
    for epoch in range(8):
        state = backend.start(plan, 64, 0, np.ones((64, 202)))
        state.advance(epoch, epoch + 1)
        flipped.append(state.position()[:, :200:2] < 0)
    assert np.mean(flipped) == pytest.approx(2 * norm.sf(1 / 0.8), abs=0.01)
    assert np.mean(flipped, axis=(0, 2)).std() < 0.02  # every replica gets the same noise


@pytest.mark.parametrize(
    ("spec", "replicas"),
    [
        pytest.param("torus:side=16", 256, marks=pytest.mark.emulated("threads")),
        pytest.param("er:n=300,degree=20", 256, marks=pytest.mark.emulated("threads")),
        pytest.param("awkward", 2048, marks=pytest.mark.emulated("fibers")),
        *(
            pytest.param(spec, 2048, marks=[pytest.mark.gpu, needs_gpu])
            for spec in ("torus:side=100", "er:n=2000,degree=20", "awkward")
        ),
    ],
)
def test_its_replicas_end_as_low_and_as_varied_as_the_cpus(spec, replicas):
    ising = awkward(100) if spec == "awkward" else generate(spec).ising
    ours = annealed(BitsBackend(ising, "cuda").with_shape(Shape(1, 4, 64)), replicas, 40)
    theirs = annealed(Solver(ising).backend_for(ANNEAL), 2048, 40)
    allowed = 4 * np.sqrt(1 / replicas + 1 / 2048)  # in the replicas' deviations
    assert ours.energies.mean() == pytest.approx(theirs.energies.mean(), abs=allowed * theirs.energies.std())

    def overlaps(run):
        """Of replicas that share a word, and of those that share a bit's place in neighbouring words."""
        words = run.state.best_spins().reshape(-1, 32, ising.n).astype(float)
        return [np.abs((words * np.roll(words, 1, axis)).mean(axis=2)).ravel() for axis in (1, 0)]

    for own, other in zip(overlaps(ours), overlaps(theirs), strict=True):
        assert own.mean() == pytest.approx(other.mean(), abs=allowed * other.std())


@on_bits
def test_no_shape_changes_a_result(monkeypatch, device):
    backend, spec = BitsBackend(awkward(100), device), backends_for(ANNEAL, "bits", device)[0]
    assert {twin.shape.words for twin in backend.twins()} == {1, 2, 4}
    assert find_race(backend, spec) is None

    # As if a barrier were missing, and one shape read what was yet to be written.
    start = BitsBackend.start
    monkeypatch.setattr(BitsBackend, "start", lambda self, *a: start(self, *a[:2], self.shape.words, None))
    assert "it has a race" in find_race(backend, spec)


@on_bits
def test_selection_on_the_device_is_the_hosts(device):
    backend, plan = BitsBackend(awkward(100), device), ANNEAL.parameters(1, 3)
    legs = [Leg(0, 1), Leg(1, 2, 0.2), Leg(2, 3, 0.5)]
    on_device, on_host = (backend.start(plan, 45, 0, None) for _ in range(2))
    energies = [np.zeros(45)]
    for leg in legs:
        energies += Backend.run_legs(backend, on_host, iter([leg]), energies[-1])
    assert np.array_equal(backend.run_legs(on_device, iter(legs), energies[0]), energies[1:])
    assert np.array_equal(on_device.position(), on_host.position())
    assert np.array_equal(on_device.best_spins(), on_host.best_spins())


@on_bits
def test_the_leading_replicas_come_from_as_many_blocks_as_there_are(device):
    ising = generate("torus:side=12").ising
    run = annealed(BitsBackend(ising, device).with_shape(Shape(1, 4, 32)), 128, 16, selection=0.25)
    assert ising.energies(run.ranked_spins(4)).tolist() == sorted(
        run.best.reshape(4, 32).min(axis=1) + ising.offset
    )
    assert np.array_equal(ising.energies(run.ranked_spins()), np.sort(run.best) + ising.offset)


@pytest.mark.emulated(shared_bytes=2000)
def test_what_the_kernel_cannot_take_goes_elsewhere_unless_it_was_named():
    large, real = generate("torus:side=21").ising, sample_problem("sparse", True)
    assert refusal(generate("torus:side=20").ising, "cuda") is None
    for ising, reason in (
        (large, "2,152 bytes of shared memory for 441 spins"),
        (real, "small whole multiples"),
    ):
        with pytest.raises(InputError, match=f"the bits back end needs .*{reason}"):
            Solver(ising, "bits", "cuda").backend_for(ANNEAL)
        solver = Solver(ising, device="cuda")
        assert (solver.name_for(ANNEAL), solver.warnings) == ("in-place", [])


@pytest.mark.gpu
@needs_gpu
def test_on_a_gpu_a_problem_too_large_for_shared_memory_runs_in_triton():
    names = [
        Solver(generate(f"torus:side={side}").ising, device="cuda").name_for(ANNEAL) for side in (100, 300)
    ]
    assert names == ["bits", "triton"]
