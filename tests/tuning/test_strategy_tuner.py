"""The tuner of strategies on made-up scores, so that what it should find is known."""

import math

import numpy as np
import pytest

from mipcrim_dist.search import Strategy
from mipcrim_dist.solver import Recipe
from mipcrim_dist.tuning import Outcome
from mipcrim_dist.tuning.axes import Choice, Range
from mipcrim_dist.tuning.samplers.centre import CentreSampler, centre_of, near
from mipcrim_dist.tuning.tuner import Tuner
from tests.tuning.support import drive

AXES = {"length": Range(16, 4096, log=True, whole=True), "selection": Choice((0.0, 0.125))}


def loss(point):
    """Least for the in-place update with a noise of 0.4 and runs of 300 steps."""
    if point["dynamics"] != "in-place":
        return 10
    return 8 * math.log(point["noise"] / 0.4) ** 2 + math.log(point.get("length", 3000) / 300) ** 2 / 2


def new_tuner(strategies, seed=0, spec=None, given=None):
    return Tuner(CentreSampler(strategies(spec, given), "random", seed))


def tuned(strategies, seed, spec=None, trials=120):
    tuner, rng = new_tuner(strategies, seed, spec), np.random.default_rng(seed)
    drive(tuner, trials, lambda point: Outcome(loss(point) + rng.normal(0, 0.7)))
    return tuner


def finalists(tuner, count=4, **options):
    return [tuner.ranking.points[number] for number in tuner.sampler.entrants(count, **options)[1:]]


def test_under_noise_the_centre_lies_nearer_the_optimum_than_the_best_trial(strategies):
    tuners = [tuned(strategies, seed) for seed in range(12)]
    centres = np.mean([loss(finalists(tuner)[0]) for tuner in tuners])
    assert centres < np.mean([loss(tuner.ranking.points[tuner.ranking.order[0]]) for tuner in tuners]) * 2 / 3


def test_for_a_class_the_centre_also_enters_with_longer_and_shorter_runs(strategies):
    tuner = tuned(strategies, 0)
    centre, longer, shorter = finalists(tuner, for_class=True)
    assert finalists(tuner) == [centre]
    assert longer["length"] == pytest.approx(2 * centre["length"], rel=0.2)
    assert shorter["length"] == pytest.approx(centre["length"] / 2, rel=0.2)


@pytest.mark.parametrize(
    ("finder", "has", "lacks"),
    [
        ("in-place", "none", "contraction"),
        ("contraction", "contraction", "thawing"),
        ("tabu", "tabu", "none"),
    ],
)
def test_the_centre_has_the_fewest_operators_that_found_the_leaders_answers(strategies, finder, has, lacks):
    tuner = tuned(strategies, 0, trials=60)
    tuner.ranking.finders.update(dict.fromkeys(range(60), (finder,)))
    asked = (tuner.ask() for _ in range(10))
    operators = next(point["operators"] for number, point in asked if tuner.prune_above(number) is None)
    assert has in operators and lacks not in operators


def test_trials_that_all_started_at_once_still_give_a_good_finalist(strategies):
    tuner = new_tuner(strategies)
    losses = [loss(tuner.ask()[1]) for _ in range(90)]
    for number, each in enumerate(losses):
        tuner.tell(number, Outcome(each))
    _, finalist = tuner.sampler.entrants(4)
    assert losses[finalist] <= np.quantile(losses, 0.1)


def test_a_given_strategy_outside_the_space_is_a_finalist_if_it_leads(strategies):
    given = Strategy(Recipe(update="in-place", steps=1))
    tuner = new_tuner(strategies, given=given)
    for number in range(40):
        tuner.tell(number, Outcome(loss(tuner.ask()[1]) - 99 * (number == 1)))
    assert 1 in tuner.sampler.entrants(4)


def test_the_centre_keeps_what_the_user_has_fixed_or_bounded(strategies):
    spec = {"length": {"low": 20, "high": 40}, "selection": 0.25, "dynamics": "in-place"}
    tuner = tuned(strategies, 0, spec, trials=40)
    points = finalists(tuner, 40, fill=True)
    assert len(points) > 30 and all(
        20 <= each["length"] <= 40 and each["selection"] == 0.25 for each in points
    )


def test_a_choice_wins_by_its_rate_and_not_by_having_been_tried_more():
    common, rare = ({"length": 100, "selection": selection} for selection in (0.125, 0.0))
    assert centre_of(AXES, [common, common, rare] * 10 + [common] * 90) == rare
    assert centre_of(AXES, [rare] + [common] * 110 + [rare] * 9) == common


def test_points_near_the_end_of_a_range_stay_inside_it_and_differ():
    rng = np.random.default_rng(0)
    lengths = [near(AXES, {"length": 4096, "selection": 0.0}, rng)["length"] for _ in range(50)]
    assert min(lengths) > 256 and max(lengths) <= 4096 and len(set(lengths)) > 45
