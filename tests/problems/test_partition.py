import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Partition
from tests.enumeration import all_spins, one_flip_minima


@given(st.lists(st.integers(-99, 99), max_size=6))
def test_the_reduction_agrees_with_enumeration(numbers):
    problem, states = Partition(numbers), all_spins(len(numbers))
    gaps = np.abs(states @ np.array(numbers, dtype=int))
    assert [problem.objective(state) for state in states] == gaps.tolist()
    assert np.array_equal(2 * problem.ising.energies(states), gaps**2 - sum(a * a for a in numbers))
    syncs = np.array([problem.sync(state) for state in states])
    assert syncs == pytest.approx(problem.ising.syncs(states))
    assert np.array_equal(syncs == 1, one_flip_minima(gaps))
    assert problem.ising.form == "rank-one"


@pytest.mark.parametrize(
    "big", [2**53, 2**63 - 8, 2**64, 10**400], ids=lambda big: f"{big.bit_length()} bits"
)
def test_big_integers_stay_exact(big):
    problem = Partition([big + 3, big, 1])
    assert problem.objective([1, 1, 1]) == 2 * big + 4
    assert (problem.objective([1, -1, 1]), problem.sync([1, -1, 1])) == (4, pytest.approx(2 / 3))
    assert (problem.objective([1, -1, -1]), problem.sync([1, -1, -1])) == (2, 1)
    assert np.isfinite(problem.ising.typical_field)


def test_a_float_discrepancy_is_rounded_once():
    numbers = [1e16, 0.1, 1e16, 1e-200]
    assert Partition(numbers).objective([1, 1, -1, 1]) == 0.1
    integers = Partition(numbers).integers
    assert integers[1] == integers[3] * 10**199


@pytest.mark.parametrize(
    ("numbers", "message"),
    [([1, np.nan], "position 1"), ([[1, 2]], "flat list"), (["a"], "real numbers"), ([2**13001], "bits")],
    ids=["nan", "nested", "text", "huge"],
)
def test_bad_numbers_are_refused(numbers, message):
    with pytest.raises(InputError, match=message):
        Partition(numbers)


def test_it_cannot_be_maximised():
    with pytest.raises(InputError, match="only be minimised"):
        Partition([1, 2]).with_sense(True)
