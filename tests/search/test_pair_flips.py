from itertools import combinations_with_replacement

import numpy as np
import pytest

from mipcrim_dist.search.breeding import polished
from mipcrim_dist.search.pair_flips import descend_by_pairs
from tests.models import random_ising, random_spins


@pytest.mark.parametrize("weights", ["signs", "decimal", "real", "wide"])
@pytest.mark.parametrize("degree", [4, 25])
def test_no_flip_of_one_or_two_spins_improves_the_end(degree, weights):
    model = random_ising(0, 40, degree, weights, fields=True)
    flips = np.ones((40 * 41 // 2, 40), np.int8)
    for row, pair in zip(flips, combinations_with_replacement(range(40), 2), strict=True):
        row[list(pair)] = -1
    for start in random_spins(1, 10, 40):
        end = descend_by_pairs(model, polished(model, start), lambda: False).spins
        assert model.energies(end * flips).min() >= model.energy(end) - 1e-9
        assert model.energy(end) < model.energy(start)
