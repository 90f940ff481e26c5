import pickle

import numpy as np
import pytest
from scipy import sparse

from mipcrim_dist import InputError, Ising, MaxCut, Qubo, Result
from tests.enumeration import all_spins, one_flip_minima
from tests.models import WEIGHTS, random_ising


def entries(seed, weights, n=7, count=25):
    rng = np.random.default_rng(seed)
    return n, rng.integers(n, size=count), rng.integers(n, size=count), WEIGHTS[weights](rng, count)


@pytest.mark.parametrize("weights", ["whole", "decimal", "real"])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("kind", ["maxcut", "qubo", "ising"])
def test_the_reduction_orders_every_state_as_the_objective_does(kind, maximize, weights):
    n, first, second, values = entries(1, weights)
    spins = all_spins(n)
    if kind == "maxcut":
        problem = MaxCut(n, first, second, values, maximize=maximize)
        expected = (spins[:, first] != spins[:, second]) @ values
    elif kind == "qubo":
        problem = Qubo(n, first, second, values, offset=5, maximize=maximize)
        expected = ((spins[:, first] > 0) & (spins[:, second] > 0)) @ values + 5
    else:
        problem = random_ising(1, n, 4, weights, fields=True).with_sense(maximize)
        matrix = problem.couplings @ np.eye(n)
        expected = 3 - np.einsum("ri,ij,rj->r", spins, matrix, spins) / 2 - spins @ problem.fields
    assert [problem.objective(problem.decode(row)) for row in spins] == pytest.approx(expected)
    losses = -expected if maximize else expected
    assert np.ptp(problem.ising.energies(spins) - losses) < 1e-9
    synced = [problem.sync(problem.decode(row)) == 1 for row in spins]
    assert synced == one_flip_minima(np.round(losses, 9)).tolist()


@pytest.mark.parametrize("big", [2**53 + 1, 2**62 + 1, 2**63 + 1, 10**40 + 1])
def test_big_integers_stay_exact(big):
    assert MaxCut(3, [0, 1, 0], [1, 2, 2], [big, big, 1]).objective([1, -1, 1]) == 2 * big
    assert Qubo(2, [0, 0], [0, 1], [big, big], offset=1).objective([1, 1]) == 2 * big + 1
    assert Ising([[0, big], [big, 0]], [big, 1]).objective([1, 1]) == -2 * big - 1


@pytest.mark.parametrize(
    ("weights", "gamma"),
    [([1, 1], 0.5), ([6, -9], 1.5), ([0.1, 0.35], 0.025), ([2**-30, 1], 2**-31), ([1e-12, 3e-12], 5e-13)],
)
def test_the_margin_is_the_couplings_greatest_common_divisor(weights, gamma):
    margin = MaxCut(3, [0, 1], [1, 2], weights).ising.margin
    assert margin.proven
    assert margin.gamma == pytest.approx(gamma)


@pytest.mark.parametrize("weights", ["signs", "whole", "decimal"])
def test_no_local_field_lies_under_a_proven_margin(weights):
    model = Qubo(*entries(2, weights)).ising
    sizes = np.abs(model.local_fields(all_spins(model.n)))
    assert model.margin.proven
    assert sizes[sizes > 1e-12].min() >= model.margin.gamma * (1 - 1e-9)


def test_off_any_grid_the_margin_says_what_it_certifies():
    margin = random_ising(0, 9, 5, "real").margin
    assert not margin.proven
    assert "no usable grid" in str(margin)


@pytest.mark.parametrize("kind", [MaxCut, Qubo])
@pytest.mark.parametrize(("n", "size"), [(300, 100), (5000, 100), (300, 2**55)])
def test_a_long_list_with_repeats_and_loops_gives_exact_objectives(kind, n, size):
    rng = np.random.default_rng(0)
    heads, tails, weights = *rng.integers(n, size=(2, 20_000)), rng.integers(-size, size, 20_000)
    problem, spins = kind(n, heads, tails, weights), rng.choice(np.array([-1, 1], np.int8), (2, n))
    counted = (
        (spins[:, heads] != spins[:, tails]) if kind is MaxCut else spins[:, heads] + spins[:, tails] > 0
    )
    expected = [sum(weights[row].tolist()) for row in counted]
    assert [problem.objective(problem.decode(row)) for row in spins] == expected
    assert np.ptp(problem.ising.energies(spins)) == pytest.approx(abs(expected[0] - expected[1]), rel=1e-9)


def test_sparse_couplings_stay_sparse_and_full_ones_become_dense():
    ring = np.arange(200_000)
    assert MaxCut(len(ring), ring, np.roll(ring, 1)).ising.form == "sparse"
    assert Ising(sparse.csr_array(np.ones((5, 5)) - np.eye(5))).form == "dense"


def test_a_result_keeps_labels_and_survives_pickling():
    problem = pickle.loads(pickle.dumps(Qubo(2, [0], [1], [-3], labels=["a", ("b", 1)])))
    result = Result.of(problem, [1, 1], 0.5)
    assert (result.objective, result.sync, result.by_label()) == (-3, 1, {"a": 1, ("b", 1): 1})


def test_the_fingerprint_follows_numbers_and_sense_but_not_labels():
    plain = MaxCut(3, [0], [1], [2])
    assert plain.fingerprint() == MaxCut(3, [0], [1], [2.0], labels="xyz").fingerprint()
    assert plain.fingerprint() != MaxCut(3, [0], [1], [3]).fingerprint()
    assert plain.fingerprint() != plain.with_sense(False).fingerprint()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Ising([[0, 1], [2, 0]]), r"symmetric, got J\[0, 1\] = 1"),
        (lambda: Ising([[1, 1], [1, 0]]), "zero diagonal"),
        (lambda: Ising(np.zeros((2, 3))), "square"),
        (lambda: Ising(np.zeros((2, 2)), [1]), "fields must be 2 numbers"),
        (lambda: Ising(np.array([[0, np.inf], [np.inf, 0]], np.float32)), "finite.*position 0, 1"),
        (lambda: MaxCut(2, [0], [2]), "tails must be from 0 to 1, got 2"),
        (lambda: MaxCut(2, [0], [1], [np.nan]), "weights must be finite"),
        (lambda: MaxCut(2, [0, 0], [1, 1], [0.5, 10**400]), "weights must be finite"),
        (lambda: MaxCut(2, [0], [1], ["x"]), "real numbers"),
        (lambda: MaxCut(2, [0], [1], labels=["a", "a"]), "'a' is repeated"),
        (lambda: Qubo(2, [0], [1], [1]).objective([1, -1]), "must be 0 or 1, got -1"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()
