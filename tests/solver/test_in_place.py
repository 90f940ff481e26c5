"""The in-place kernels against the rule written out in NumPy."""

import networkx
import numpy as np
import pytest
from scipy import stats

from mipcrim_dist import InputError, Ising, Partition, load
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.in_place import block, cpu_backend, lookups, relay, tabled, votes
from mipcrim_dist.solver.in_place.cpu_backend import InPlaceBackend
from mipcrim_dist.solver.in_place.noise_scales import valley_depth
from mipcrim_dist.solver.in_place.noise_tables import noise_tables
from mipcrim_dist.solver.in_place.recipe import InPlaceRecipe
from mipcrim_dist.solver.run import Run
from tests.enumeration import all_spins
from tests.models import random_ising, random_spins

CASES = [
    (n, degree, weights)
    for n, degree in ((150, 6), (70, 50))
    for weights in ("signs", "whole", "real", "wide")
]


def plan(noise, steps, decay=1.0):
    return InPlaceRecipe(noise=noise, sigma_decay=decay, schedule="geometric").parameters(1.0, steps)


def step_by_hand(model, order, spins, noise, rng):
    matrix, spins = model.couplings @ np.eye(model.n), spins.astype(float)
    sums = np.abs(matrix).sum(axis=1)
    typical = np.mean(np.linalg.norm(matrix[sums > 0], axis=1) / sums[sums > 0])
    for i in order:
        push = noise * typical * sums[i] * np.abs(rng.normal(size=len(spins)))
        spins[:, i] *= np.where(spins[:, i] * (spins @ matrix[i] + model.fields[i]) < push, -1, 1)
    return spins


def history(backend):
    replicas = backend.start(plan(0.7, 6), 64, 0, None)
    first = replicas.advance(0, 3)
    replicas.copy(np.array([1]), np.array([5]))
    return first, replicas.advance(3, 6), replicas.position(), replicas.best_spins()


def order_of(backend):
    return getattr(backend.layout, "order", range(backend.ising.n))


@pytest.mark.parametrize(("n", "degree", "weights"), CASES)
def test_a_noiseless_step_follows_each_field_in_turn(n, degree, weights):
    model = random_ising(0, n, degree, weights)
    # A field that breaks every tie, which the kernel and the rule may break differently.
    model = Ising(model.couplings, np.full(n, 0.5))
    backend, start = InPlaceBackend(model), random_spins(1, 70, n)
    replicas = backend.start(plan(0.0, 1), 70, 0, start)
    energies = replicas.advance(0, 1)
    expected = step_by_hand(model, order_of(backend), start, 0.0, np.random.default_rng(0))
    # Real dense couplings are rounded, so a field within that of zero may go the other way.
    assert (replicas.position() == expected).all(axis=1).mean() >= (0.9 if weights == "real" else 1)
    assert energies == pytest.approx(model.energies(replicas.position()), rel=1e-3)


@pytest.mark.parametrize(("n", "degree", "weights"), CASES)
def test_tabled_noise_flips_as_often_as_fresh_noise(n, degree, weights):
    model, rng = random_ising(2, n, degree, weights, fields=True), np.random.default_rng(3)
    backend, start = InPlaceBackend(model), np.tile(random_spins(1, 1, n), (1024, 1))
    replicas = backend.start(plan(0.6, 1), len(start), 0, start)
    replicas.advance(0, 1)
    expected = step_by_hand(model, order_of(backend), start, 0.6, rng)
    assert np.abs(replicas.position().mean(axis=0) - expected.mean(axis=0)).max() < 0.2
    assert stats.ttest_ind(model.energies(replicas.position()), model.energies(expected)).pvalue > 1e-4


@pytest.mark.parametrize("weights", ["signs", "decimal", "real"])
@pytest.mark.parametrize("degree", [2.5, 10])
def test_it_finds_the_ground_state_of_small_problems(degree, weights):
    model = random_ising(4, 14, degree, weights, fields=True)
    batch = Solver(model).run(plan(1.0, 200, 0.01), 64, seed=0)
    assert batch.backend == "in-place"
    assert batch.energies_before.min() == pytest.approx(model.energies(all_spins(14)).min())
    assert (batch.sync == 1).all()


@pytest.mark.parametrize("degree", [5, 60])
def test_a_seed_fixes_the_result_whatever_the_threads(degree):
    model = random_ising(5, 100, degree)
    one, three, other = (
        Solver(model, threads=t).run(plan(0.8, 5), 130, s) for t, s in ((1, 7), (3, 7), (1, 8))
    )
    assert np.array_equal(one.spins, three.spins)
    assert not np.array_equal(one.spins, other.spins)


@pytest.mark.parametrize(("degree", "weights"), [(5, "signs"), (5, "real"), (60, "signs")])
def test_legs_in_one_call_select_as_they_do_one_by_one(degree, weights, monkeypatch):
    def ended(stride):
        run = Run(
            InPlaceBackend(random_ising(6, 100, degree, weights)),
            plan(0.6, 30),
            width,
            0,
            10,
            None,
            0.2,
            stride,
        )
        run.advance(lambda _: False)
        return run.state.position(), run.best

    width = 32 if degree == 60 else 64
    at_once = ended(4)
    monkeypatch.setattr(InPlaceBackend, "run_legs", Backend.run_legs)
    assert all(map(np.array_equal, at_once, ended(1)))


