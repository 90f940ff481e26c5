"""What passes between the search and an exact solver's process. It imports no heavy library."""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

HIGHS, CP_SAT = "HiGHS", "CP-SAT"
FEWEST_CHECKS = 64  # of a request's `checks`, for them to be of any use


class Request(NamedTuple):
    """Minimise cost · y, with low ≤ matrix · y ≤ high and lower ≤ y ≤ upper. The matrix is by rows."""

    cost: NDArray[Any]
    starts: NDArray[Any]
    columns: NDArray[Any]
    values: NDArray[Any]
    low: NDArray[Any]
    high: NDArray[Any]
    lower: NDArray[Any]
    upper: NDArray[Any]
    integer: NDArray[Any]
    start: NDArray[Any] | None = None
    seed: int = 0
    seconds: float = math.inf
    checks: float = math.inf  # how often the solver may look at its limits: a limit that repeats exactly
    hasty: bool = False  # whether a quick solution matters more than a proof
    dives: bool = False  # whether to solve the linear program, and then round it step by step


class Relaxed(NamedTuple):
    """The optimum if no variable had to be whole."""

    values: NDArray[Any]
    reduced_costs: NDArray[Any]


class Report(NamedTuple):
    """A better solution or bound. The last report has a `status`."""

    solution: NDArray[Any] | None = None
    bound: float = -math.inf
    status: str = ""  # optimal, infeasible, unbounded (or infeasible), stopped or failed
    relaxed: Relaxed | None = None
    fault: str = ""
