import subprocess
import sys
from pathlib import Path

import pytest


def test_objective_and_sync_are_recomputed(command_line):
    Path("s.csv").write_text("label,value\nc,1\n'=b,1\na,-1\n")
    run = command_line("verify", "triangle.csv", "s.csv", "--json")
    assert (run.status, run.json["objective"], round(run.json["sync"], 3)) == (0, 4, 0.667)
    assert "a single flip improves it" in command_line("verify", "triangle.csv", "s.csv").out


def test_a_false_claim_fails(command_line):
    Path("s.json").write_text('{"objective": 6, "solution": [1, -1, 1]}')
    run = command_line("verify", "triangle.csv", "s.json", "--json")
    assert (run.status, run.json["objective"], run.json["claimed"]) == (1, 5, 6)
    assert "claims a cut of 6, but it is 5" in run.err


def test_the_sense_comes_from_the_solution_file(command_line):
    Path("s.json").write_text('{"sense": "min", "solution": [1, 1, 1]}')
    assert command_line("verify", "triangle.csv", "s.json", "--json").json["sync"] == 1
    assert command_line("verify", "triangle.csv", "s.json", "--json", "--maximize").json["sync"] == 0


def test_a_set_that_is_not_independent_is_refused(command_line):
    Path("s.txt").write_text("1 0 1\n")
    run = command_line("verify", "triangle.csv", "s.txt", "--kind", "independent-set")
    assert run.status == 2
    assert "s.txt: the set is not independent" in run.err


def test_no_solver_is_involved(command_line):
    Path("s.txt").write_text("1 -1 1\n")
    command = [sys.executable, "-X", "importtime", "-m", "mipcrim_dist", "verify", "triangle.csv", "s.txt"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert run.stdout.split()[:2] == ["cut", "5"]
    assert "mipcrim_dist.solver" not in run.stderr
    assert "mipcrim_dist.search" not in run.stderr


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
@pytest.mark.parametrize(("limit", "status"), [("1", 0), ("9", 3)], ids=["feasible", "infeasible"])
def test_whatever_solve_wrote_is_read(command_line, suffix, limit, status):
    Path("m.lp").write_text(
        f"max\n 0.1 value + 1e18 #k - best\nst\n value + best >= {limit}\nbounds\n -300 <= #k <= -200\n"
        "gen\n #k\nbin\n value best\nend\n"
    )
    solved = command_line("solve", "m.lp", "--solutions", 2, "--output", f"s.{suffix}", "--json")
    Path("printed.json").write_text(solved.out)
    for name in f"s.{suffix}", "printed.json":
        run = command_line("verify", "m.lp", name, "--json")
        assert (solved.status, run.status, run.json["objective"]) == (
            status,
            status,
            solved.json["objective"],
        )


def test_a_huge_objective_may_be_claimed_as_a_float(command_line):
    Path("m.lp").write_text("max\n 1e30 x\nbin\n x\nend\n")
    for claim, status in ("1e+30", 0), ("1.1e+30", 1):
        Path("s.json").write_text(f'{{"objective": {claim}, "solution": [1]}}')
        assert command_line("verify", "m.lp", "s.json").status == status