@pytest.mark.parametrize("weights", ["signs", "whole", "real"])
def test_relaying_words_between_panels_changes_nothing(weights, monkeypatch):
    model = random_ising(7, 900, 4, weights, fields=True)
    for module in votes, lookups, relay:
        monkeypatch.setattr(module, "RELAY_FROM", 0)
    monkeypatch.setattr(relay, "PANEL_EDGES", 50)
    relayed = InPlaceBackend(model)
    monkeypatch.setattr(relay, "_MOST_SLOTS_PER_SPIN", 0)
    direct = InPlaceBackend(model)
    assert len(relayed.layout.relay.senders) > model.n > len(direct.layout.relay.senders)
    assert all(map(np.array_equal, history(direct), history(relayed)))


def test_a_large_lattice_needs_no_relay_however_it_is_numbered():
    couplings = load("torus:side=400").ising.couplings
    shuffle = np.random.default_rng(0).permutation(400**2)
    assert not len(InPlaceBackend(Ising(couplings[shuffle][:, shuffle])).layout.relay.senders)


@pytest.mark.parametrize("spec", ["complete:n=300", "er:n=131,p=0.6", "complete:n=5"])
def test_tables_of_sums_change_only_the_noise(spec, monkeypatch):
    couplings = load(spec).ising.couplings
    model = Ising(couplings, np.arange(len(couplings)) % 3)
    with_tables = InPlaceBackend(model)
    monkeypatch.setattr(cpu_backend, "tabled_layout", lambda *_: None)
    by_rows = InPlaceBackend(model)
    assert (
        isinstance(with_tables.layout, tabled.TabledLayout)
        and type(by_rows.layout) is not tabled.TabledLayout
    )
    constant = noise_tables()._replace(sizes=np.ones_like(noise_tables().sizes))
    monkeypatch.setattr(block, "noise_tables", lambda: constant)
    assert all(map(np.array_equal, history(with_tables), history(by_rows)))


def test_one_third_value_rules_out_the_tables():
    couplings = load("complete:n=300").ising.couplings.copy()
    couplings[280, 290] = couplings[290, 280] = 0
    assert tabled.tabled_layout(Ising(couplings), np.ones(300)) is None


@pytest.mark.parametrize("hub", [False, True])
def test_counting_votes_follows_the_rule_for_weights_of_several_units_and_fields(hub):
    rng = np.random.default_rng(0)
    upper = np.triu(rng.integers(-3, 4, (300, 300)) * (rng.random((300, 300)) < 0.03), 1)
    upper[0, 1:] = rng.choice([-1, 2], 299) * hub
    model, start = Ising(upper + upper.T, rng.integers(-2, 3, 300)), random_spins(1, 70, 300)
    backend = InPlaceBackend(model)
    replicas = backend.start(plan(0.0, 1), 70, 0, start)
    energies = replicas.advance(0, 1)
    assert isinstance(backend.layout, votes.VoteLayout)
    assert backend.layout.rows.narrow == 300 - hub
    # The least noise of the int8 tables turns a spin whose field is zero, and a hub's noise may be nothing.
    expected = step_by_hand(model, order_of(backend), start, 1e-9, rng)
    assert (replicas.position() == expected).all(axis=1).mean() >= (0.9 if hub else 1)
    assert np.array_equal(energies, model.energies(replicas.position()))
    before = replicas.position()
    replicas.copy(np.array([1, 40, 63]), np.array([33, 2, 35]))
    assert np.array_equal(replicas.position()[[33, 2, 35, 3, 34]], before[[1, 40, 63, 3, 34]])
    assert np.array_equal(replicas.advance(1, 1), model.energies(replicas.position()))


@pytest.mark.parametrize("unit", [1, np.pi])
def test_a_hub_does_not_overflow_the_narrow_sums(unit):
    star = np.zeros((400, 400))
    star[0, 1:] = star[1:, 0] = unit
    replicas = InPlaceBackend(Ising(star)).start(plan(0.0, 1), 1, 0, np.ones((1, 400)))
    assert replicas.advance(0, 1).tolist() == pytest.approx([-399 * unit])


def test_a_cut_through_triangles_has_shallower_valleys_than_random_signs_at_any_scale():
    edges = networkx.to_numpy_array(networkx.powerlaw_cluster_graph(400, 5, 1.0, seed=0))
    signs = np.triu(np.random.default_rng(0).choice([-1, 1], edges.shape), 1)
    assert valley_depth(Ising(-edges)) < 0.9 * valley_depth(Ising(edges * (signs + signs.T)))
    assert valley_depth(Ising(-edges)) == valley_depth(Ising(-1000 * edges))


def test_partitioning_is_refused():
    with pytest.raises(InputError, match="sparse or dense"):
        Solver(Partition([1, 2, 3]).ising).run(plan(0.5, 1), 1, 0)
