"""CP-SAT, HiGHS and SCIP alone on a problem with constraints. The time to build a model is not counted."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.formats.storage import read_bytes
from mipcrim_dist.problems import Constrained
from mipcrim_dist.problems.arrays import Array


class Outcome(NamedTuple):
    solution: Array | None
    proven: bool
    seconds: float


def cp_sat(problem: Constrained, path: Path, seconds: float, cores: int) -> Outcome:
    """It reads no LP file and takes no products, so each product of two binaries gets a variable."""
    from ortools.sat.python import cp_model

    model, rows = cp_model.CpModel(), problem.constraints
    x = [model.new_int_var(low, high, "") for low, high in zip(problem.least, problem.most, strict=True)]
    low, high = np.where(rows.has_low, rows.low, -(2**60)), np.where(rows.has_high, rows.high, 2**60)
    for row, limits in enumerate(zip(low, high, strict=True)):
        own = slice(*rows.starts[row : row + 2])
        side = cp_model.LinearExpr.weighted_sum(
            [x[i] for i in rows.columns[own]], rows.coefficients[own].tolist()
        )
        model.add_linear_constraint(side, *map(int, limits))
    terms = list(x)
    for i, j in zip(problem.rows.tolist(), problem.columns.tolist(), strict=True):
        terms.append(x[i] if i == j else model.new_bool_var(""))
        if i != j:
            model.add_bool_and(x[i], x[j]).only_enforce_if(terms[-1])
            model.add_bool_or(~x[i], ~x[j], terms[-1])
    objective = cp_model.LinearExpr.weighted_sum(terms, [*problem.linear.tolist(), *problem.values.tolist()])
    (model.maximize if problem.maximize else model.minimize)(objective)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, cores
    status = solver.solve(model)
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    solution = np.array([solver.value(each) for each in x]) if found else None
    return Outcome(solution, status == cp_model.OPTIMAL, solver.wall_time)


@contextmanager
def _unpacked(path: Path) -> Iterator[str]:
    """A plain copy, whose suffix tells a solver the format."""
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder, path.name.removesuffix(".xz"))).write_bytes(
            read_bytes(path, Reading(str(path)))
        )
        yield str(plain)


def highs(problem: Constrained, path: Path, seconds: float, cores: int) -> Outcome:
    """It reads the file itself, and is asked for the optimum, not for its default gap of 0.01%."""
    import highspy

    solver = highspy.Highs()
    for name, value in {
        "output_flag": False,
        "time_limit": seconds,
        "threads": cores,
        "mip_rel_gap": 0.0,
    }.items():
        solver.setOptionValue(name, value)
    with _unpacked(path) as plain:
        solver.readModel(plain)
    began = time.perf_counter()
    solver.run()
    spent, found = time.perf_counter() - began, solver.getSolution()
    if not found.value_valid:
        return Outcome(None, False, spent)
    values = dict(zip(solver.getLp().col_names_, found.col_value, strict=True))
    solution = np.array([round(values[str(label)]) for label in problem.labels])
    return Outcome(solution, solver.getModelStatus() == highspy.HighsModelStatus.kOptimal, spent)


def scip(problem: Constrained, path: Path, seconds: float, cores: int) -> Outcome:
    """It reads the LP file itself. Its branch and bound runs on one core, however many there are."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    with _unpacked(path) as plain:
        model.readProblem(plain)
    model.setParam("limits/time", seconds)
    model.optimize()
    if not model.getNSols():
        return Outcome(None, False, model.getSolvingTime())
    values = {each.name: round(model.getVal(each)) for each in model.getVars()}
    solution = np.array([values[label] for label in problem.labels])
    return Outcome(solution, model.getStatus() == "optimal", model.getSolvingTime())


PEERS = {"CP-SAT": cp_sat, "SCIP": scip}
