"""A strategy: the one value that presets, sweeps and parameter files hand to the search."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from mipcrim_dist.errors import InputError
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.parameters import BELOW_ZERO, require_counts, require_number
from mipcrim_dist.solver.recipe_file import restored_recipe, stored_values


@dataclass(frozen=True)
class Strategy:
    """How to search. Nothing in it depends on the scale of a problem's numbers."""

    recipe: AnyRecipe  # a dynamics with its own parameters
    length: int | None = None  # steps in a run; None leaves it to the scheduler
    selection: float = 1 / 8  # the share of the replicas that the best ones replace, many times in a run
    operators: tuple[str, ...] = tuple(OPERATORS)  # those that may follow a run
    spins: int | None = None  # the size, after presolve, of the problem that `length` was chosen for

    def __post_init__(self) -> None:
        require_counts(self, *(name for name in ("length", "spins") if getattr(self, name) is not None))
        require_number("selection", self.selection, "at least 0 and below 1", BELOW_ZERO, 1)
        known = ", ".join(OPERATORS)
        if not isinstance(self.operators, tuple) or any(
            str(name) not in OPERATORS for name in self.operators
        ):
            raise InputError(f"operators must be a list of {known}, got {self.operators!r}")

    def within(self, settings: Settings) -> "Strategy":
        """The strategy without the parts that are switched off."""
        operators = tuple(name for name in self.operators if getattr(settings, OPERATORS[name].switch))
        return replace(self, selection=self.selection if settings.recombine else 0.0, operators=operators)

    def sized(self, spins: int | None) -> "Strategy":
        """The strategy for a problem of this size. The length goes with the size's square root."""
        if not (self.length and self.spins and spins):
            return self
        return replace(self, length=max(round(self.length * (spins / self.spins) ** 0.5), 1), spins=spins)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        values = {"recipe": stored_values(self.recipe), "length": self.length, "selection": self.selection}
        size = {"spins": self.spins} if self.spins else {}
        return {"dynamics": self.recipe.dynamics, **values, "operators": list(self.operators), **size}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Strategy":
        """The reverse of `to_dict`. What is left out takes its default."""
        known = ["dynamics", *(field.name for field in fields(cls))]
        if unknown := [key for key in values if key not in known]:
            raise InputError(f"unknown key {unknown[0]!r}; a strategy has {', '.join(known)}")
        rest = dict(values)
        recipe = restored_recipe(rest.pop("dynamics", None), rest.pop("recipe", {}))
        if isinstance(rest.get("operators"), list):
            rest["operators"] = tuple(rest["operators"])
        return cls(recipe, **rest)
