"""The values that one parameter may take, and how a config writes them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias, get_type_hints

from mipcrim_dist.errors import InputError

Value: TypeAlias = float | int | str
Point: TypeAlias = dict[str, Value]


@dataclass(frozen=True)
class Choice:
    """Values among which the sampler picks."""

    values: tuple[Value, ...]

    def at(self, share: float) -> Value:
        """The value at this place in [0, 1]."""
        return self.values[min(int(share * len(self.values)), len(self.values) - 1)]

    def share(self, value: Value) -> float:
        """The place of a value in [0, 1]."""
        return (self.values.index(value) + 0.5) / len(self.values)

    def nearest(self, value: Value) -> Value:
        return value if value in self.values else self.values[0]

    def describe(self) -> Any:
        return {"choices": list(self.values)}


class Grid(Choice):
    """Values that take turns, whatever the sampler. A grid of one value fixes the parameter."""

    def describe(self) -> Any:
        return list(self.values) if len(self.values) > 1 else self.values[0]


@dataclass(frozen=True)
class Range:
    """An interval from which the sampler draws, ends included."""

    low: float
    high: float
    log: bool = False
    whole: bool = False

    @property
    def values(self) -> tuple[Value, ...]:
        """The two ends. Every rule on parameters is monotone, so what holds at both holds between."""
        return self.low, self.high

    def at(self, share: float) -> Value:
        """The value at this place in [0, 1]."""
        low, high = self._ends()
        place = low + float(share) * (high - low)
        return self.nearest(math.exp(place) if self.log else place)

    def share(self, value: Value) -> float:
        """The place of a value in [0, 1]."""
        low, high = self._ends()
        return ((math.log(float(value)) if self.log else float(value)) - low) / (high - low)

    def nearest(self, value: Value) -> Value:
        return min(max(round(float(value)) if self.whole else float(value), self.low), self.high)

    def describe(self) -> Any:
        return {"low": self.low, "high": self.high, "log": self.log}

    def _ends(self) -> tuple[float, float]:
        # Half a unit more gives a whole number at either end its full share.
        low, high = (self.low - 0.5, self.high + 0.5) if self.whole else (self.low, self.high)
        return (math.log(low), math.log(high)) if self.log else (low, high)


Axis: TypeAlias = Range | Choice


def point_at(axes: Mapping[str, Axis], shares: Sequence[float] | Any) -> Point:
    """The point at these places in the unit cube."""
    return {name: axis.at(share) for (name, axis), share in zip(axes.items(), shares, strict=True)}


def reflected(share: float) -> float:
    """A place folded back into [0, 1]. Clipping would give many trials the value at an end."""
    return abs((share + 1) % 2 - 1)


def inside(axes: Mapping[str, Axis], point: Point) -> Point:
    """The nearest point on the axes. A starting point may lie outside them."""
    return {name: axis.nearest(point[name]) for name, axis in axes.items()}


def shares_of(axes: Mapping[str, Axis], point: Point) -> list[float]:
    """That point's place in the unit cube."""
    return [axis.share(axis.nearest(point[name])) for name, axis in axes.items()]


def free_of(axes: Mapping[str, Axis]) -> dict[str, Axis]:
    return {name: axis for name, axis in axes.items() if not isinstance(axis, Grid)}


def kinds_of(recipe: type) -> dict[str, type]:
    """For each field of a dataclass: `int`, `float`, or else `str`."""
    return {name: kind if kind in (int, float) else str for name, kind in get_type_hints(recipe).items()}


def parse_axis(name: str, setting: Any, kind: type) -> Axis:
    """A value fixes, a list grids, `{low, high, log}` bounds and `{choices}` lets the sampler pick."""
    if not isinstance(setting, Mapping):
        return Grid(_values(name, setting, kind))
    if set(setting) == {"choices"}:
        values = _values(name, setting["choices"], kind)
        return Choice(values) if len(values) > 1 else Grid(values)
    if kind is str or not {"low", "high"} <= set(setting) <= {"low", "high", "log"}:
        forms = "{choices: [...]}" if kind is str else "{low, high, log} or {choices: [...]}"
        raise InputError(f"{name} must be a value, a list of values or {forms}, got {dict(setting)!r}")
    low, high = _number(name, setting["low"], kind), _number(name, setting["high"], kind)
    if not isinstance(log := setting.get("log", False), bool):
        raise InputError(f"{name}: log must be true or false, got {log!r}")
    if low > high:
        raise InputError(f"{name}: low must not be above high, got {low:g} and {high:g}")
    if log and low <= 0:
        raise InputError(f"{name}: a log range must start above 0, got {low:g}")
    return Range(low, high, log, kind is int) if low < high else Grid((low,))


def _values(name: str, setting: Any, kind: type) -> tuple[Value, ...]:
    if hasattr(setting, "tolist"):
        setting = setting.tolist()
    listed = setting if isinstance(setting, list | tuple | range) else [setting]
    if not listed:
        raise InputError(f"{name}: the list of values is empty")
    return tuple(dict.fromkeys(str(value) if kind is str else _number(name, value, kind) for value in listed))


def _number(name: str, value: Any, kind: type) -> float:
    try:
        # YAML 1.1 reads 1e-3 as text.
        number = float(value) if isinstance(value, Real | str) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, got {value!r}")
    if kind is int and not number.is_integer():
        raise InputError(f"{name} must be a whole number, got {value!r}")
    return int(number) if kind is int else number
