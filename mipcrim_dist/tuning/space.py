"""The search space: what a sweep tunes, what it fixes, and the proof that all of it is admissible."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from difflib import get_close_matches
from itertools import product
from typing import Any

from mipcrim_dist.errors import InputError
from mipcrim_dist.solver import Parameters, Recipe
from mipcrim_dist.solver.attractors import broken_inequality
from mipcrim_dist.solver.parameters import Method
from mipcrim_dist.tuning.axes import Axis, Choice, Free, Grid, Point, Range, parse_axis
from mipcrim_dist.tuning.resolve import ABSOLUTE, POSITION, SCALE_FREE, resolve

_INSIDE = Range(0.01, 0.99)
_PULL = Range(0.01, 0.99, log=True)
_BASES: dict[str, dict[str, Axis]] = {
    "full": {
        "pull": _PULL,
        "curvature": _INSIDE,
        "step": Range(0.5, 30.0, log=True),
        "noise": Range(0.3, 1.8),
        "tau_decay": Range(0.05, 1.0, log=True),
        "sigma_decay": Range(0.01, 1.0, log=True),
        "schedule": Choice(("geometric", "linear")),
        "steps": Range(1, 10, log=True, whole=True),
        "beta1": Range(0.0, 0.9),
    },
    # The paper's grid runs over γ, α, β and τ. Here pull takes γ's place, curvature α's and λ β's.
    "paper": {
        "pull": _PULL,
        "curvature": _INSIDE,
        "lambda": Range(0.02, 0.2, log=True),
        "tau": Range(0.01, 1.0, log=True),
        "sigma": Grid((1e-3,)),
    },
}
_SAME_THING = (("step", "tau"), ("noise", "sigma"))
_SHAPE = ("alpha", "beta", "lambda", "pull", "curvature", POSITION, "attractor", "k")
_NOT_AXES = {
    "T": "T is called steps",
    "epochs": "the epochs follow from the work per trial and steps",
    "gamma": "γ is computed from the couplings, and pull is the share of it that the attractor uses",
}


class SearchSpace:
    """The `base` space with the parameters in `spec` fixed, bounded or gridded.

    >>> SearchSpace({"steps": [1, 2, 4], "tau": {"low": 0.1, "high": 2}, "beta1": 0.09}).cells
    3
    """

    def __init__(
        self, spec: Mapping[str, Any] | None = None, base: str = "full", allow_inadmissible: bool = False
    ) -> None:
        if base not in _BASES:
            raise InputError(f"the base space must be one of {', '.join(_BASES)}, got {base!r}")
        if not isinstance(spec, Mapping | None):
            raise InputError(f"the search space must map parameter names to values, got {spec!r}")
        self.allow_inadmissible = allow_inadmissible
        self._given = {_known(name): parse_axis(name, setting) for name, setting in (spec or {}).items()}
        _refuse_overdetermined(set(self._given))
        self.axes = dict(sorted(_completed(self._given, _BASES[base]).items()))
        self.free: dict[str, Free] = {n: a for n, a in self.axes.items() if not isinstance(a, Grid)}
        self._grids = {name: axis for name, axis in self.axes.items() if isinstance(axis, Grid)}
        self.cells = math.prod(len(grid.values) for grid in self._grids.values())

    @property
    def combinations(self) -> int | None:
        """The number of points, if every parameter is fixed or gridded."""
        return None if self.free else self.cells

    def cell(self, number: int) -> Point:
        """The fixed and gridded values of a trial. The combinations take turns."""
        values = {}
        for name, grid in self._grids.items():
            number, index = divmod(number, len(grid.values))
            values[name] = grid.values[index]
        return values

    def check(self, gamma: float) -> None:
        """Refuse the space unless every point in it can run on a problem with margin `gamma`."""
        for names in (_SHAPE, ("update", "steps", "optimizer"), *((name,) for name in self.axes)):
            for point in self._corners(names):
                self.parameters(point, gamma, 1)

    def parameters(self, point: Point, gamma: float, work: int) -> Parameters:
        """A point's parameters on a problem with margin `gamma`, for about `work` steps per replica."""
        if point.get("update") == "in-place" and "steps" not in self._given:
            point = {**point, "steps": 1}
        try:
            parameters = resolve(point, gamma, work)
        except ArithmeticError:
            raise InputError(
                f"parameters too large or too small to compute with: {self._set(point)}"
            ) from None
        if not self.allow_inadmissible and (broken := broken_inequality(parameters, gamma)):
            raise InputError(
                f"inadmissible parameters ({self._set(point)}) for this problem's γ = {gamma:g}: {broken}. "
                "Change them, or set allow_inadmissible: true to run them anyway"
            )
        return parameters

    def recipe(self, point: Point, gamma: float) -> Recipe | None:
        """A point in scale-free form. None if its attractor pushes inwards, which no recipe can say."""
        parameters = self.parameters(point, gamma, 1)
        try:
            return Recipe.of(parameters, gamma)
        except InputError:
            return None

    def point_of(self, recipe: Recipe) -> Point:
        """A recipe as a starting point: unchanged, but for what the spec sets."""
        if not self.allow_inadmissible and (broken := broken_inequality(recipe.parameters(1.0, 1), 1.0)):
            raise InputError(f"the starting parameters are inadmissible (in units of γ): {broken}")
        point = self.middle()
        for name, value in asdict(recipe).items():
            if name in self.axes and name not in self._given:
                point[name] = value
            elif name in self.free:
                point[name] = self.free[name].nearest(value)
        if "steps" in self._given and "update" not in self._given:
            point["update"] = Method.update
        return point

    def describe(self) -> dict[str, Any]:
        """Every axis as a config would write it."""
        axes = {name: axis.describe() for name, axis in self.axes.items()}
        return {**axes, "allow_inadmissible": self.allow_inadmissible}

    def middle(self, cell: int = 0) -> Point:
        """An example point: a combination of gridded values, and the middle of every free axis."""
        return {**self.cell(cell), **{name: axis.at(0.5) for name, axis in self.free.items()}}

    def _corners(self, names: tuple[str, ...]) -> Iterator[Point]:
        present, middle = [name for name in names if name in self.axes], self.middle()
        for values in product(*(self.axes[name].values for name in present)):
            yield {**middle, **dict(zip(present, values, strict=True))}

    def _set(self, point: Point) -> str:
        return ", ".join(f"{name} = {point[name]}" for name in _SHAPE if name in self._given)


