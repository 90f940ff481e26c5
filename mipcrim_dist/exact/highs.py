"""HiGHS on one request, on one thread."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from mipcrim_dist.exact.messages import Relaxed, Report, Request

_OPTIONS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
_HASTY = {"mip_detect_symmetry": False, "mip_allow_restart": False, "mip_pscost_minreliable": 0}
# These searches do not look at the limits, so a count of checks would say little about the work.
_CHECKED = _HASTY | {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
_STATUSES = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
}
_SECONDS_BETWEEN_BOUNDS = 0.02
_BY_ROWS, _MINIMISE = 2, 1
_MOST_ROUNDINGS, _WHOLE = 100, 1e-6


def solve(request: Request, hints: deque[Any], send: Callable[[Report], None]) -> Report:
    """`hints` receives solutions from the search while this runs."""
    highs, is_linear = highspy.Highs(), request.dives or not request.integer.any()
    limits: dict[str, Any] = {"time_limit": request.seconds, "random_seed": request.seed}
    # On a long linear program, presolve can take twenty times as long as the solution.
    limits |= {"presolve": "off"} if request.dives else {}
    limits |= _CHECKED if math.isfinite(request.checks) else {}
    for name, value in (_OPTIONS | limits | (_HASTY if request.hasty else {})).items():
        highs.setOptionValue(name, value)
    sizes = len(request.cost), len(request.low), len(request.values)
    bounds = request.lower, request.upper, request.low, request.high
    matrix = request.starts, request.columns, request.values
    passed = highs.passModel(
        *sizes, _BY_ROWS, _MINIMISE, 0.0, request.cost, *bounds, *matrix, request.integer * (not is_linear)
    )
    if passed == highspy.HighsStatus.kError:
        return Report(status="failed", fault="the model's numbers are beyond its range")
    if not is_linear:
        _follow(highs, request, hints, send)
    highs.run()
    status, info, found = (
        _STATUSES.get(highs.getModelStatus().name, "stopped"),
        highs.getInfo(),
        highs.getSolution(),
    )
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    solution = np.array(found.col_value) if feasible else None
    if is_linear:
        bound = info.objective_function_value if status == "optimal" else -math.inf
        if not (request.dives and status == "optimal" and solution is not None):
            return Report(solution, bound, status)
        send(Report(solution, bound, relaxed=Relaxed(solution, np.array(found.col_dual))))
        return Report(_dive(highs, request, solution), status="stopped")
    has_bound = status in ("optimal", "stopped") and math.isfinite(info.mip_dual_bound) and info.valid
    return Report(solution, info.mip_dual_bound if has_bound else -math.inf, status)


def _dive(highs: Any, request: Request, y: NDArray[Any]) -> NDArray[Any]:
    """Round up the variables that lack least, and solve again. If that fails, one is rounded down instead.

    Returns the last point, which is not whole after a dead end.
    """
    lower, upper = request.lower.copy(), request.upper.copy()
    for done in range(_MOST_ROUNDINGS):
        lacks = np.ceil(y - _WHOLE) - y
        if not len(open_ := np.flatnonzero(request.integer * (lacks > _WHOLE))):
            break
        order = open_[np.argsort(lacks[open_], kind="stable")].astype(np.int32)
        many, one = order[: 1 + int((lacks[order] < 0.3).sum()) // 4 + done // 8], order[:1]
        for chosen, up in [(many, True)] * (len(many) > 1) + [(one, True), (one, False)]:
            ends = (np.ceil(y[chosen]), upper[chosen]) if up else (lower[chosen], np.floor(y[chosen]))
            highs.changeColsBounds(len(chosen), chosen, *ends)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                lower[chosen], upper[chosen] = ends
                y = np.array(highs.getSolution().col_value)
                break
            highs.changeColsBounds(len(chosen), chosen, lower[chosen], upper[chosen])
        else:
            break
    return y


def _follow(highs: Any, request: Request, hints: deque[Any], send: Callable[[Report], None]) -> None:
    """Pass solutions both ways and bounds out, and stop after the request's checks."""
    checks, sent, sent_at = 0, -math.inf, 0.0

    def check(event: Any) -> None:
        nonlocal checks, sent, sent_at
        event.interrupt((checks := checks + 1) > request.checks)
        bound = event.data_out.mip_dual_bound
        if sent < bound < math.inf and time.monotonic() > sent_at + _SECONDS_BETWEEN_BOUNDS:
            send(Report(bound=(sent := bound)))
            sent_at = time.monotonic()

    def hint(event: Any) -> None:
        if hints:
            event.data_in.setSolution(hints.pop())

    if request.start is not None:
        highs.setSolution(len(request.start), np.arange(len(request.start), dtype=np.int32), request.start)
    highs.cbMipInterrupt.subscribe(check)
    highs.cbMipUserSolution.subscribe(hint)
    highs.cbMipImprovingSolution.subscribe(lambda event: send(Report(np.array(event.data_out.mip_solution))))
