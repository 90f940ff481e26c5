import math
from statistics import median

import numpy as np
import pytest

from mipcrim_dist.tuning import Outcome, SearchSpace
from mipcrim_dist.tuning.axes import point_at
from mipcrim_dist.tuning.samplers.surrogate import most_promising

AXES = SearchSpace(base="paper").free


def step(point):
    return point["tau"] / point["lambda"]


def regret(point):
    return (math.log(point["lambda"] / 0.04) ** 2 + math.log(step(point) / 2) ** 2 / 4) / 100


def history(seed, outcome, count=60):
    rng = np.random.default_rng(seed)
    points = [point_at(AXES, shares) for shares in rng.random((count, len(AXES)))]
    return [(outcome(point, rng).loss, point) for point in points]


def noisy_cliff(point, rng):
    return Outcome(regret(point) + rng.normal(0, 0.002), collapsed=step(point) > 3)


def test_it_sees_through_noise_and_keeps_off_the_cliff():
    records = [history(seed, noisy_cliff) for seed in range(15)]
    proposed = [most_promising(AXES, record, [], seed=0) for record in records]
    luckiest = [min(record, key=lambda trial: trial[0])[1] for record in records]
    assert median(map(regret, proposed)) < median(map(regret, luckiest))
    assert sum(step(point) > 3 for point in proposed) <= 2


def test_a_trial_in_flight_is_not_proposed_again():
    record = history(0, noisy_cliff, 30)
    first = most_promising(AXES, record, [], seed=0)
    assert most_promising(AXES, record, [first], seed=0) not in (first, None)


@pytest.mark.parametrize("outcome", [Outcome(0.5), Outcome(0.5, collapsed=True), Outcome(0.5, pruned=True)])
def test_a_history_that_says_nothing_is_left_to_tpe(outcome):
    assert most_promising(AXES, history(0, lambda *_: outcome), [], seed=0) is None
