import json
from dataclasses import replace

import pytest

from mipcrim_dist import InputError, load, solve
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.search.strategy_file import read_strategy, write_strategy
from mipcrim_dist.solver import Recipe, write_recipe
from mipcrim_dist.solver.table import all_dynamics

GLASS = load("er:n=200,degree=8,weights=pm1,seed=0")
STRATEGY = Strategy(Recipe(steps=2, noise=0.81), 50, 0.25, ("crossover",))


@pytest.mark.parametrize("dynamics", all_dynamics().values(), ids=all_dynamics())
def test_a_strategy_of_any_dynamics_survives_its_file(tmp_path, dynamics):
    strategy = replace(
        STRATEGY, recipe=dynamics.presets(dynamics.sample() if dynamics.sample else GLASS.ising)[0]
    )
    write_strategy(tmp_path / "p.json", strategy)
    assert read_strategy(tmp_path / "p.json") == strategy


def test_a_file_of_version_1_gets_the_default_for_all_but_its_recipe(tmp_path):
    write_recipe(tmp_path / "p.json", STRATEGY.recipe)
    assert read_strategy(tmp_path / "p.json") == Strategy(STRATEGY.recipe)


def test_solve_runs_the_strategy_in_a_file_and_nothing_else(tmp_path):
    write_strategy(tmp_path / "p.json", STRATEGY)
    details = solve(GLASS, steps=1000, seed=0, parameters=tmp_path / "p.json", adapt=False).details
    assert details["strategy"] == STRATEGY.to_dict()
    assert details["parts"].keys() == {"reduction", "descent", "presolve", "mip-crim", "crossover"}
    assert details["parts"]["mip-crim"]["calls"] == 20


@pytest.mark.parametrize(("adapt", "length"), [(True, 100), (False, 50)])
def test_on_four_times_the_spins_a_tuned_length_doubles_unless_it_is_to_be_kept(tmp_path, adapt, length):
    write_strategy(tmp_path / "p.json", replace(STRATEGY, spins=GLASS.n // 4))
    options = {"parameters": tmp_path / "p.json", "adapt": adapt, "presolve": False}
    assert solve(GLASS, steps=400, seed=0, **options).details["strategy"]["length"] == length


def test_the_switches_hold_for_a_given_strategy():
    assert STRATEGY.within(Settings(recombine=False)) == replace(STRATEGY, selection=0, operators=())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dynamics": "magic"}, "dynamics must be one of in-place, mip-crim"),
        ({"dynamics": ["in-place"]}, "dynamics must be one of"),
        ({"dynamics": "in-place"}, "the recipe is one for mip-crim"),
        ({"recipe": {"nois": 1}}, "did you mean 'noise'"),
        ({"length": 0}, "length must be a whole number"),
        ({"spins": -1}, "spins must be a whole number"),
        ({"selection": "much"}, "selection must be"),
        ({"operators": ["tabu", "magic"]}, "operators must be a list of"),
        ({"operators": "tabu"}, "operators must be a list of"),
        ({"lenght": 5}, "unknown key 'lenght'"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, changes, message):
    write_strategy(path := tmp_path / "p.json", STRATEGY)
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    with pytest.raises(InputError, match=f"p.json: .*{message}"):
        read_strategy(path)
