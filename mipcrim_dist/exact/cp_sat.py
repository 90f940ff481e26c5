"""CP-SAT on one request in whole numbers. All of its searches take turns on one thread."""

import math
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from mipcrim_dist.exact.messages import Report, Request

_NO_LIMIT = 2**61


def solve(request: Request, hints: deque[Any], send: Callable[[Report], None]) -> Report:
    """It takes a solution only at its start."""
    model, weighted_sum = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
    x = [
        model.new_int_var(*ends, "")
        for ends in zip(_whole(request.lower), _whole(request.upper), strict=True)
    ]
    terms, values = [x[column] for column in request.columns.tolist()], _whole(request.values)
    limits = zip(_whole(np.ceil(request.low)), _whole(np.floor(request.high)), strict=True)
    for (begin, end), (low, high) in zip(pairwise(request.starts.tolist()), limits, strict=True):
        model.add_linear_constraint(weighted_sum(terms[begin:end], values[begin:end]), low, high)
    is_whole = not (request.cost % 1).any()
    model.minimize(weighted_sum(x, _whole(request.cost) if is_whole else request.cost.tolist()))
    if request.start is not None:
        for variable, value in zip(x, _whole(request.start), strict=True):
            model.add_hint(variable, value)

    class Sender(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            send(Report(np.array(self.response_proto.solution, dtype=np.float64)))

    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers, parameters.interleave_search = 1, True
    parameters.random_seed, parameters.max_time_in_seconds = request.seed, request.seconds
    parameters.absolute_gap_limit, parameters.catch_sigint_signal = 0, False
    solver.best_bound_callback = lambda bound: send(Report(bound=bound))
    status = solver.solve(model, Sender())
    if status == cp_model.MODEL_INVALID:
        return Report(status="failed", fault="the model's numbers are beyond its range")
    if status == cp_model.OPTIMAL:
        return Report(np.array(solver.response_proto.solution, float), solver.best_objective_bound, "optimal")
    return Report(None, -math.inf, "infeasible" if status == cp_model.INFEASIBLE else "stopped")


def _whole(numbers: Any) -> list[int]:
    whole: list[int] = np.clip(np.rint(numbers), -_NO_LIMIT, _NO_LIMIT).astype(np.int64).tolist()
    return whole
