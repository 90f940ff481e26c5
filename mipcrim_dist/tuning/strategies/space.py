"""The space of strategies: a dynamics, its own parameters, the run length, selection and the operators."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Problem
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.presets import recombining
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.recipe_file import restored_recipe
from mipcrim_dist.solver.table import all_dynamics
from mipcrim_dist.tuning.axes import (
    Axis,
    Choice,
    Grid,
    Point,
    Range,
    Value,
    free_of,
    inside,
    kinds_of,
    parse_axis,
)
from mipcrim_dist.tuning.space import DEFAULT, Space
from mipcrim_dist.tuning.strategies.calibration import Calibration
from mipcrim_dist.tuning.strategies.setting import SearchSetting
from mipcrim_dist.tuning.strategies.testbed import SHORTEST
from mipcrim_dist.tuning.trial import PROBE_SHARE

AXES = {"dynamics": str, "length": int, "selection": float, "operators": str}
# Each dynamics' preset is tried first, at these places in its range of lengths.
PRESET_LENGTHS = (0.75, 1.0, 0.5)
# A stronger selection wins on an instance with one wide valley, and then loses on its neighbours.
_SELECTIONS = (0.0, 1 / 32, 1 / 8)


class StrategySpace(Space):
    """Every dynamics is a region, with the ranges that it declares. `given` is tried after the default.

    `spec` may fix or bound what all strategies have. The space has no points until it is calibrated.

    >>> StrategySpace({"dynamics": "momentum", "length": {"low": 100, "high": 4000}}).dynamics
    ('momentum',)
    """

    name = "strategies"

    def __init__(self, spec: Mapping[str, Any] | None = None, given: Strategy | None = None) -> None:
        spec, self._start_from = dict(spec or {}), given
        if unknown := [name for name in spec if name not in AXES]:
            raise InputError(
                f"the space of strategies takes the parameters {', '.join(AXES)}, got {unknown[0]!r}; "
                "MiP-CRIM's own are set in space: full"
            )
        if isinstance(operators := spec.get("operators"), list | tuple):
            spec["operators"] = _joined(operators)
        self._given = {name: _sampled(parse_axis(name, each, AXES[name])) for name, each in spec.items()}
        known = all_dynamics()
        self.dynamics = tuple(map(str, self._given["dynamics"].values if "dynamics" in spec else known))
        if wrong := [name for name in self.dynamics if name not in known]:
            raise InputError(f"dynamics must be one of {', '.join(known)}, got {wrong[0]!r}")
        for name, axis in self._given.items():
            for value in axis.values:
                replace(Strategy(Recipe()), **_fields({name: value}))
        self._calibration: Calibration | None = None

    def calibrate(self, calibration: Calibration) -> None:
        """Keep the dynamics that can run on the instances, with the lengths that a trial's cost buys."""
        longest, given = calibration.longest, self._start_from
        able = [name for name in self.dynamics if name in longest]
        wanted = self.dynamics if not able else [given.recipe.dynamics] if given else []
        if unable := [name for name in wanted if name not in longest]:
            raise InputError(f"the {unable[0]} dynamics cannot run on this problem; {', '.join(longest)} can")
        presets = {name: Strategy.from_dict(calibration.presets[name]) for name in able}
        self._calibration, self.default = calibration, Strategy.from_dict(calibration.default)
        self.regions = {name: self._axes(preset, longest[name]) for name, preset in presets.items()}
        self.free = {name: free_of(axes) for name, axes in self.regions.items()}
        self.start = [point_of(self.default), *([point_of(given.sized(calibration.spins))] if given else [])]
        for place in PRESET_LENGTHS:
            for name, axes in self.regions.items():
                point = inside(axes, point_of(presets[name]) | {"length": axes["length"].at(place)})
                self.start += [point] * (point not in self.start)

    def turn(self, number: int) -> Point:
        return self.fixed(list(self.regions)[(number - len(self.start)) % len(self.regions)])

    def fixed(self, dynamics: str) -> Point:
        return {
            name: axis.values[0] for name, axis in self.regions[dynamics].items() if isinstance(axis, Grid)
        }

    def region(self, number: int, point: Point) -> tuple[str | None, Mapping[str, Axis]]:
        """The default lies outside the space. So may a given strategy, by its dynamics or its open length."""
        dynamics, is_open = str(point["dynamics"]), number < len(self.start) and "length" not in point
        if number == DEFAULT or is_open or dynamics not in self.regions:
            return None, {}
        return dynamics, self.free[dynamics]

    def study_axes(self, point: Point) -> Mapping[str, Axis]:
        """A dynamics' own axes carry its name, as two may use one word for different things."""
        axes = self.regions.get(dynamics := str(point["dynamics"]), {})
        named = {name if name in AXES else f"{dynamics}.{name}": axis for name, axis in axes.items()}
        return named | {"dynamics": Choice(tuple(self.regions))}

    def settings(self, point: Point | None, problems: Sequence[Problem]) -> list[SearchSetting]:
        if (calibration := self._calibration) is None:
            return [SearchSetting()] * len(problems)
        strategy = replace(strategy_of(point), spins=calibration.spins) if point else None
        return [SearchSetting(strategy, calibration.cost, scale) for scale in calibration.scales]

    def describe(self) -> dict[str, Any]:
        return {"base": self.name, **{name: axis.describe() for name, axis in self._given.items()}}

    def _axes(self, preset: Strategy, longest: int) -> dict[str, Axis]:
        """One dynamics' axes, where a trial's cost buys `longest` steps of it."""
        dynamics, kinds = all_dynamics()[preset.recipe.dynamics], kinds_of(type(preset.recipe))
        own = {name: parse_axis(name, setting, kinds[name]) for name, setting in dynamics.ranges.items()}
        high = max(int(longest * (1 - PROBE_SHARE)), 2 * SHORTEST)
        common: dict[str, Axis] = {
            "length": Range(SHORTEST, high, log=True, whole=True),
            "selection": Choice(_SELECTIONS),
            "operators": Choice(tuple(map(_joined, (OPERATORS, recombining(True), recombining(False), ())))),
        }
        return own | common | self._given | {"dynamics": Grid((dynamics.name,))}


