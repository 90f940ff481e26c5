"""An instance's incumbent in a sweep: the best solution of any stage, and the best proven bound."""

import math

from mipcrim_dist.problems.real_rows import TOLERANCE
from mipcrim_dist.problems.solution import bound_figures, rank
from mipcrim_dist.tracking.records import Best, Evaluation, SearchPoint, Trial, as_float


class Incumbent:
    """It judges records, not values, so a folder can be read without its instances."""

    def __init__(self, maximize: bool) -> None:
        self._maximize, self._worst = maximize, -math.inf if maximize else math.inf
        self.best: Best | None = None
        self.bound: float | None = None  # no feasible solution is better; infinite if none is feasible

    def beaten_by(self, objective: float, infeasibility: float = 0.0) -> bool:
        best, maximize = self.best, self._maximize
        found = rank(objective, infeasibility, maximize)
        return best is None or found < rank(best.objective, best.infeasibility, maximize)

    def tied_by(self, found: Evaluation) -> bool:
        best = self.best
        return best is not None and (found.objective, found.infeasibility) == (
            best.objective,
            best.infeasibility,
        )

    def reaches(self, objective: float | None) -> bool:
        """Whether the best solution is feasible, and at least as good as this."""
        return objective is not None and not self.beaten_by(objective)

    @property
    def proven(self) -> bool:
        """Whether the best solution is optimal, or none is feasible."""
        return self.reaches(self.bound) or self.bound == self._worst

    def bound_figures(self) -> dict[str, float | None]:
        best = self.best
        return bound_figures(self.bound, best.objective if best and not best.infeasibility else None)

    def tighten(self, bound: float | None) -> None:
        if bound is not None and bound != -self._worst:
            tighter = min if self._maximize else max
            self.bound = bound if self.bound is None else tighter(bound, self.bound)
        self._doubt_bound()

    def _doubt_bound(self) -> None:
        """A bound that a solution has passed was wrong, unless only by the tolerance of its rows."""
        if (
            self.best
            and self.bound is not None
            and self.reaches(self.bound)
            and self.best.objective != self.bound
        ):
            close = isinstance(self.best.objective, float) and math.isclose(
                self.best.objective, self.bound, rel_tol=TOLERANCE
            )
            self.bound = self.best.objective if close else None

    def offer(self, found: Evaluation | SearchPoint, by: Trial | None = None) -> Best | None:
        """Keep a solution if it is better, and then return it."""
        if not self.beaten_by(found.objective, found.infeasibility):
            return None
        before = None if self.best is None or self.best.infeasibility else self.best.objective
        # A trial names a finder for each of its evaluations, and a match's has only one of the instances.
        named = zip(by.evaluations, by.extra.get("found_by", ()), strict=False) if by else ()
        finders = {each.instance: name for each, name in named}
        self.best = Best(
            instance=found.instance,
            objective=found.objective,
            infeasibility=found.infeasibility,
            solution=found.solution,
            spins=found.spins,
            found_by=finders.get(found.instance, getattr(found, "found_by", None)),
            energy=found.energy,
            sync=found.sync,
            stage=by.stage if by else "search",
            trial=by.number if by else None,
            confirms=by.confirms if by else None,
            gain=0.0 if before is None else as_float(abs(found.objective - before)),
        )
        self._doubt_bound()
        return self.best
