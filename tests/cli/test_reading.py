"""The reading options, on each command that has them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mipcrim_dist import solve
from mipcrim_dist.driver.config_file import load_config
from mipcrim_dist.driver.plan import make_plan
from mipcrim_dist.tracking.folder.upgrade import reload_instance

FIELDS = "1 1 -4\n2 2 -1\n3 3 2\n1 2 1\n"


@pytest.mark.parametrize(("sign", "energy"), [("minus", -8), ("plus", -6)])
def test_the_ising_sign_reaches_every_command(command_line, sign, energy):
    Path("model").write_text(FIELDS)
    options = ["--kind", "ising", "--ising-sign", sign, "--json"]
    solved = command_line("solve", "model", "--output", "best.json", *options)
    verified = command_line("verify", "model", "best.json", *options)
    for run in solved, verified:
        assert (run.status, run.json["objective"]) == (0, energy)
        assert f"(--ising-sign {sign})" in run.err
    assert solve("model", kind="ising", ising_sign=sign).objective == energy
    Path("sweep.yaml").write_text(f"instance: model\nkind: ising\nising_sign: {sign}\n")
    (planned,) = make_plan(load_config("sweep.yaml", {})).problems
    assert planned.objective(solved.json["solution"]) == energy


def test_a_sweep_takes_the_options_as_flags_and_for_objects(command_line):
    assert "--ising-sign is for" in command_line("sweep", "triangle.csv", "--ising-sign", "plus").err
    assert "--problem-number is for" in command_line("sweep", "triangle.csv", "--problem-number", 1).err
    config = load_config(None, {"kind": "ising", "ising_sign": "plus"})
    assert make_plan(config, [[[0, 3], [3, 0]]]).problems[0].objective([1, 1]) == 3


def test_a_problem_is_picked_from_an_or_library_file(command_line):
    Path("bqp").write_text("2\n1 1\n1 1 3\n2 1\n1 2 5\n")
    assert command_line("solve", "bqp").status == 2
    assert command_line("solve", "bqp", "--problem-number", 2, "--json").json["objective"] == 10


def test_people_see_no_rounding_error(command_line):
    Path("path.csv").write_text("source,target,weight\na,b,0.1\nb,c,0.2\n")
    solved = command_line("solve", "path.csv", "--output", "cut.csv")
    for run in solved, command_line("verify", "path.csv", "cut.csv"):
        assert run.out.split()[:2] == ["cut", "0.3"]
        assert "0000000" not in run.out + run.err


def test_replay_reads_an_ambiguous_file_as_its_sweep_did(command_line):
    Path("model").write_text(FIELDS)
    swept = make_plan(load_config("model", {"kind": "maxcut"})).info
    guessed = replace(swept, config={**swept.config, "kind": None})
    assert reload_instance(guessed, 0).kind == "maxcut"


@pytest.mark.parametrize("line_break", ["\n", "\r", "\x0b", "\x85", "\u2028"])
def test_a_label_or_a_name_cannot_forge_a_line(command_line, line_break):
    forged = f"x{line_break}forged"
    np.savez(name := f"{forged}.npz", Q=-np.eye(2), labels=["a", forged])
    for run in command_line("solve", name), command_line("solve", forged):
        assert "forged" in run.out + run.err
        assert not any(line.lstrip().startswith("forged") for line in (run.out + run.err).splitlines())
