import numpy as np
import pytest

from mipcrim_dist.tuning.race import Race, Results

NOISE = np.array([-1.0, 1.0] * 4)


def raced(own, on_variants=None):
    """Each entrant has a row of results, one for each seed. The first holds the race."""
    race = Race(range(len(own)))
    for seed in range(len(own[0])):
        if race.running:
            variants = {each: [on_variants[each][seed]] if on_variants else [] for each in race.running}
            race.add({each: Results(np.atleast_1d(own[each][seed]), variants[each]) for each in race.running})
    return race


@pytest.mark.parametrize(("lead", "least", "most"), [(0, 0, 0.2), (2, 0.9, 1)])
def test_luck_rarely_beats_the_holder_and_a_real_lead_mostly_does(lead, least, most):
    scores = np.random.default_rng(0).normal(size=(200, 5, 12))
    scores[:, 0] += lead
    assert least <= np.mean([raced(rows).challenger()[1] for rows in scores]) <= most


def test_one_result_proves_nothing():
    assert raced([[0.0], [-5.0], [-9.0]]).challenger() == (2, False)


def test_finalists_share_the_risk():
    slightly_ahead = [0 * NOISE, [-1.0, 0.4] * 4]
    assert raced(slightly_ahead).challenger() == (1, True)
    assert raced([*slightly_ahead, NOISE, NOISE, NOISE]).challenger() == (1, False)


def test_results_are_paired_by_instance_and_seed():
    levels = np.random.default_rng(0).normal(size=(3, 4)) * 1000
    assert raced([levels, levels - [1, 2, 1, 2]]).challenger() == (1, True)
    assert raced([levels, levels - [9, -2, -2, -2]]).challenger() == (1, False)


def test_a_finalist_that_is_clearly_behind_runs_no_further():
    noise = np.tile(NOISE, 3)
    race = raced([0 * noise, noise + 3, noise])
    assert race.running == [0, 2] and (len(race.leads[1]), len(race.leads[2])) == (8, 24)
    race = raced([0 * noise, noise + 3, noise + 2])
    assert (race.running, race.seeds, race.challenger()) == ([], 8, (2, False))


@pytest.mark.parametrize(
    ("own", "on_variants", "winner"), [(-2, -1, 2), (-9, 1, 1), (3, -2, 1), (0, -0.1, 1)]
)
def test_variants_choose_among_the_finalists_that_are_clearly_ahead(own, on_variants, winner):
    race = raced([0 * NOISE, NOISE - 3, NOISE + own], [0 * NOISE, NOISE, NOISE + on_variants])
    assert race.challenger() == (winner, True)
