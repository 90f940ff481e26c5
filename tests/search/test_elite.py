import numpy as np

from mipcrim_dist import Constrained, MaxCut
from mipcrim_dist.search.elite import Elite, Member, least_tried
from tests.models import random_spins


def spins(n):
    return MaxCut(n, [0], [1])


def test_integers_differ_by_their_values_and_not_by_their_signs():
    elite = Elite(Constrained([1, 1], upper=1000))
    for energy, values in enumerate([[300, 2], [301, 2], [300, 2]]):
        elite.add(Member(energy, np.array(values)))
    assert [member.state.tolist() for member in elite.members] == [[300, 2], [301, 2]]


def test_twins_leave_before_worse_strangers():
    elite, strangers = Elite(spins(400), capacity=4), random_spins(0, 6, 400)
    news = [elite.add(Member(float(rank), state)) for rank, state in enumerate(strangers[:5])]
    assert news == [True, False, False, False, False]
    assert not elite.add(Member(-9.0, -strangers[0]))
    twin = strangers[0].copy()
    twin[:3] *= -1
    assert elite.add(Member(-1.0, twin))
    assert [member.energy for member in elite.members] == [-1, 1, 2, 3]
    elite.add(Member(1.5, strangers[5]))
    assert [member.energy for member in elite.members] == [-1, 1, 1.5, 2]


def test_a_child_takes_its_parents_place_and_only_a_lower_energy_is_a_new_best():
    first, second, third, fourth = random_spins(0, 4, 100)
    elite, best, other = Elite(spins(100)), Member(-2, first), Member(-1, second)
    assert elite.renew([], [best, other])
    assert not elite.renew([best], [twin := Member(-2, third, tries=1)])
    assert [member.tries for member in elite.members] == [1, 0] and elite.members[0] is twin
    # Another thread may have replaced a parent already.
    assert elite.renew([best, other], [Member(-3, fourth)])
    assert [member.energy for member in elite.members] == [-3, -2]


def test_tries_go_mostly_to_the_best_and_in_turn_to_equals():
    members = [Member(energy, np.ones(3, np.int8)) for energy in (-5, -5, -4, 0)]
    for _ in range(100):
        place = least_tried(members)
        members[place] = members[place]._replace(tries=members[place].tries + 1)
    first, equal, second, last = (member.tries for member in members)
    assert abs(first - equal) <= 1 and equal > 2 * second > 2 * last > 0


def test_twins_of_the_best_never_crowd_out_all_other_valleys():
    elite, strangers = Elite(spins(1000), capacity=4), random_spins(0, 5, 1000)
    for rank, state in enumerate(strangers):
        elite.add(Member(float(rank), state))
    for first in range(0, 400, 20):
        twin = strangers[0].copy()
        twin[first : first + 20] *= -1
        elite.add(Member(0.0, twin))
    assert [member.energy for member in elite.members] == [0, 1, 2, 3]
