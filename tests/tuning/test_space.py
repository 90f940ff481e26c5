import json
import math

import numpy as np
import pytest

from mipcrim_dist.errors import InputError
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.attractors import broken_inequality
from mipcrim_dist.tuning import ParameterSpace
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.tuner import Tuner

GAMMA = 0.5


def samples(space, count=40, gamma=GAMMA):
    space.check(gamma)
    tuner = Tuner(RegionSampler(space, "random"))
    return [space.parameters(tuner.ask()[1], gamma, 1000) for _ in range(count)]


@pytest.mark.parametrize("base", ["full", "paper"])
@pytest.mark.parametrize("gamma", [1e-12, 0.5, 1e9])
def test_every_sample_is_admissible_at_equal_work(base, gamma):
    for p in samples(ParameterSpace(base=base), 200, gamma):
        assert 3 * p.beta * p.lambda_**2 < p.alpha < p.beta * p.lambda_**2 + gamma
        assert abs(p.work - 1000) <= p.steps / 2


@pytest.mark.parametrize("base", ["full", "paper"])
@pytest.mark.parametrize(
    "spec",
    [
        {"alpha": 0.1},
        {"alpha": 0.74},
        {"beta": 60},
        {"lambda": 0.04},
        {"tau": 0.3, "sigma": 0.001},
        {"alpha": 0.7, "beta": 5},
        {"alpha": 0.7, "lambda": 0.1},
        {"beta": 24, "lambda": 0.1},
        {"alpha": 0.3, "beta": 5, "lambda": 0.1},
        {"alpha": 0.3, "curvature": 0.5},
        {"alpha": 0.3, "pull": 0.5},
        {"beta": 5, "lambda": 0.1, "pull": 0.5},
        {"beta": 5, "lambda": 0.1, "curvature": 0.5},
        {"beta": 5, "pull": 0.2, "curvature": 0.4},
        {"attractor": "quadratic", "alpha": 0.4},
        {"step": 2, "noise": 0.5, "steps": 3, "beta1": 0.5},
    ],
)
def test_fixed_values_hold_and_the_rest_stays_admissible(spec, base):
    for p in samples(ParameterSpace(spec, base)):
        assert broken_inequality(p, GAMMA) is None
        values = vars(Recipe.of(p, GAMMA)) | vars(p) | {"lambda": p.lambda_}
        assert {name: values[name] for name in spec} == pytest.approx(spec)


def test_bounds_hold_and_are_used():
    spec = {"alpha": {"low": 0.01, "high": 0.7, "log": True}, "steps": {"low": 2, "high": 4}}
    drawn = samples(ParameterSpace(spec), 100)
    assert {p.steps for p in drawn} == {2, 3, 4}
    assert 0.01 <= min(p.alpha for p in drawn) < 0.02
    assert 0.5 < max(p.alpha for p in drawn) <= 0.7


def test_grids_take_turns_and_choices_are_sampled():
    spec = {"steps": [1, 2, 4], "tau": np.array([0.1, 0.2]), "optimizer": {"choices": ["adam", "plain"]}}
    drawn = samples(ParameterSpace(spec), 12)
    assert len({(p.steps, p.tau) for p in drawn[:6]}) == 6
    assert [(p.steps, p.tau) for p in drawn[:6]] == [(p.steps, p.tau) for p in drawn[6:]]
    assert {p.optimizer for p in drawn} == {"adam", "plain"}


def test_an_ablation_has_a_known_number_of_points():
    spec = {"alpha": [0.2, 0.3], "beta": 5, "lambda": 0.1, "tau": [0.1, 0.2, 0.3]}
    assert ParameterSpace(spec, "paper").combinations == 6
    assert ParameterSpace(spec).combinations is None


def test_the_in_place_update_takes_one_step():
    drawn = samples(ParameterSpace({"update": ["in-place", "synchronous"]}))
    assert {p.steps for p in drawn[::2]} == {1}
    assert len({p.steps for p in drawn[1::2]}) > 1


