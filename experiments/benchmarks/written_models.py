"""Have real tools write random models with awkward names and numbers, and check how each file is read.

python -m experiments.benchmarks.written_models [--models N] [--seed N]

Every feasible solution must have the value that it has in the model which the tool was given. SCIP reads and
solves each file too, as an independent reader. Tools that are not installed are left out.
"""

import argparse
import multiprocessing
import random
import re
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from fractions import Fraction
from importlib.util import find_spec
from itertools import product
from math import inf, isclose
from pathlib import Path

from experiments.benchmarks.model_writers import WRITERS, Program, Row, Variable
from experiments.common import markdown_table
from mipcrim_dist import Constrained, InputError, load

_NAMES = re.findall(
    r"\S+",
    """x[0,1] x[-1] y[a-b,c+d] z[p[1]] flow(1,2) gen(1) a-b p.q 2x x#1 né u/v {k} q? it's e1 E e inf infinity
    nan free end st bin gen max min bound sos binary general integer bounds semi subject to NAME RHS ROWS
    RANGES objsense MARKER BV a_name_that_is_longer_than_any_field_of_a_fixed_file""",
)
_ROW_NAMES = ("cap[1,2]", "c(3)", "r-1", "7th", "e2", "End", "Bounds", "COLUMNS", "limit.a", "such", "MAX")
# Every tool prints these in full. Several are not exact in binary.
_NUMBERS = (1, 1, 2, 3, 7, 0.1, 0.2, 0.3, 0.25, 1.2, 2.2, 0.001, 12.345)
_LARGE = (1e6, 1e9, 2.5e11)


def _exact(number: float) -> Fraction:
    return Fraction(repr(number))


def random_program(rng: random.Random, lacks: str) -> tuple[Program, list[range]]:
    """A model, and the values that each variable can take."""

    def number() -> float:
        return rng.choice([-1, 1]) * rng.choice(_LARGE if rng.random() < 0.05 else _NUMBERS)

    variables, rows, boxes = [], [], []
    # SCIP cannot read most of the awkward names.
    names, row_names = rng.choice([(_NAMES, _ROW_NAMES), (["a", "b", "x1", "y_2"], ["cap", "r1", "r2"])])
    for k, name in enumerate(rng.sample(names, rng.randint(2, 4))):
        binary = rng.random() < 0.4
        low, high = rng.choice(
            [(0, 1), (0, 1), (1, 1), (0, 0)] if binary else [(0, 2), (-3, -1), (-1, 1), (2, 2)]
        )
        boxes.append(range(low, high + 1))
        # A row may stand in for a bound.
        lower, upper = (
            (low, high) if binary else (rng.choice([low, low, -inf]), rng.choice([high, high, inf]))
        )
        rows += [Row(f"least{k}", {k: 1}, low, inf)] * (lower < low)
        rows += [Row(f"most{k}", {k: 1}, -inf, high)] * (upper > high)
        variables.append(Variable(name, lower, upper, binary, number()))
    point = [rng.choice(box) for box in boxes]
    for place, name in enumerate(rng.sample(row_names, rng.randint(1, 3))):
        terms = {
            k: rng.choice(_NUMBERS) * rng.choice([-1, 1])
            for k in range(len(boxes))
            if not k or rng.random() < 0.7
        }
        # The point lies right on a limit, where any rounding would show.
        side = sum(_exact(value) * point[k] for k, value in terms.items())
        on, below, above = (float(side + _exact(rng.choice([0.1, 1.2, 3])) * way) for way in (0, -1, 1))
        if idle := [k for k in terms if not point[k]]:
            terms[idle[0]] = rng.choice([terms[idle[0]], *_LARGE])
        limits = [(on, inf), (-inf, on), (on, on), *[(below, on), (on, above)] * ("ranges" not in lacks)]
        rows.append(Row(name, terms, *rng.choice(limits), lazy=place > 0 and rng.random() < 0.3))
    pairs = [] if "products" in lacks else rng.sample([(0, 0), (0, 1), (1, 1)], rng.randint(0, 2))
    offset = 0 if "constant" in lacks else rng.choice([0, number()])
    maximize = "sense" not in lacks and rng.random() < 0.5
    return Program(variables, rows, {pair: number() for pair in pairs}, offset, maximize), boxes


def _meant_values(program: Program, boxes: list[range]) -> list[float]:
    def keeps(row: Row, x: tuple[int, ...]) -> bool:
        side = sum(_exact(value) * x[k] for k, value in row.terms.items())
        low, high = (limit if abs(limit) == inf else _exact(limit) for limit in (row.at_least, row.at_most))
        return low <= side <= high

    return sorted(program.objective(x) for x in product(*boxes) if all(keeps(row, x) for row in program.rows))


def _read_values(problem: Constrained) -> list[float]:
    """Tools rename and reorder variables, so only the values of the feasible solutions are compared."""
    boxes = map(range, problem.least.tolist(), (problem.most + 1).tolist())
    return sorted(problem.objective(x) for x in product(*boxes) if not problem.violations(x))


def _optimum_by_scip(path: Path) -> float | None:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    with suppress(Exception):  # PySCIPOpt raises no narrower class.
        model.readProblem(str(path))
        model.optimize()
        return float(model.getObjVal())
    return None


def _close(one: float, other: float) -> bool:
    return isclose(one, other, rel_tol=1e-12, abs_tol=3e-4)


def check(tool: str, models: int, seed: int) -> tuple[Counter[str], list[str]]:
    """How many of a tool's files each reader got right, and a report of each that we did not."""
    writer, counts, faults = WRITERS[tool], Counter[str](), []
    rng = random.Random(f"{tool} {seed}")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for number, suffix in product(range(models), (".lp", ".mps")):
            program, boxes = random_program(rng, writer.lp_lacks if suffix == ".lp" else writer.mps_lacks)
            writer.write(program, path := Path(folder, f"model{number}{suffix}"))
            meant = _meant_values(program, boxes)
            try:
                problem = load(path)
                assert isinstance(problem, Constrained)
                values = _read_values(problem)
                same = len(values) == len(meant) and all(map(_close, values, meant))
                fault = "" if same and problem.maximize == program.maximize else f"{values} for {meant}"
            except InputError as error:
                fault = str(error)
            faults += [f"{tool}: {fault}\n{program}\n{path.read_text('latin-1')}"] * bool(fault)
            by_scip = _optimum_by_scip(path)
            agrees = by_scip is not None and _close(by_scip, meant[-program.maximize])
            counts.update({"files": 1, "read as meant": not fault, "SCIP has the same optimum": agrees})
    return counts, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=200, help="for each tool and format")
    parser.add_argument("--seed", type=int, default=1)
    arguments, rows, failed = parser.parse_args(), [], False
    for tool in (name for name, writer in WRITERS.items() if find_spec(writer.module)):
        # python-mip and OR-Tools bring different builds of one library, so each tool gets its own process.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            counts, faults = pool.submit(check, tool, arguments.models, arguments.seed).result()
        print(*faults[:3], sep="\n")
        rows.append([tool, *counts.values()])
        failed |= bool(faults)
    print(markdown_table(["writer", *counts], rows))
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
