import math

import numpy as np
import pytest

from mipcrim_dist.tuning.strategies.trial import tail_energy
from mipcrim_dist.tuning.strategies.verdict import ahead, by_hits, challenger


def test_the_score_goes_by_the_tail_and_by_hits_for_the_cost():
    assert tail_energy([-100, -10, -10], 1, cost=1) == pytest.approx(-100)
    assert tail_energy([-100, -10, -10], 1, cost=1) < tail_energy([-90, -90, -90], 1, cost=1)
    assert tail_energy([-100] * 4, 2, cost=1) == pytest.approx(-100 - 2 * math.log(4))
    assert tail_energy([-100] * 4, 2, cost=2) == pytest.approx(tail_energy([-100] * 2, 2, cost=1))


@pytest.mark.parametrize(("lead", "least", "most"), [(0, 0, 0.2), (2, 0.9, 1)])
def test_luck_rarely_beats_the_default_and_a_real_lead_mostly_does(lead, least, most):
    scores = np.random.default_rng(0).normal(size=(300, 5, 12))
    wins = [bool(ahead(dict(enumerate(rows[1:] - lead)), rows[0])) for rows in scores]
    assert least <= np.mean(wins) <= most


def test_one_seed_proves_nothing():
    assert not ahead({3: [-9.0], 4: [-5.0]}, [0.0])
    assert challenger({0: [0.0], 3: [-5.0], 4: [-9.0]}, {0: [], 3: [], 4: []}, 0) == (4, False)


def test_by_hits_a_wide_miss_is_only_a_miss():
    tails = [tail_energy(ends, 1, cost=1) for ends in ([-100] * 3, [-100], [-90], [-20])]
    scores = [by_hits(tail, -100, 1) for tail in tails]
    assert scores == pytest.approx([-math.log(4), -math.log(2), 0, 0], abs=1e-4)


def test_finalists_share_the_risk():
    slightly_ahead, level = [-1.0, 0.4] * 4, [-1.0, 1.0] * 4
    assert ahead({3: slightly_ahead}, [0.0] * 8) == [3]
    assert not ahead({3: slightly_ahead, 4: level, 5: level, 6: level}, [0.0] * 8)


@pytest.mark.parametrize(
    ("second", "second_on_variants", "winner"),
    [(-2, -1, 2), (-9, 1, 1), (1, -1.2, 2), (3, -2, 1), (-0.01, -0.1, 1)],
)
def test_variants_choose_among_the_proven_finalists_unless_one_loses_more_on_the_instance(
    second, second_on_variants, winner
):
    noise = np.array([-1.0, 1.0] * 4)
    own = {0: [0.0] * 8, 1: list(noise - 3), 2: list(noise + second)}
    on_variants = {0: [0.0] * 8, 1: list(noise), 2: list(noise + second_on_variants)}
    assert challenger(own, on_variants, 0) == (winner, True)


def test_variants_prove_a_finalist_only_once_any_is_ahead_in_all():
    noise = np.array([-1.0, 1.0] * 4)
    own, on_variants = {0: [0.0] * 8, 1: list(noise + 1)}, {0: [0.0] * 8, 1: list(noise - 1.2)}
    assert challenger(own, on_variants, 0) == (1, False)
