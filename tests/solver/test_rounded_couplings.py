"""The kernels that anneal on rounded couplings: which models they take, and how near they stay."""

import numpy as np
import pytest
from scipy import sparse

from mipcrim_dist import Ising, solve
from mipcrim_dist.solver.in_place import cpu_backend
from mipcrim_dist.solver.in_place.coarse import CoarseBlock
from mipcrim_dist.solver.in_place.cpu_backend import InPlaceBackend
from mipcrim_dist.solver.in_place.lookups import LookupLayout
from mipcrim_dist.solver.in_place.noise_scales import freezing_share
from mipcrim_dist.solver.in_place.sparse import SparseLayout
from mipcrim_dist.solver.kernels import x86
from mipcrim_dist.solver.structure import is_sparse_glass
from tests.models import random_ising, random_spins
from tests.solver.test_in_place import order_of, plan, step_by_hand

needs_shuffle = pytest.mark.skipif(not x86.AVAILABLE, reason="this processor has no byte shuffle")


def with_hub_and_loner(weights):
    model = random_ising(0, 300, 9, weights, fields=True)
    matrix = model.couplings.toarray()
    matrix[0, 1:100] = matrix[1:100, 0] = model.couplings.data[:99]
    matrix[-1] = matrix[:, -1] = 0
    return Ising(matrix, model.fields)


@needs_shuffle
@pytest.mark.parametrize("weights", ["real", "whole"])
def test_looked_up_fields_follow_the_rule_and_give_nearly_the_true_energies(weights):
    backend, start = InPlaceBackend(model := with_hub_and_loner(weights)), random_spins(1, 70, 300)
    assert isinstance(backend.layout, LookupLayout) and backend.layout.rows.narrow == 299
    replicas = backend.start(plan(0.0, 1), 70, 0, start)
    energies = replicas.advance(0, 1)
    expected = step_by_hand(model, order_of(backend), start, 0.0, np.random.default_rng(0))
    assert (replicas.position() == expected).mean() > 0.998
    assert energies == pytest.approx(model.energies(replicas.position()), rel=3e-4)


@needs_shuffle
def test_whole_couplings_that_fit_the_tables_are_not_rounded():
    model = random_ising(0, 200, 6, "whole", fields=True)
    model = Ising(np.rint(model.couplings.toarray() / 3), np.rint(model.fields / 3))
    backend = InPlaceBackend(model)
    assert isinstance(backend.layout, LookupLayout)
    replicas = backend.start(plan(0.3, 4), 64, 0, None)
    assert replicas.advance(0, 4) == pytest.approx(model.energies(replicas.position()), abs=0.5)


def test_couplings_that_rounding_would_blur_keep_the_kernel_for_floats():
    costs = random_ising(0, 200, 8, "real").couplings
    penalties = sparse.csr_array((costs.data + 1e4, costs.indices, costs.indptr))
    for model in random_ising(0, 200, 8, "wide"), Ising(penalties):
        assert isinstance(InPlaceBackend(model).layout, SparseLayout)


def test_a_processor_without_the_shuffle_keeps_the_kernel_for_floats(monkeypatch):
    monkeypatch.setattr(x86, "AVAILABLE", False)
    assert isinstance(InPlaceBackend(random_ising(0, 200, 8, "real")).layout, SparseLayout)


def test_dense_couplings_are_bytes_only_while_the_noise_is_loud(monkeypatch):
    monkeypatch.setattr(cpu_backend, "PAYS_FROM", 0)
    model = random_ising(0, 150, 149, "whole", fields=True)
    model = Ising(model.couplings, model.fields)
    backend = InPlaceBackend(model)
    assert backend.layout.block is CoarseBlock
    replicas = backend.start(plan(0.6, 20, 0.01), 32, 0, None)
    loud, true = replicas.advance(0, 4), model.energies(replicas.position())
    assert loud == pytest.approx(true, rel=5e-3) and not np.array_equal(loud, true)
    assert np.array_equal(replicas.advance(4, 20), model.energies(replicas.position()))
    spiked = model.couplings.copy()
    spiked[0, 1] = spiked[1, 0] = 30_000
    assert InPlaceBackend(Ising(spiked)).layout.block is not CoarseBlock


@pytest.mark.parametrize("degree", [8, 100])
def test_the_answer_is_a_minimum_on_the_true_couplings(degree, monkeypatch):
    monkeypatch.setattr(cpu_backend, "PAYS_FROM", 0)
    model = random_ising(0, 200, degree, "real", fields=True)
    result = solve(model, steps=200, seed=0)
    assert result.sync == 1 and result.objective == pytest.approx(model.energy(result.solution), rel=1e-12)


def test_a_sparse_glass_has_many_neighbours_and_no_penalties():
    glass = random_ising(0, 300, 12, "real", fields=True)
    others = (
        random_ising(0, 300, 5),
        random_ising(0, 300, 12, "wide"),
        Ising(glass.couplings, np.full(300, 20)),
    )
    assert is_sparse_glass(glass) and not any(map(is_sparse_glass, others))


def test_fields_lower_the_noise_unless_they_are_those_of_a_penalty():
    couplings = random_ising(0, 100, 99).couplings
    shares = [freezing_share(Ising(couplings, np.full(100, size))) for size in (0, 3, 10, 1000)]
    assert 1 == shares[0] > shares[1] > shares[2] and shares[3] == 1
