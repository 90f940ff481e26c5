"""When tuning ends, on a clock that the test sets."""

from dataclasses import replace

import pytest

from experiments.benchmarks.in_process import simulated_sweep
from mipcrim_dist import load
from mipcrim_dist.driver.config_file import load_config
from mipcrim_dist.driver.plan import make_plan
from mipcrim_dist.driver.timetable import Timetable
from tests.driver.support import SMALL


@pytest.fixture(scope="module")
def trial_of_a_second(tmp_path_factory):
    settings = {"trials": 1, "time_limit": None, "steps": 200, "confirm": 0, "search": 0}
    (trial,) = simulated_sweep(load(SMALL), tmp_path_factory.mktemp("swept"), 1, **settings)[0].trials()
    return replace(trial, evaluations=(replace(trial.evaluations[0], seconds=1.0),))


@pytest.mark.parametrize(
    ("actors", "overdue", "seconds_left"), [(2, 0, 3), (2, 1, 6), (4, 0, 2), (4, 2, 4), (2, 2, 7)]
)
def test_tuning_leaves_time_for_the_actors_that_answer_to_repeat_and_confirm(
    trial_of_a_second, tmp_path, actors, overdue, seconds_left
):
    budgets = {"time_limit": 100, "search": 0, "steps": 200, "confirm": 2, "confirm_seeds": 2}
    timetable = Timetable(make_plan(load_config(SMALL, budgets | {"out": tmp_path})))
    timetable.take_in(trial_of_a_second, improved=True, at_best=True, leads=True)
    assert sum(timetable.tuning_is_over(clock, actors, overdue) for clock in range(100)) == seconds_left
