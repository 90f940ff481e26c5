"""The spaces `full` and `paper`: what a sweep tunes, what it fixes, and the proof that all is admissible."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from difflib import get_close_matches
from itertools import product
from typing import Any

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Problem
from mipcrim_dist.solver import Parameters, Recipe
from mipcrim_dist.solver.attractors import broken_inequality
from mipcrim_dist.solver.parameters import Method
from mipcrim_dist.tuning.axes import Axis, Choice, Grid, Point, Range, free_of, kinds_of, parse_axis
from mipcrim_dist.tuning.batches.resolve import resolve
from mipcrim_dist.tuning.batches.setting import BatchSetting, step_cost
from mipcrim_dist.tuning.space import Space

_KINDS = kinds_of(Recipe) | dict.fromkeys(("alpha", "beta", "lambda", "tau", "sigma"), float)
_BASES: dict[str, dict[str, Axis]] = {
    "full": {
        "pull": Range(0.01, 0.99, log=True),
        "curvature": Range(0.01, 0.99),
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
        "pull": Range(0.01, 0.99, log=True),
        "curvature": Range(0.01, 0.99),
        "lambda": Range(0.02, 0.2, log=True),
        "tau": Range(0.01, 1.0, log=True),
        "sigma": Grid((1e-3,)),
    },
}
_SAME_THING = (("step", "tau"), ("noise", "sigma"))
_SHAPE = ("alpha", "beta", "lambda", "pull", "curvature", "position", "attractor", "k")
# With fewer steps in a trial, a probe is too short to say anything about the schedule.
_LEAST_PROBED_STEPS = 800


class ParameterSpace(Space):
    """The `base` space with the parameters in `spec` fixed, bounded or gridded. `given` is tried first.

    >>> ParameterSpace({"steps": [1, 2, 4], "tau": {"low": 0.1, "high": 2}, "beta1": 0.09}).cells
    3
    """

    def __init__(
        self,
        spec: Mapping[str, Any] | None = None,
        base: str = "full",
        allow_inadmissible: bool = False,
        given: Recipe | None = None,
        steps: int = 1000,
        replicas: int = 16,
        backend: str = "auto",
    ) -> None:
        if base not in _BASES:
            raise InputError(f"the base space must be one of {', '.join(_BASES)}, got {base!r}")
        if not isinstance(spec, Mapping | None):
            raise InputError(f"the search space must map parameter names to values, got {spec!r}")
        self.name, self.allow_inadmissible = base, allow_inadmissible
        self._steps, self._replicas, self._backend = steps, replicas, backend
        self._given = {name: parse_axis(name, each, _kind(name)) for name, each in (spec or {}).items()}
        _refuse_overdetermined(set(self._given))
        self.axes = dict(sorted(_completed(self._given, _BASES[base]).items()))
        self.free = free_of(self.axes)
        self._grids = {name: axis for name, axis in self.axes.items() if name not in self.free}
        self.cells = math.prod(len(grid.values) for grid in self._grids.values())
        self.combinations = None if self.free else self.cells
        # Gridded values take turns from the first trial on, and all of them run to their end.
        self.start = [self._point_of(given)] * (self.cells == 1) if given else []
        self.prunable = self.cells == 1 and bool(self.free) and steps >= _LEAST_PROBED_STEPS

    def settings(self, point: Point | None, problems: Sequence[Problem]) -> list[BatchSetting]:
        settings = []
        for problem in problems:
            parameters = self.parameters(
                point or self.middle(), gamma := problem.view.margin.gamma, self._steps
            )
            cost = step_cost(problem) * self._replicas * self._steps
            settings.append(BatchSetting(parameters, gamma, self._replicas, self._backend, cost))
        return settings

    def region(self, number: int, point: Point) -> tuple[int, Mapping[str, Axis]]:
        """Each cell, which is a combination of gridded values, is one."""
        return number % self.cells, self.free

    def study_axes(self, point: Point) -> Mapping[str, Axis]:
        return self.axes

    def turn(self, number: int) -> Point:
        values = {}
        for name, grid in self._grids.items():
            number, index = divmod(number, len(grid.values))
            values[name] = grid.values[index]
        return values

    def check(self, gamma: float) -> None:
        """Refuse the space unless every point in it can run on a problem with margin `gamma`."""
        for names in (_SHAPE, ("update", "steps", "optimizer"), *((name,) for name in self.axes)):
            present = [name for name in names if name in self.axes]
            for corner in product(*(self.axes[name].values for name in present)):
                self.parameters(self.middle() | dict(zip(present, corner, strict=True)), gamma, 1)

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

    def describe(self) -> dict[str, Any]:
        """Every axis as a config would write it."""
        axes = {name: axis.describe() for name, axis in self.axes.items()}
        return {**axes, "allow_inadmissible": self.allow_inadmissible}

    def middle(self, cell: int = 0) -> Point:
        """An example point: a combination of gridded values, and the middle of every free axis."""
        return {**self.turn(cell), **{name: axis.at(0.5) for name, axis in self.free.items()}}

    def _point_of(self, recipe: Recipe) -> Point:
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

    def _set(self, point: Point) -> str:
        return ", ".join(f"{name} = {point[name]}" for name in _SHAPE if name in self._given)


def _kind(name: Any) -> type:
    if name in _KINDS:
        return _KINDS[name]
    hints = {
        "T": "T is called steps",
        "epochs": "the epochs follow from the work per trial and steps",
        "gamma": "γ is computed from the couplings, and pull is the share of it that the attractor uses",
    }
    close = [f"did you mean {match!r}?" for match in get_close_matches(str(name).lower(), _KINDS, 1)]
    hint = hints.get(name) or next(iter(close), f"the parameters are {', '.join(_KINDS)}")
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
            axes["position"] = base["curvature"]
    axes = {name: axis for name, axis in axes.items() if name not in replaced} | given
    # Leave the sampler no axis that has no effect.
    if axes["update"] == Grid(("in-place",)) and "steps" not in given:
        axes["steps"] = Grid((1,))
    if (axes["steps"] == Grid((1,)) or axes["optimizer"] == Grid(("plain",))) and "beta1" not in given:
        axes["beta1"] = Grid((Method.beta1,))
    if axes["tau_decay"] == axes["sigma_decay"] == Grid((1.0,)) and "schedule" not in given:
        axes["schedule"] = Grid((Method.schedule,))
    if axes["attractor"] == Grid(("quadratic",)):
        axes = {n: axis for n, axis in axes.items() if n in given or n not in ("curvature", "position")}
    return axes
