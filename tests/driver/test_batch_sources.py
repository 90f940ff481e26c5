"""Which instances a batch takes, what it calls them, and what it refuses before Ray starts."""

import os
from pathlib import Path

import numpy as np
import pytest

import mipcrim_dist
from mipcrim_dist import InputError
from mipcrim_dist.cli.app import main
from mipcrim_dist.driver.batch.plan import plan_batch
from mipcrim_dist.driver.batch.sources import Sources, solution_name


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(*names):
    for name in map(Path, names):
        name.parent.mkdir(parents=True, exist_ok=True)
        name.write_text("1 2\n")


def names(instances, recorded=()):
    return [each.name for each in Sources(instances, Path("in/out")).instances(dict(recorded))]


def test_a_folder_gives_its_files_once_but_no_hidden_ones_results_or_pipes():
    write("in/a.txt", "in/deep/b.txt", "in/.DS_Store", "in/out/results.csv", "in/old/batch.json", "in/old/x")
    os.mkfifo("in/pipe")
    os.symlink("..", "in/deep/loop")
    assert names(["in", "./in/a.txt", "in/*.txt"]) == ["a.txt", "b.txt"]
    assert names("in/**/*.[ct][sx][vt]")[:2] == ["a.txt", "b.txt"]
    assert "results.csv" not in names("in/*/*.*")


def test_a_file_is_taken_by_its_name_even_if_that_looks_like_a_pattern():
    write("run[1].txt", "run1.txt")
    assert names(["run[1].txt", "gset:G14", "sk:n=5,seed=1"]) == ["run[1].txt", "G14", "sk:n=5,seed=1"]


def test_files_of_one_name_get_more_of_their_paths_and_keep_recorded_names():
    write("a/x.txt", "b/x.txt", "b/y.txt", "b/Y.txt")
    found = names(["a", "b"])
    assert {"a/x.txt", "b/x.txt"} < set(found) and len({name.casefold() for name in found}) == 4
    earlier = {"x.txt": os.path.abspath("a/x.txt")}
    assert names(["a/x.txt", "b/x.txt"], earlier) == ["x.txt", "b/x.txt"]
    assert names("b/x.txt", earlier) == ["b/x.txt"]
    os.rename("a", "moved")
    assert names("moved", earlier) == ["x.txt"]


def test_a_ray_jobs_files_are_the_same_in_the_next_job(monkeypatch):
    sources = []
    for package in "_ray_pkg_1", "_ray_pkg_2":
        write(file := Path.cwd() / "runtime_resources/working_dir_files" / package / "in/x.txt")
        with monkeypatch.context() as patch:
            patch.chdir(file.parents[1])
            sources += [each.source for each in Sources("in", Path("out")).instances({})]
    assert sources == ["in/x.txt"] * 2


def test_objects_are_numbered_or_named_and_an_iterator_is_read_as_it_goes():
    matrix, taken = np.ones((2, 2)), []
    assert names(matrix) == names({("x", "y"): 1}) == ["problem-0"]
    assert names({"monday": matrix, "tuesday": "sk:n=5"}) == ["monday", "tuesday"]
    instances = Sources((taken.append(k) or matrix for k in range(9)), Path("out")).instances({})
    assert (next(instances).name, taken) == ("problem-0", [0])


@pytest.mark.parametrize(
    "name", ["../up", "a/b", "/etc/x", "=1+1", "..", "x" * 300, "é" * 200, "a\nb", "c:d"]
)
def test_a_solution_stays_in_its_folder_whatever_the_name(name):
    file = solution_name(name)
    assert Path(file).name == file and file[0] not in ".=" and len(file.encode()) < 230
    assert file != solution_name(name + "?")


def test_a_plain_name_is_its_solutions():
    assert solution_name("Woche 3 (März).lp.xz") == "Woche 3 (März).lp.xz"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.txt", "*.lp"], "no file matches"),
        (["in", "--time-limit=0"], "the time limit must be"),
        (["in", "--format=xls"], "format must be one of"),
        (["in", "--kind=tsp"], "kind must be one of"),
        (["in", "--backend=fast"], "backend must be one of"),
        (["in", "--device=cuda:1"], "cluster.device"),
        (["in", "--parameters=absent.json"], "absent.json"),
        (["in", "--set=cluster.worker=2"], "did you mean 'cluster.workers'"),
        (["in", "--out=in"], "the results need another folder"),
        (["in", "--out=theirs"], "has results.csv already"),
    ],
)
def test_what_is_wrong_for_every_instance_is_refused_before_anything_is_written(arguments, message, capsys):
    write("in/a.txt", "theirs/results.csv")
    before = sorted(Path().rglob("*"))
    assert main(["batch", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert sorted(Path().rglob("*")) == before


def test_python_refuses_an_unknown_option():
    with pytest.raises(InputError, match="but not 'time_limt'"):
        mipcrim_dist.batch(["sk:n=5"], time_limt=1)


def test_only_options_that_change_the_answer_change_the_digest():
    def digest(**options):
        return plan_batch("sk:n=5", options, {}).digest(b"")

    assert digest() == digest(time_limit=10, workers=3, threads=2, device="cpu", tabu=True)
    start = np.ones(5000)
    options = [
        {},
        {"time_limit": 1},
        {"seed": 0},
        {"kind": "qubo"},
        {"initial": start},
        {"fixed": {(0, 1): 1}},
    ]
    options.append({"initial": np.where(np.arange(5000) == 2500, -1, start)})
    assert len({digest(**each) for each in options}) == len(options)