def _known(name: object) -> str:
    names = (*SCALE_FREE, *ABSOLUTE)
    if isinstance(name, str) and name in names:
        return name
    close = [f"did you mean {match!r}?" for match in get_close_matches(str(name).lower(), names, 1)]
    hint = _NOT_AXES.get(str(name)) or next(iter(close), f"the parameters are {', '.join(names)}")
    raise InputError(f"unknown parameter {name!r} in the search space; {hint}")


def _refuse_overdetermined(given: set[str]) -> None:
    for ratio, absolute in _SAME_THING:
        if {ratio, absolute} <= given:
            raise InputError(f"{ratio} and {absolute} set the same thing; give one of them")
    shape = given & {"alpha", "beta", "pull", "curvature"}
    if len(shape) > 2 and given & {"alpha", "lambda"}:
        raise InputError(f"two of {', '.join(sorted(shape))} already decide the attractor; give no more")


def _completed(given: dict[str, Axis], base: dict[str, Axis]) -> dict[str, Axis]:
    """The given axes, and the base's for whatever they leave open."""
    axes: dict[str, Axis] = {name: Grid((value,)) for name, value in asdict(Method()).items()} | base
    replaced = {other for pair in _SAME_THING if given.keys() & pair for other in pair}
    if "beta" in given:
        replaced.add("lambda")
    if "alpha" in given or {"beta", "lambda"} <= given.keys():
        replaced |= {"pull", "curvature"}
        if not given.keys() & {"pull", "curvature"} and not {"alpha", "beta", "lambda"} <= given.keys():
            axes[POSITION] = _INSIDE
    axes = {name: axis for name, axis in axes.items() if name not in replaced} | given
    # Leave the sampler no axis that has no effect.
    if axes["update"] == Grid(("in-place",)) and "steps" not in given:
        axes["steps"] = Grid((1,))
    if (axes["steps"] == Grid((1,)) or axes["optimizer"] == Grid(("plain",))) and "beta1" not in given:
        axes["beta1"] = Grid((Method.beta1,))
    if axes["tau_decay"] == axes["sigma_decay"] == Grid((1.0,)) and "schedule" not in given:
        axes["schedule"] = Grid((Method.schedule,))
    if axes["attractor"] == Grid(("quadratic",)):
        axes = {n: axis for n, axis in axes.items() if n in given or n not in ("curvature", POSITION)}
    return axes
