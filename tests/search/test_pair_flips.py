from itertools import combinations_with_replacement

import numpy as np
import pytest

from mipcrim_dist.search.pair_flips import PairFlips
from tests.models import random_ising, random_spins


@pytest.mark.parametrize("weights", ["signs", "decimal", "real", "wide"])
@pytest.mark.parametrize("degree", [4, 25])
def test_no_flip_of_one_or_two_spins_improves_the_end(degree, weights):
    model = random_ising(0, 40, degree, weights, fields=True)
    flips = np.ones((40 * 41 // 2, 40), np.int8)
    for row, pair in zip(flips, combinations_with_replacement(range(40), 2), strict=True):
        row[list(pair)] = -1
    for start in random_spins(1, 10, 40):
        end = PairFlips(model).descend(start, lambda: False)
        assert model.energies(end * flips).min() >= model.energy(end) - 1e-9
        assert model.energy(end) < model.energy(start)


def test_it_moves_nothing_once_time_is_out():
    start = random_spins(1, 1, 40)[0]
    assert np.array_equal(PairFlips(random_ising(0, 40, 4)).descend(start, lambda: True), start)
