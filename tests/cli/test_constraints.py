from pathlib import Path

import pytest

MODEL = """Maximize
 value: 3 tables + 2 chairs + 50 lathe
Subject To
 wood: 4 tables + chairs + 100 lathe <= 400
 orders: chairs >= {least}
Bounds
 tables <= 20
 chairs <= 300
General
 tables chairs
Binary
 lathe
End
"""


@pytest.mark.parametrize("name", ["plan.csv", "plan.json", "plan.parquet"])
def test_a_model_is_solved_and_its_answer_verified(command_line, name):
    Path("shop.lp").write_text(MODEL.format(least=0))
    answer = command_line("solve", "shop.lp", "--json", "--output", name).json
    assert dict(zip(answer["labels"], answer["solution"], strict=True)) == {
        "tables": 20,
        "chairs": 300,
        "lathe": 0,
    }
    assert (answer["objective"], answer["feasible"], answer["stopped"]) == (660, True, "optimal")
    check = command_line("verify", "shop.lp", name, "--json")
    assert (check.status, check.json["objective"], check.json["feasible"]) == (0, 660, True)


def test_no_feasible_answer_is_status_3_with_the_broken_constraints(command_line):
    Path("shop.lp").write_text(MODEL.format(least=301))
    run = command_line("solve", "shop.lp", "--json", "--output", "plan.csv")
    assert (run.status, run.json["feasible"], run.json["violations"]) == (3, False, {"orders": 1})
    assert "The problem is infeasible" in run.err
    assert Path("plan.csv").exists()


def test_verify_names_what_a_solution_breaks(command_line):
    Path("shop.lp").write_text(MODEL.format(least=0))
    Path("plan.txt").write_text("chairs 300\ntables 20\nlathe 1\n")
    run = command_line("verify", "shop.lp", "plan.txt")
    assert run.status == 3
    assert "no; it breaks 'wood' by 80" in run.out
    Path("plan.txt").write_text("21 0 0\n")
    run = command_line("verify", "shop.lp", "plan.txt")
    assert run.status == 2
    assert "'tables' must be a whole number from 0 to 20, got 21" in run.err


def test_variables_are_fixed_from_a_file_and_the_bound_is_shown_in_place_of_the_sync(command_line):
    Path("shop.lp").write_text(MODEL.format(least=0))
    Path("keep.csv").write_text("lathe,1\n")
    Path("old.sol").write_text("# Objective value = 660\ntables 20\nchairs 300\nlathe 0\n")
    run = command_line("solve", "shop.lp", "--fix", "keep.csv", "--initial", "old.sol")
    assert "650 (gap 0%)" in run.out and "lathe=1" in run.out and "sync" not in run.out
