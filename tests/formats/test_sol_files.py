"""Solution files as HiGHS, SCIP and Gurobi write them."""

import highspy
import pytest

from mipcrim_dist import InputError, load
from mipcrim_dist.formats import read_solution
from mipcrim_dist.formats.solutions.reader import read_saved

MODEL = """Maximize
 obj: 9 x(0,1) + 2 y - 12 z + 0.5 w
Subject To
 a: 5 x(0,1) + 2 y + w <= 13.25
 b: x(0,1) - 10 z <= 2
General
 x(0,1) y
Binary
 z
End
"""
BEST = [2, 1, 0, 1.25]


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "m.lp").write_text(MODEL)
    return path


@pytest.mark.parametrize("style", [0, 1, 4])
def test_highs_writes(model, style):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(model))
    highs.run()
    highs.writeSolution(str(path := model.with_suffix(".sol")), style)
    assert read_solution(path, load(model)).tolist() == BEST


def test_scip_writes(model):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(model))
    scip.optimize()
    scip.writeBestSol(str(path := model.with_suffix(".sol")))
    assert read_solution(path, load(model)).tolist() == BEST


@pytest.mark.parametrize(
    "text",
    [
        "# Solution for model obj\n# Objective value = 20.625\nx(0,1) 2.0000000003\ny 1\nz -0\nw 1.25e+00\n",
        "\ufeffx(0,1) 2\r\ny\t0.9999999\r\nz 1e-10\r\nw 1.25\r\n\r\n",
        "=obj= 20.625\nx(0,1) 2\ny 1\nw 1.25",
        "objective value: 20.625\rx(0,1) 2 (obj:9)\ry 1 (obj:2)\rw 1.25 (obj:0.5)\r",
    ],
)
def test_lists_of_names_and_values(model, text):
    (path := model.with_suffix(".sol")).write_text(text, "utf-8")
    assert read_solution(path, load(model)).tolist() == BEST


@pytest.mark.parametrize("text", ["y,1\n", "y 1", "label,value\ny,1\n", '{"y": 1}', "# MIP start\ny 1\n"])
def test_a_file_may_give_one_value(model, text):
    (path := model.with_suffix(".txt")).write_text(text)
    assert read_saved(path).given(load(model)) == {"y": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("solution status: infeasible\nno solution available\n", "line 1: it holds no solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", "it holds no solution"),
        ("Model status\nOptimal\n# Columns 4\ny 1\n", "line 3: it is cut short"),
        ("# Objective value = 1\ny 1\nz one\n", "line 3: expected a name and a value"),
        ("# Objective value = 1\ny 1.5\n", "line 2: a value must be a whole number"),
        ("# Objective value = 1\ny 1\ny 2\n", "line 3: 'y' is repeated"),
        ("# Objective value = 1\nq 1\n", "line 2: 'q' is not a variable"),
    ],
)
def test_a_file_without_a_usable_solution_is_refused(model, text, message):
    (path := model.with_suffix(".sol")).write_text(text)
    with pytest.raises(InputError, match=message):
        read_saved(path).given(load(model))
