import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mipcrim_dist import Ising, MaxCut
from mipcrim_dist.formats import load
from mipcrim_dist.models.reduce.exact import enumerate_best
from mipcrim_dist.models.reduce.presolve import presolve
from tests.enumeration import all_spins
from tests.models import WEIGHTS, random_ising

models = st.builds(
    random_ising,
    st.integers(0, 10**6),
    st.integers(1, 11),
    st.floats(0, 7),
    st.sampled_from(sorted(WEIGHTS)),
    st.booleans(),
)


@settings(max_examples=300)
@given(models)
def test_presolve_keeps_the_lowest_energy_and_maps_states_both_ways(model):
    presolved, states = presolve(model), all_spins(model.n)
    energies, reduced_states = model.energies(states), all_spins(presolved.model.n)
    reduced = presolved.model.energies(reduced_states)
    assert reduced.min() == pytest.approx(energies.min(), abs=1e-9)
    expanded = np.array([presolved.expand(row) for row in reduced_states[:64]])
    assert model.energies(expanded) == pytest.approx(reduced[:64], abs=1e-9)
    assert (presolved.model.energies(presolved.restrict(states)) <= energies + 1e-9).all()


@given(models)
def test_enumeration_by_halves_finds_the_lowest_energy(model):
    assert model.energy(enumerate_best(model)) == pytest.approx(model.energies(all_spins(model.n)).min())


@pytest.mark.parametrize("weights", ["signs", "decimal", "wide"])
def test_no_removable_spin_is_left(weights):
    reduced = presolve(random_ising(0, 600, 4.5, weights, fields=True)).model
    assert reduced.n < 600
    assert presolve(reduced).model.n == reduced.n


def test_a_dominant_coupling_merges_and_a_dominant_field_fixes():
    matrix, fields = np.ones((8, 8)) - np.eye(8), np.zeros(8)
    matrix[0, 1] = matrix[1, 0] = -50
    fields[2] = 40
    presolved = presolve(Ising(matrix, fields))
    spins = presolved.expand(np.ones(presolved.model.n, np.int8))
    assert presolved.model.n <= 6
    assert (spins[0] * spins[1], spins[2]) == (-1, 1)


def test_a_wheel_peels_away_around_its_hub():
    rim = np.arange(1, 50_001)
    wheel = MaxCut(50_001, np.append(rim, rim), np.append(np.roll(rim, 1), 0 * rim))
    presolved = presolve(wheel.ising)
    assert presolved.model.n == 0
    assert wheel.objective(presolved.expand(np.empty(0, np.int8))) == 75_000


def test_g70_shrinks_to_a_sixth_and_has_its_own_margin(data):
    reduced = presolve(load(data / "gset" / "G70").ising).model
    assert reduced.n < 10_000 / 6
    assert reduced.margin.proven and reduced.margin.gamma < 0.5
