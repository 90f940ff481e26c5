"""The conformance suite: what holds for every sampler, in a plain Optuna study and in a sweep's."""

import json

import optuna
import pytest
from optuna.trial import TrialState

from mipcrim_dist.tuning import Outcome, ParameterSpace
from mipcrim_dist.tuning.axes import Choice, Range
from mipcrim_dist.tuning.samplers import SAMPLERS
from mipcrim_dist.tuning.samplers.centre import CentreSampler
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.study import new_study
from mipcrim_dist.tuning.tuner import Tuner
from tests.tuning.support import drive

AXES = {"x": Range(0.1, 10, log=True), "count": Range(1, 6, whole=True), "word": Choice(("a", "b"))}


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_sampler_runs_a_plain_study_with_enqueued_pruned_and_failed_trials(name):
    def objective(trial):
        x, count = trial.suggest_float("x", 0.1, 10, log=True), trial.suggest_int("count", 1, 6)
        trial.report(value := abs(x - 1) + count + (trial.suggest_categorical("word", ("a", "b")) == "a"), 0)
        if trial.number % 5 == 3:
            raise optuna.TrialPruned if trial.number % 2 else ArithmeticError
        return value

    study = new_study(sampler=SAMPLERS[name](AXES, 0))
    study.enqueue_trial(first := {"x": 9.0, "count": 6, "word": "a"})
    study.optimize(objective, n_trials=20, catch=ArithmeticError)
    assert study.trials[0].params == first and study.best_value < study.trials[0].value / 2
    assert [trial.state for trial in study.trials[3::5]] == [TrialState.PRUNED, TrialState.FAIL] * 2
    assert all(
        axis.nearest(t.params[key]) == t.params[key] for t in study.trials for key, axis in AXES.items()
    )
    assert not study.sampler.in_flight


@pytest.fixture(params=[*SAMPLERS, "centre"])
def new_tuner(request, strategies):
    if request.param == "centre":
        return lambda seed=0: Tuner(CentreSampler(strategies(), "random", seed))
    return lambda seed=0: Tuner(RegionSampler(ParameterSpace(base="paper"), request.param, seed))


def score(point):
    return Outcome(sum(value for value in point.values() if isinstance(value, float)))


def test_asking_never_waits_for_a_result(new_tuner):
    tuner = new_tuner()
    assert len({json.dumps(tuner.ask()[1]) for _ in range(100)}) == 100


@pytest.mark.parametrize("crash", [6, 90])
def test_a_restored_tuner_fills_the_gaps_and_repeats_no_sample(new_tuner, crash):
    before = drive(new_tuner(), crash, score, in_flight=4)
    tuner = new_tuner()
    for trial in before:
        tuner.restore(*trial)
    record = before + drive(tuner, 13, score)
    assert sorted(number for number, _, _ in record) == list(range(crash + 10))
    assert {trial.number: trial.value for trial in tuner.study.trials} == {n: o.score for n, _, o in record}
    # A centre that has not moved is tried again, on another seed.
    points = [
        json.dumps(point, sort_keys=True) for number, point, _ in record if tuner.sampler.is_prunable(number)
    ]
    assert len(set(points)) == len(points)


def test_a_resumed_sweep_goes_on_as_if_it_had_not_stopped(new_tuner):
    whole, tuner = drive(new_tuner(3), 30, score), new_tuner(3)
    for trial in whole[:20]:
        tuner.restore(*trial)
    assert drive(tuner, 10, score) == whole[20:]
    assert drive(new_tuner(4), 30, score) != whole


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_space_of_few_points_can_be_asked_for_ever(name):
    spec = {"alpha": 0.3, "beta": 5, "lambda": 0.1, "tau": 0.3, "steps": {"low": 1, "high": 3}}
    sampler = RegionSampler(ParameterSpace(spec, "paper"), name)
    drive(Tuner(sampler), 60, lambda point: Outcome(abs(point["steps"] - 2)))
    assert sampler.ranking.points[sampler.ranking.order[0]]["steps"] == 2
    assert len(sampler.entrants(10)) == 3
