"""A program written against any release keeps working: additions pass, and removals fail."""

import pytest

from mipcrim_dist import tracking
from mipcrim_dist.driver.config_file import load_config
from tests.release import surface
from tests.release.stored import INSTANCE, SAMPLES, SECOND, SURFACES, assert_has_the_fields_of

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# A value for each key whose default is to have none.
SETTINGS = {
    "name": "demo",
    "out": "sweeps/demo",
    "instance": INSTANCE,
    "format": "edges",
    "kind": "qubo",
    "maximize": True,
    "off_diagonal": "once",
    "repeats": "sum",
    "decimal": ",",
    "encoding": "utf-8",
    "ising_sign": "plus",
    "problem_number": 2,
    "confirm": 2,
    "confirm_seeds": 3,
    "trials": 5,
    "time_limit": 60,
    "target": 100,
    "start_from": "best_parameters.json",
    "search": 2,
    "address": "local",
    "workers": 2,
    "gpus_per_worker": 0.5,
    "threads_per_worker": 1,
    "trial_timeout": 30,
    "uri": "sqlite:///runs.db",
}


def each_of(part):
    cases = [(release, name) for release, pinned in SURFACES.items() for name in pinned[part]]
    return pytest.mark.parametrize(("release", "name"), cases)


def broken_calls(was, now):
    """The arguments that make a call of the old signature fail or mean something else."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    broken = []
    for place, (name, kind, default) in enumerate(was):
        new_place, new_kind, new_default = places.pop(name, (None, None, None))
        passable = new_kind in (kind, "POSITIONAL_OR_KEYWORD") and (
            kind not in POSITIONAL or new_place == place
        )
        if not passable or default not in (None, new_default):
            broken.append(name)
    return broken + [name for name, (_, kind, default) in places.items() if not (default or "VAR_" in kind)]


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (lambda a, b=1, new=0, *, other=0, c=2, **rest: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, b=1: 0, ["c"]),
        (lambda a, new=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=3: 0, ["b", "c"]),
        (lambda a, b=1, *, c=2, new: 0, ["new"]),
    ],
)
def test_the_comparison_passes_additions_and_nothing_else(now, broken):
    assert broken_calls(surface.arguments_of(lambda a, b=1, *, c=2: 0), surface.arguments_of(now)) == broken


@each_of("python")
def test_a_public_name_keeps_its_arguments_and_members(release, name):
    was, now = SURFACES[release]["python"][name], surface.describe(surface.public_objects()[name])
    if name != "driver.SweepResult":  # users get one, and never make one
        assert broken_calls(was["arguments"], now["arguments"]) == []
    assert set(was["bases"]) <= set(now["bases"])
    for member, arguments in was["members"].items():
        assert member in now["members"]
        assert arguments is None or broken_calls(arguments, now["members"][member]) == [], member


@pytest.mark.parametrize("release", SURFACES)
def test_tracking_keeps_its_names(release):
    assert [name for name in SURFACES[release]["tracking"] if not hasattr(tracking, name)] == []


@each_of("commands")
def test_a_command_keeps_its_arguments_and_flags(release, name):
    was, now = SURFACES[release]["commands"][name], surface.commands()[name]
    assert was["flags"].items() - now["flags"].items() == set()
    assert now["required"] == was["required"]
    count = len(was["positional"])
    for old, new in zip(was["positional"], now["positional"][:count], strict=True):
        assert new["required"] <= old["required"] and new["many"] >= old["many"]
    assert not any(each["required"] for each in now["positional"][count:])


@pytest.mark.parametrize("release", SURFACES)
def test_every_config_key_is_still_taken(release):
    def filled(section):
        return {
            key: filled(value) if isinstance(value, dict) else SETTINGS[key] if value is None else value
            for key, value in section.items()
        }

    def taken(given, config):
        return {
            key: taken(value, config[key]) if isinstance(value, dict) else config[key]
            for key, value in given.items()
        }

    settings = filled(SURFACES[release]["config"])
    assert taken(settings, load_config(None, settings).model_dump()) == settings


SHOP = SECOND / "models" / "shop.lp"


@pytest.mark.parametrize(
    ("name", "arguments", "releases"),
    [
        ("solve", ["solve", SAMPLES / "graph.csv", "--steps=100", "--seed=0"], ["0da3420"]),
        ("solve", ["solve", SHOP, "--steps=100", "--seed=0", "--solutions=2"], ["87e2f79"]),
        ("search", ["solve", INSTANCE, "--steps=2000", "--seed=0"], SURFACES),
        ("verify", ["verify", SAMPLES / "graph.csv", SAMPLES / "solution.json"], ["0da3420"]),
        ("verify", ["verify", SHOP, SECOND / "solution.json"], ["87e2f79"]),
        ("doctor", ["doctor"], SURFACES),
    ],
)
def test_an_answer_keeps_its_json_fields(command_line, name, arguments, releases):
    answer = command_line(*arguments, "--json").json
    for release in releases:
        assert_has_the_fields_of(name, answer, release)
