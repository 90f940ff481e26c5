"""The operators, in the order in which they follow a run. Each is one file and one line here."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from mipcrim_dist.solver.clock import stopped_clock

if TYPE_CHECKING:
    from mipcrim_dist.search.operators.base import Operator
    from mipcrim_dist.solver.view import View


class Line(NamedTuple):
    path: str  # the module and the class, in this package
    switch: str  # the field of `Settings` that turns it off
    recombines: bool = False  # it combines solutions, so it wants varied replicas
    anneals: bool = False  # it starts a run from a solution

    def load(self) -> type["Operator[View]"]:
        module, _, name = self.path.partition(".")
        with stopped_clock():
            operator: type[Operator[View]] = getattr(import_module(f"{__name__}.{module}"), name)
        return operator


# The name is how a strategy asks for an operator, and the `found_by` of what it finds.
OPERATORS = {
    "components": Line("components.Components", "presolve", recombines=True),
    "pairs": Line("pairs.PairDescent", "tabu"),
    "tabu": Line("tabu.TabuWalk", "tabu"),
    "crossover": Line("crossover.Crossover", "recombine", recombines=True),
    "contraction": Line("contraction.Contraction", "recombine", recombines=True),
    "thawing": Line("thawing.Thawing", "recombine", anneals=True),
    "regions": Line("regions.Regions", "recombine"),
    "reheating": Line("reheating.Reheating", "recombine", recombines=True, anneals=True),
}