def test_a_number_that_yaml_left_as_text_is_read():
    assert samples(ParameterSpace({"sigma": "1e-3"}), 1)[0].sigma == 0.001


@pytest.mark.parametrize(
    ("spec", "inequality"),
    [
        ({"alpha": 0.1, "beta": 5, "lambda": 0.1}, "3βλ² < α"),
        ({"alpha": 0.9, "beta": 5, "lambda": 0.1}, "α < βλ² \\+ γ"),
        ({"alpha": 0.8}, "α < βλ² \\+ γ"),
        ({"beta": 26, "lambda": 0.1}, "3βλ² < α"),
        ({"alpha": {"low": 0.1, "high": 2}}, "alpha = 2.0.*α < βλ² \\+ γ"),
        ({"pull": [0.5, 1.5]}, "pull = 1.5.*α < βλ² \\+ γ"),
        ({"curvature": 1.2}, "3βλ² < α"),
    ],
)
def test_inadmissible_values_run_only_when_asked_for(spec, inequality):
    with pytest.raises(InputError, match=f"{inequality}.*allow_inadmissible"):
        ParameterSpace(spec).check(GAMMA)
    assert any(broken_inequality(p, GAMMA) for p in samples(ParameterSpace(spec, allow_inadmissible=True)))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"lamda": 1}, "did you mean 'lambda'"),
        ({"gamma": 1}, "computed from the couplings"),
        ({3: 1}, "unknown parameter 3"),
        (["tau"], "must map parameter names"),
        ({"tau": 1, "step": 1}, "same thing"),
        ({"alpha": 1, "pull": 0.5, "curvature": 0.5}, "already decide"),
        ({"tau": []}, "empty"),
        ({"tau": "fast"}, "tau must be a finite number"),
        ({"tau": None}, "tau must be a finite number"),
        ({"tau": True}, "tau must be a finite number"),
        ({"tau": math.nan}, "tau must be a finite number"),
        ({"tau": [1, -1]}, "tau must be above 0"),
        ({"lambda": 0}, "lambda must be above 0"),
        ({"lambda": 1e200}, "too large or too small"),
        ({"beta": 0}, "set lambda too"),
        ({"steps": 2.5}, "whole number"),
        ({"beta1": {"low": 0, "high": 1}}, "beta1 must be at least 0 and below 1"),
        ({"tau": {"low": 2, "high": 1}}, "low must not be above high"),
        ({"noise": {"low": 0, "high": 1, "log": True}}, "start above 0"),
        ({"tau": {"min": 1, "max": 2}}, "low, high, log"),
        ({"schedule": "slow"}, "schedule must be one of"),
        ({"update": "in-place", "steps": [1, 2]}, "one step per epoch"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(spec, message):
    with pytest.raises(InputError, match=message):
        ParameterSpace(spec).check(GAMMA)


def test_a_description_is_json_and_shows_a_difference():
    one, other = ParameterSpace({"tau": 1}).describe(), ParameterSpace({"tau": [1, 2]}).describe()
    assert json.loads(json.dumps(one)) == one
    assert [name for name in one if one[name] != other[name]] == ["tau"]


def test_a_recipe_starts_a_sweep_unchanged_but_for_the_spec():
    recipe = Recipe(step=100.0, noise=0.9, steps=2, schedule="cosine", beta2=0.9)
    space = ParameterSpace(given=recipe)
    tuner = Tuner(RegionSampler(space))
    assert vars(Recipe.of(space.parameters(tuner.ask()[1], GAMMA, 1), GAMMA)) == pytest.approx(vars(recipe))
    assert tuner.ask()[1]["step"] <= 30
    [point] = ParameterSpace({"steps": 5, "step": {"low": 1, "high": 2}}, given=recipe).start
    assert (point["steps"], point["step"], point["noise"]) == (5, 2, 0.9)
    with pytest.raises(InputError, match="inadmissible"):
        ParameterSpace(given=Recipe(pull=2))
