"""An answer, in the user's own terms."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from mipcrim_dist.problems.arrays import Number, Spins
from mipcrim_dist.problems.problem import Problem


@dataclass(frozen=True, eq=False)
class Result:
    """A solution with its objective and sync, both recomputed on the original input.

    `solution` is in the input's variable order, which `labels` names. `details` says how it was found.
    """

    objective: Number
    solution: Spins = field(repr=False)
    sync: float
    seconds: float
    kind: str
    maximize: bool
    labels: Sequence[Hashable] = field(repr=False)
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, problem: Problem, spins: ArrayLike, seconds: float, **details: Any) -> "Result":
        """The result for these ±1 spins of `problem.ising`."""
        return cls.of_values(problem, problem.decode(spins), seconds, **details)

    @classmethod
    def of_values(cls, problem: Problem, values: ArrayLike, seconds: float, **details: Any) -> "Result":
        """The result for a solution in the user's terms."""
        solution = problem.checked(values)
        details = {**feasibility(problem, solution), **details}
        if problem.notes:
            details = {**details, "notes": [*problem.notes, *details.get("notes", ())]}
        objective, sync = problem.objective(solution), problem.sync(solution)
        return cls(
            objective, solution, sync, seconds, problem.kind, problem.maximize, problem.labels, details
        )

    @property
    def violations(self) -> dict[Hashable, Number]:
        """The label of each constraint that the solution breaks, and by how much."""
        return dict(self.details.get("violations", {}))

    @property
    def feasible(self) -> bool:
        """Whether the solution keeps every constraint, as it does if the problem has none."""
        return not self.violations

    @property
    def bound(self) -> Number | None:
        """A proven limit on the optimum, in the problem's own sense. None if none is known."""
        return self.details.get("bound")

    @property
    def gap_to_bound(self) -> float | None:
        """How far the objective is from `bound`, in percent."""
        return self.details.get("gap_to_bound")

    @property
    def solutions(self) -> list[dict[str, Any]]:
        """The `objective` and `solution` of each that `solve(solutions=K)` listed, or else of the answer."""
        alone = [{"objective": self.objective, "solution": self.solution.tolist()}]
        return list(self.details.get("solutions", alone))

    def by_label(self) -> dict[Hashable, Number]:
        """The solution as a mapping from each variable's label to its value."""
        return dict(zip(self.labels, self.solution.tolist(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "objective": self.objective,
            "sync": self.sync,
            "seconds": self.seconds,
            "kind": self.kind,
            "sense": "max" if self.maximize else "min",
            **plain_details(self.details),
            "solution": self.solution.tolist(),
        }


def feasibility(problem: Problem, solution: ArrayLike) -> dict[str, Any]:
    """`feasible` and `violations`, for a problem with constraints."""
    if not problem.has_constraints:
        return {}
    violations = problem.violations(solution)
    return {"feasible": not violations, "violations": violations}


def plain_details(details: Mapping[str, Any]) -> dict[str, Any]:
    """With the labels of constraints as text, as JSON's keys must be."""
    if "violations" not in details:
        return dict(details)
    return {**details, "violations": {str(label): by for label, by in details["violations"].items()}}
