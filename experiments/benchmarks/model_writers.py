"""One integer program, written to an LP or MPS file by each modelling tool's own writer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any, NamedTuple


class Variable(NamedTuple):
    name: str
    lower: float
    upper: float
    binary: bool
    cost: float


class Row(NamedTuple):
    name: str
    terms: dict[int, float]
    at_least: float
    at_most: float
    lazy: bool = False


@dataclass(frozen=True)
class Program:
    variables: list[Variable]
    rows: list[Row]
    products: dict[tuple[int, int], float]
    offset: float
    maximize: bool

    def objective(self, x: Sequence[Any]) -> Any:
        linear = sum(variable.cost * x[k] for k, variable in enumerate(self.variables))
        return linear + sum(value * x[i] * x[j] for (i, j), value in self.products.items()) + self.offset

    def comparisons(self, x: Sequence[Any]) -> list[tuple[Row, str, Any]]:
        """Each row with a name and its comparison. A range is two, as some tools have no other way."""
        found = []
        for row in self.rows:
            side = _side(row, x)
            if row.at_least == row.at_most:
                found.append((row, row.name, side == row.at_most))
                continue
            if row.at_most < inf:
                found.append((row, row.name, side <= row.at_most))
            if row.at_least > -inf:
                found.append((row, row.name + "_low" * (row.at_most < inf), side >= row.at_least))
        return found


def _side(row: Row, x: Sequence[Any]) -> Any:
    return sum(value * x[k] for k, value in row.terms.items())


def _finite(limit: float) -> float | None:
    return limit if abs(limit) < inf else None


def _pulp(program: Program, path: Path) -> None:
    import pulp

    model = pulp.LpProblem("plan", pulp.LpMaximize if program.maximize else pulp.LpMinimize)
    x = [model.add_variable(v.name, _finite(v.lower), _finite(v.upper), "Integer") for v in program.variables]
    model += program.objective(x)
    for _, name, comparison in program.comparisons(x):
        model += comparison, name
    (model.writeLP if path.suffix == ".lp" else model.writeMPS)(str(path))


def _pyomo(program: Program, path: Path) -> None:
    import pyomo.environ as pyo

    model, x = pyo.ConcreteModel(), []
    for v in program.variables:
        domain = pyo.Binary if v.binary else pyo.Integers
        x.append(pyo.Var(domain=domain, bounds=(_finite(v.lower), _finite(v.upper))))
        model.add_component(v.name, x[-1])
    model.goal = pyo.Objective(expr=program.objective(x), sense=-1 if program.maximize else 1)
    for row in program.rows:
        limited = _finite(row.at_least), _side(row, x), _finite(row.at_most)
        model.add_component(row.name, pyo.Constraint(expr=limited))
    model.write(str(path), io_options={"symbolic_solver_labels": True})


def _python_mip(program: Program, path: Path) -> None:
    import mip

    model = mip.Model("plan", mip.MAXIMIZE if program.maximize else mip.MINIMIZE, solver_name="CBC")
    model.verbose = 0
    x = [model.add_var(v.name, v.lower, v.upper, var_type="I") for v in program.variables]
    model.objective = program.objective(x)
    for _, name, comparison in program.comparisons(x):
        model.add_constr(comparison, name)
    model.write(str(path))
    if path.suffix == ".mps":
        path.with_suffix(".mps.mps.gz").replace(path)


def _or_tools(program: Program, path: Path) -> None:
    from ortools.linear_solver import pywraplp

    model = pywraplp.Solver.CreateSolver("SAT")
    x = [model.IntVar(v.lower, v.upper, v.name) for v in program.variables]
    (model.Maximize if program.maximize else model.Minimize)(program.objective(x))
    for row in program.rows:
        constraint = model.RowConstraint(row.at_least, row.at_most, row.name)
        for k, value in row.terms.items():
            constraint.SetCoefficient(x[k], value)
    is_lp = path.suffix == ".lp"
    text = model.ExportModelAsLpFormat(False) if is_lp else model.ExportModelAsMpsFormat(False, False)
    path.write_text(text, "utf-8")


def _scip(program: Program, path: Path) -> None:
    import pyscipopt

    model = pyscipopt.Model()
    x = [
        model.addVar(v.name, "B" if v.binary else "I", _finite(v.lower), _finite(v.upper))
        for v in program.variables
    ]
    model.setObjective(program.objective(x), "maximize" if program.maximize else "minimize")
    for row in program.rows:
        limited = pyscipopt.ExprCons(_side(row, x), _finite(row.at_least), _finite(row.at_most))
        model.addCons(limited, row.name, initial=not row.lazy)
    model.hideOutput()
    model.writeProblem(str(path), verbose=False)


def _highs(program: Program, path: Path) -> None:
    import highspy

    model = highspy.Highs()
    model.silent()
    for v in program.variables:
        model.addIntegral(v.lower, v.upper, v.cost, v.name)
    for number, row in enumerate(program.rows):
        model.addRow(row.at_least, row.at_most, len(row.terms), list(row.terms), list(row.terms.values()))
        model.passRowName(number, row.name)
    model.changeObjectiveOffset(program.offset)
    model.changeObjectiveSense(highspy.ObjSense(-1 if program.maximize else 1))
    model.writeModel(str(path))


def _glpk(program: Program, path: Path) -> None:
    import swiglpk as glpk

    def kind(low: float, high: float) -> Any:
        both = glpk.GLP_FX if low == high else glpk.GLP_DB
        return [[glpk.GLP_FR, glpk.GLP_UP], [glpk.GLP_LO, both]][low > -inf][high < inf]

    glpk.glp_term_out(glpk.GLP_OFF)
    model = glpk.glp_create_prob()
    glpk.glp_set_obj_dir(model, glpk.GLP_MAX if program.maximize else glpk.GLP_MIN)
    glpk.glp_set_obj_coef(model, 0, program.offset)
    for v in program.variables:
        glpk.glp_set_col_name(model, column := glpk.glp_add_cols(model, 1), v.name)
        glpk.glp_set_col_kind(model, column, glpk.GLP_IV)
        glpk.glp_set_col_bnds(model, column, kind(v.lower, v.upper), v.lower, v.upper)
        glpk.glp_set_obj_coef(model, column, v.cost)
    for row in program.rows:
        glpk.glp_set_row_name(model, number := glpk.glp_add_rows(model, 1), row.name)
        glpk.glp_set_row_bnds(model, number, kind(row.at_least, row.at_most), row.at_least, row.at_most)
        columns, values = glpk.intArray(len(row.terms) + 1), glpk.doubleArray(len(row.terms) + 1)
        for place, (k, value) in enumerate(row.terms.items(), 1):
            columns[place], values[place] = k + 1, value
        glpk.glp_set_mat_row(model, number, len(row.terms), columns, values)
    if path.suffix == ".lp":
        glpk.glp_write_lp(model, None, str(path))
    else:
        glpk.glp_write_mps(model, glpk.GLP_MPS_FILE, None, str(path))
    glpk.glp_delete_prob(model)


def _gurobi(program: Program, path: Path) -> None:
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model("plan", environment) as model:
        x = [model.addVar(v.lower, v.upper, 0, "B" if v.binary else "I", v.name) for v in program.variables]
        model.setObjective(program.objective(x), -1 if program.maximize else 1)
        for row, name, comparison in program.comparisons(x):
            model.addConstr(comparison, name).Lazy = 2 * row.lazy
        model.write(str(path))


def _docplex(program: Program, path: Path) -> None:
    from docplex.mp.model import Model

    with Model("plan") as model:
        x = [
            model.binary_var(v.name)
            if (v.lower, v.upper) == (0, 1)
            else model.integer_var(max(v.lower, -model.infinity), min(v.upper, model.infinity), v.name)
            for v in program.variables
        ]
        model.set_objective("max" if program.maximize else "min", program.objective(x))
        for row, name, comparison in program.comparisons(x):
            (model.add_lazy_constraint if row.lazy else model.add_constraint)(comparison, name)
        (model.export_as_lp if path.suffix == ".lp" else model.export_as_mps)(str(path))


def _cplex(program: Program, path: Path) -> None:
    import cplex

    with cplex.Cplex() as model:
        model.set_warning_stream(None)
        model.set_results_stream(None)
        for v in program.variables:
            model.variables.add([v.cost], [v.lower], [v.upper], "B" if v.binary else "I", [v.name])
        model.objective.set_sense(-1 if program.maximize else 1)
        model.objective.set_offset(program.offset)
        for (i, j), value in program.products.items():
            model.objective.set_quadratic_coefficients(i, j, value * (1 + (i == j)))
        for row in program.rows:
            terms, low, high = [[list(row.terms), list(row.terms.values())]], row.at_least, row.at_most
            sense = "E" if low == high else "L" if low == -inf else "G" if high == inf else "R"
            limit = high if sense == "L" else low
            if row.lazy and sense != "R":
                model.linear_constraints.advanced.add_lazy_constraints(terms, sense, [limit], [row.name])
            else:
                model.linear_constraints.add(
                    terms, sense, [limit], [high - low if sense == "R" else 0], [row.name]
                )
        model.write(str(path))


class Writer(NamedTuple):
    """`lp_lacks` and `mps_lacks` are what its file loses, or states through a continuous variable."""

    module: str
    write: Callable[[Program, Path], None]
    lp_lacks: str = ""
    mps_lacks: str = ""


WRITERS = {
    "PuLP": Writer("pulp", _pulp, "products constant", "products constant"),
    "Pyomo": Writer("pyomo", _pyomo, mps_lacks="constant"),
    "python-mip": Writer("mip", _python_mip, "products constant sense", "products constant sense"),
    "OR-Tools": Writer("ortools", _or_tools, "products", "products"),
    "SCIP": Writer("pyscipopt", _scip, "products", "products"),
    "HiGHS": Writer("highspy", _highs, "products", "products"),
    "GLPK": Writer("swiglpk", _glpk, "products ranges", "products sense"),
    "Gurobi": Writer("gurobipy", _gurobi),
    "DOcplex": Writer("docplex", _docplex, mps_lacks="sense"),
    "CPLEX": Writer("cplex", _cplex, "ranges", "sense"),
}
