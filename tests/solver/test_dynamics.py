"""What each real dynamics declares is all that the layers above need to know of it."""

from dataclasses import asdict, fields, replace

import pytest

from mipcrim_dist import InputError, load, solve
from mipcrim_dist.solver import Recipe, table
from mipcrim_dist.solver.diagnosis import diagnose
from mipcrim_dist.solver.in_place.recipe import InPlaceRecipe
from mipcrim_dist.solver.recipe_file import restored_recipe, stored_values

GRAPH = load("er:n=150,degree=8,weights=pm1")
KNOWN = table.all_dynamics()


@pytest.mark.parametrize("dynamics", KNOWN.values(), ids=KNOWN)
def test_the_ends_of_every_range_are_admissible_and_can_be_stored(dynamics):
    for name, allowed in dynamics.ranges.items():
        for value in allowed.get("choices") or (allowed["low"], allowed["high"]):
            recipe = dynamics.recipe(**{name: value})
            assert table.inadmissible(recipe) is None
            assert restored_recipe(dynamics.name, stored_values(recipe)) == recipe


def test_a_broken_condition_is_named_with_its_figures():
    assert table.inadmissible(Recipe(curvature=0, pull=2), 3) == (
        "α < βλ² + γ does not hold: α = 6 and βλ² + γ = 3"
    )


def test_in_place_has_only_its_own_parameters_and_is_stored_as_before():
    assert [field.name for field in fields(InPlaceRecipe)] == list(KNOWN["in-place"].ranges)
    own = InPlaceRecipe(noise=0.4, sigma_decay=0.1, schedule="cosine")
    older = Recipe(update="in-place", steps=1, **asdict(own))
    assert stored_values(own) == stored_values(older) == asdict(older)
    assert restored_recipe("in-place", asdict(replace(older, pull=0.9))) == own
    assert (own.parameters(2, 9).deviations(0, 9) == older.parameters(2, 9).deviations(0, 9)).all()
    with pytest.raises(InputError, match="the recipe is one for mip-crim"):
        restored_recipe("in-place", {"update": "synchronous"})


@pytest.mark.parametrize("name", [name for name, dynamics in KNOWN.items() if "sparse" in dynamics.forms])
def test_whichever_dynamics_comes_first_in_the_table_is_the_default(monkeypatch, name):
    usual = solve(GRAPH, steps=3000, seed=0, threads=1)
    monkeypatch.setattr(table, "TABLE", sorted(table.TABLE, key=lambda spec: spec.dynamics.name != name))
    result = solve(GRAPH, steps=3000, seed=0, threads=1)
    assert result.details["strategy"]["dynamics"] == name
    assert result.details["parts"].keys() & KNOWN.keys() == {name}
    assert result.objective == usual.objective


def test_the_doctor_checks_the_dynamics_that_have_a_form_of_their_own(monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    monkeypatch.setattr(
        table,
        "TABLE",
        [spec for spec in table.TABLE if "sparse" not in spec.forms and "dense" not in spec.forms],
    )
    checks = diagnose()["checks"]
    assert {check["backend"]: check["faults"] for check in checks} == {
        "moves": {},
        "swaps": {},
        "terms": {},
        "torch": {},
        "weighting": {},
    }
