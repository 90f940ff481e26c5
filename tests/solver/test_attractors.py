"""Admissibility, and the landscape equivalence theorem by enumeration."""

from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Ising
from mipcrim_dist.solver import Parameters, Recipe
from mipcrim_dist.solver.attractors import Slope, broken_inequality
from tests.enumeration import all_spins, one_flip_minima

N = 4
SHARES = st.floats(0.05, 0.95)


def parameters(alpha, beta=0.0, lambda_=1.0, **method):
    return Parameters(alpha=alpha, beta=beta, lambda_=lambda_, tau=1, sigma=0, **method)


@st.composite
def models(draw):
    values = np.array(draw(st.lists(st.integers(-3, 3), min_size=N * N, max_size=N * N))).reshape(N, N)
    upper = np.triu(values, 1)
    return Ising((upper + upper.T) / 2, values.diagonal() * draw(st.sampled_from([0, 0.5])))


def minima_of_the_relaxation(ising, p):
    """The points u = x/λ of a grid on the box from which no small move along an axis lowers H."""
    grid = np.array(list(product(np.linspace(-1, 1, 9), repeat=ising.n)))
    couplings = ising.couplings @ np.eye(ising.n)
    lowest = np.ones(len(grid), dtype=bool)
    for move in (-1e-3, 1e-3):
        # H is quadratic in the couplings with a zero diagonal, so the midpoint's gradient gives the change.
        slope = Slope.of(p)(torch.tensor(grid + move / 2)).numpy()
        change = move * (slope - (grid @ couplings + ising.fields))
        lowest &= ((change >= 0) | (np.abs(grid + move) > 1)).all(axis=1)
    return set(map(tuple, grid[lowest]))


def minima_of_the_model(ising):
    states = all_spins(ising.n)
    return set(map(tuple, states[one_flip_minima(ising.energies(states))]))


@given(models(), SHARES, SHARES, st.sampled_from([0.1, 1, 7]), st.sampled_from(["polynomial", "quadratic"]))
def test_admissible_attractors_keep_exactly_the_one_flip_minima(ising, pull, curvature, lambda_, attractor):
    p = Recipe(pull=pull, curvature=curvature, attractor=attractor).parameters(ising.margin.gamma, 1, lambda_)
    assert broken_inequality(p, ising.margin.gamma) is None
    assert minima_of_the_relaxation(ising, p) == minima_of_the_model(ising)


@given(models(), st.sampled_from([2, 3]))
def test_a_flat_point_at_zero_does_not_spoil_the_equivalence(ising, k):
    gamma = ising.margin.gamma
    p = parameters(alpha=gamma, beta=gamma / 2, k=k)
    assert broken_inequality(p, gamma).startswith("f″(0) < 0")
    assert minima_of_the_relaxation(ising, p) == minima_of_the_model(ising)


PAIR = Ising([[0, 1], [1, 0]])
ONE_IN_A_FIELD = Ising([[0]], [1])


@pytest.mark.parametrize("p", [parameters(1.2, 0.1), parameters(1.01, attractor="quadratic")])
def test_too_strong_a_pull_makes_false_minima(p):
    assert broken_inequality(p, PAIR.margin.gamma).startswith("α <")
    assert minima_of_the_relaxation(PAIR, p) - minima_of_the_model(PAIR) == {(1, -1), (-1, 1)}


def test_without_concavity_a_minimum_lies_inside_the_box():
    p = parameters(alpha=4.1875, beta=4.1875 * 16 / 9 + 64 / 27)  # f′(¾) = 1 balances the field
    assert broken_inequality(p, 1).startswith("3βλ² < α")
    assert minima_of_the_relaxation(ONE_IN_A_FIELD, p) == {(0.75,)}
    assert minima_of_the_model(ONE_IN_A_FIELD) == {(1,)}


def test_the_mean_field_attractor_loses_the_corners():
    p = parameters(alpha=0.5, beta=1, attractor="mean-field")
    assert not minima_of_the_relaxation(PAIR, p) & minima_of_the_model(PAIR)


@pytest.mark.parametrize(
    ("p", "message"),
    [
        (parameters(0.75, 1, 0.5), "3βλ² < α does not hold: 3βλ² = 0.75 and α = 0.75"),
        (parameters(1.25, 1, 0.5), "α < βλ² + γ does not hold: α = 1.25 and βλ² + γ = 1.25"),
        (parameters(0, attractor="quadratic"), "0 < α does not hold: α = 0"),
        (parameters(1, 9, attractor="quadratic"), "α < γ does not hold: α = 1 and γ = 1"),
        (parameters(1, 1, k=2), "5βλ² < 3α does not hold: 5βλ² = 5 and 3α = 3"),
        (parameters(1, 0.1, 2, k=2), "λ^2·(α − βλ²) < γ does not hold: λ^2·(α − βλ²) = 2.4 and γ = 1"),
        (parameters(1, 1, attractor="mean-field"), "f″(x) < 0 does not hold: the mean-field attractor"),
    ],
)
def test_the_message_names_the_broken_inequality(p, message):
    assert message in broken_inequality(p, 1)


def test_the_papers_sk_parameters_are_admissible():
    assert broken_inequality(parameters(1.4996e-5, 0.001, 0.0707), 1e-5) is None


def test_the_mean_field_attractor_needs_beta():
    with pytest.raises(InputError, match="beta must be above 0"):
        Slope.of(parameters(1, 0, attractor="mean-field"))
