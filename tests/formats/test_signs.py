"""The sign of the Ising energy, wherever a model comes from."""

import dimod
import numpy as np
import pytest

from mipcrim_dist import InputError, Ising, load
from tests.formats.describe import notes_of, saved, states_of

J = np.array([[0, 2, -1], [2, 0, 0], [-1, 0, 0]])
H = np.array([0, 0.5, -3])
SIGNS = {"plus": 1, "minus": -1, None: -1}


@pytest.mark.parametrize("sign", SIGNS)
def test_lists_and_matrices_follow_the_sign_and_say_so(read, sign):
    factor, options = SIGNS[sign], {"kind": "ising", "ising_sign": sign}
    with_diagonal = J + np.diag([1, 0, 4])
    for problem, energy in [
        (read("1 2 2\n1 3 -1\n2 2 0.5\n3 3 -3\n", **options), lambda s: factor * (s @ J @ s / 2 + H @ s)),
        (
            read(saved(np.savez, J=J, h=H, offset=7), **options),
            lambda s: 7 + factor * (s @ J @ s / 2 + H @ s),
        ),
        (load(with_diagonal, **options), lambda s: factor * (s @ with_diagonal @ s) / 2),
    ]:
        assert all(problem.objective(s) == energy(s) for s in states_of(problem))
        assert f"--ising-sign {sign or 'minus'}" in notes_of(problem)


@pytest.mark.parametrize("source", ["sk:n=4", "torus:side=3"])
def test_generators_follow_the_sign_and_say_so(source):
    minus, plus = (load(source, kind="ising", ising_sign=sign) for sign in (None, "plus"))
    assert all(plus.objective(s) == -minus.objective(s) for s in states_of(plus))
    assert "--ising-sign minus" in notes_of(minus)
    assert "--ising-sign plus" in notes_of(plus)
    assert "--ising-sign minus" not in notes_of(plus)


def test_dimod_is_plus_unless_the_user_says_otherwise(read):
    for problem in load(dimod.BQM({}, {(0, 1): 3}, 0, "SPIN")), read("# vartype=SPIN\n0 1 3\n"):
        assert problem.objective([1, 1]) == 3
        assert "--ising-sign plus" in notes_of(problem)
    assert read("# vartype=SPIN\n0 1 3\n", ising_sign="minus").objective([1, 1]) == -3


def test_a_sign_given_twice_is_applied_once_and_exactly():
    big = 2**60 + 1
    model = Ising([[0, big], [big, 0]], [big, 0], offset=1, maximize=True)
    once = load(model, ising_sign="plus")
    assert load(once, ising_sign="plus").objective([1, 1]) == 2 * big + 1
    assert once.maximize
    assert model.objective([1, 1]) == 1 - 2 * big


def test_a_sign_is_refused_where_it_would_change_nothing(read):
    with pytest.raises(InputError, match="add --kind ising"):
        read("2 1\n1 2 1\n", ising_sign="plus")
    with pytest.raises(InputError, match="plus, minus"):
        read("2 1\n1 2 1\n", ising_sign="+")


def test_an_ising_list_keeps_integers_of_any_size(read):
    model = read(f"# vartype=SPIN\n0 0 1\n0 1 {10**30}\n")
    assert model.objective([-1, 1]) == -(10**30) - 1