def point_of(strategy: Strategy) -> Point:
    """A strategy as flat values. One that leaves its length to the scheduler has none."""
    stored = strategy.to_dict()
    recipe: Any = restored_recipe(stored["dynamics"], stored["recipe"])  # an early file's has more fields
    flat = {"dynamics": stored["dynamics"], **asdict(recipe), "length": strategy.length}
    flat |= {"selection": strategy.selection, "operators": _joined(strategy.operators)}
    return {name: value for name, value in flat.items() if value is not None}


def strategy_of(point: Point) -> Strategy:
    """The reverse of `point_of`."""
    own = {name: value for name, value in point.items() if name not in AXES}
    return Strategy(restored_recipe(point["dynamics"], own), **_fields(point))


def fewest_operators(choices: Sequence[Value], finders: set[str]) -> Value | None:
    """The smallest of these sets of operators that has every operator among `finders`, if any does."""
    enough = (each for each in choices if set(_split(each)) >= finders & OPERATORS.keys())
    return min(enough, key=lambda each: len(_split(each)), default=None)


def _fields(point: Point) -> dict[str, Any]:
    """Those of a strategy, but for its recipe."""
    names = AXES.keys() & point.keys() - {"dynamics"}
    return {name: _split(point[name]) if name == "operators" else point[name] for name in names}


def _joined(operators: Any) -> str:
    return ",".join(map(str, operators)) or "none"


def _split(operators: Value) -> tuple[str, ...]:
    return () if operators == "none" else tuple(map(str.strip, str(operators).split(",")))


def _sampled(axis: Axis) -> Axis:
    """Here the sampler picks from a list, as trials are too few for every combination."""
    return Choice(axis.values) if isinstance(axis, Grid) and len(axis.values) > 1 else axis
