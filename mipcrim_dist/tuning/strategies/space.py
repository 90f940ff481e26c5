"""The space of strategies: a dynamics, its own parameters, the run length, selection and the operators."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mipcrim_dist.errors import InputError
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.presets import recombining
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.attractors import broken_inequality
from mipcrim_dist.solver.table import all_dynamics
from mipcrim_dist.tuning.axes import Axis, Choice, Grid, Point, Range, Value, parse_axis
from mipcrim_dist.tuning.strategies.calibration import SHORTEST
from mipcrim_dist.tuning.trial import PROBE_SHARE

AXES = ("dynamics", "length", "selection", "operators")
_NONE = "none"
# A stronger selection wins on an instance with one wide valley, and then loses on its neighbours.
_SELECTIONS = (0.0, 1 / 32, 1 / 8)
# The shortest length that is sampled, as a share of the longest.
_SHORTEST_SHARE = 1 / 256


class StrategySpace:
    """Every dynamics with the ranges that it declares. `spec` may fix or bound what all strategies have.

    >>> StrategySpace({"dynamics": "momentum", "length": {"low": 100, "high": 4000}}).dynamics
    ('momentum',)
    """

    def __init__(self, spec: Mapping[str, Any] | None = None) -> None:
        spec = dict(spec or {})
        if unknown := [name for name in spec if name not in AXES]:
            raise InputError(
                f"the space of strategies takes the parameters {', '.join(AXES)}, got {unknown[0]!r}; "
                "MiP-CRIM's own are set in space: full"
            )
        if isinstance(operators := spec.get("operators"), list | tuple):
            spec["operators"] = _joined(operators)
        self._given = {name: _sampled(parse_axis(name, setting)) for name, setting in spec.items()}
        known = all_dynamics()
        self.dynamics = tuple(map(str, self._given["dynamics"].values if "dynamics" in spec else known))
        if wrong := [name for name in self.dynamics if name not in known]:
            raise InputError(f"dynamics must be one of {', '.join(known)}, got {wrong[0]!r}")
        for name in self._given.keys() - {"dynamics"}:
            for value in self._given[name].values:
                replace(Strategy(Recipe()), **_settings({name: value}))

    def axes(self, dynamics: str, longest: int) -> dict[str, Axis]:
        """One dynamics' axes, where a trial's cost buys `longest` steps of it."""
        own = {name: parse_axis(name, setting) for name, setting in all_dynamics()[dynamics].ranges.items()}
        high = max(int(longest * (1 - PROBE_SHARE)), 2 * SHORTEST)
        common: dict[str, Axis] = {
            "length": Range(max(int(high * _SHORTEST_SHARE), SHORTEST), high, log=True, whole=True),
            "selection": Choice(_SELECTIONS),
            "operators": Choice(tuple(map(_joined, (OPERATORS, recombining(True), recombining(False), ())))),
        }
        return own | common | self._given | {"dynamics": Grid((dynamics,))}

    def describe(self) -> dict[str, Any]:
        """What a resume has to keep."""
        return {"base": "strategies", **{name: axis.describe() for name, axis in self._given.items()}}


def point_of(strategy: Strategy) -> Point:
    """A strategy as flat values. One that leaves its length to the scheduler has none."""
    values = strategy.to_dict()
    own = values["recipe"]
    if values["dynamics"] == "in-place":  # its recipe is MiP-CRIM's class, most of which it ignores
        own = {name: own[name] for name in all_dynamics()["in-place"].ranges}
    flat = {"dynamics": values["dynamics"], **own, "length": strategy.length}
    flat |= {"selection": strategy.selection, "operators": _joined(strategy.operators)}
    return {name: value for name, value in flat.items() if value is not None}


def strategy_of(point: Point) -> Strategy:
    """The reverse of `point_of`."""
    own = {name: value for name, value in point.items() if name not in AXES}
    return Strategy(all_dynamics()[str(point["dynamics"])].recipe(**own), **_settings(point))


def fewest_operators(choice: Choice, finders: set[str]) -> Value | None:
    """The smallest of the sets of operators that has every operator among `finders`, if any does."""
    sets = {value: set(_settings({"operators": value})["operators"]) for value in choice.values}
    enough = (value for value, names in sets.items() if names >= finders & OPERATORS.keys())
    return min(enough, key=lambda value: len(sets[value]), default=None)


def inadmissible(strategy: Strategy | None) -> str | None:
    """The inequality that a strategy of MiP-CRIM breaks. It is admissible on every problem or on none."""
    recipe = strategy.recipe if strategy else None
    return broken_inequality(recipe.parameters(1.0, 1), 1.0) if isinstance(recipe, Recipe) else None


def _settings(point: Point) -> dict[str, Any]:
    settings: dict[str, Any] = {name: point[name] for name in AXES[1:] if name in point}
    if (operators := settings.get("operators")) is not None:
        settings["operators"] = () if operators == _NONE else tuple(map(str.strip, operators.split(",")))
    return settings


def _joined(operators: Any) -> str:
    return ",".join(map(str, operators)) or _NONE


def _sampled(axis: Axis) -> Axis:
    """Here the sampler picks from a list, as trials are too few for every combination."""
    return Choice(axis.values) if isinstance(axis, Grid) and len(axis.values) > 1 else axis
