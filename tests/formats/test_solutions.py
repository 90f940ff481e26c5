import csv
import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mipcrim_dist import InputError, MaxCut, Qubo, Result
from mipcrim_dist.formats import check_output, read_solution, write_solution
from tests.formats.describe import saved

PATH = MaxCut(3, [0, 1], [1, 2], labels=["a", "=b", "c c"])
RESULT = Result.of(PATH, [1, -1, -1], 0.5, notes=["a note"])
LABELS = st.integers() | st.text(max_size=5) | st.text("\0\ufeff\r\n# \"',=", max_size=5)


@pytest.mark.parametrize("suffix", [".csv", ".json", ".parquet"])
@given(st.dictionaries(LABELS | st.tuples(st.integers(), st.booleans()), st.sampled_from([-1, 1])))
def test_round_trip(tmp_path_factory, suffix, spins):
    path = tmp_path_factory.getbasetemp() / f"solution{suffix}"
    problem = Qubo(len(spins), [], [], [], labels=list(spins))
    result = Result.of(problem, list(spins.values()), 0)
    write_solution(path, problem, result)
    assert read_solution(path, problem).tolist() == result.solution.tolist()


def test_a_label_like_a_formula_stays_text(tmp_path):
    labels = ["=1+1", "+x", "-x", "@SUM(A1)", "\t=x", " =x", "'x", "plain", -4]
    problem = MaxCut(len(labels), [], [], labels=labels)
    write_solution(tmp_path / "s.csv", problem, Result.of(problem, np.ones(len(labels)), 0))
    header, *rows = csv.reader((tmp_path / "s.csv").read_text().splitlines())
    assert header == ["label", "value_v1"]
    assert [row[0] for row in rows] == [f"'{label}" for label in labels[:7]] + ["plain", "-4"]


def test_json_and_parquet_hold_the_labels_as_they_are(tmp_path):
    write_solution(tmp_path / "new/s.json", PATH, RESULT)
    write_solution(tmp_path / "s.parquet", PATH, RESULT)
    content, table = json.loads((tmp_path / "new/s.json").read_text()), pq.read_table(tmp_path / "s.parquet")
    assert table.to_pydict() == {"label": content["labels"], "value": content["solution"]}
    assert (content["labels"], content["objective"], content["format_version"]) == (["a", "=b", "c c"], 1, 1)
    assert json.loads(table.schema.metadata[b"mipcrim"])["format_version"] == 1


@pytest.mark.parametrize(
    "content",
    [
        "label,value\nc c,-1\n=b,-1\na,1\n",
        "My answer\r\nLABEL;VALUE_V1;\r\na;1,0;\r\n'=b;-1;\r\n;;\r\n c c ;-1;\r\n".encode("utf-16"),
        "value\tlabel\n1\ta\n-1\t=b\n-1\tc c\n",
        "node,side\na,1\n=b,0\nc c,0\n",
        "a,1\n=b,-1\nc c,-1\n",
        "1 -1 -1",
        "# sides\nspin\n+1\n-1\n-1\n",
        "[1, -1, -1]",
        '{"c c": -1, "a": 1, "=b": -1}',
        '{"best": {"solution": [1, -1, -1]}, "trials": 3}',
        saved(np.save, np.array([1.0, -1, -1])),
        saved(np.savetxt, np.array([1.0, -1, -1])),
    ],
)
def test_solutions_from_elsewhere(save, content):
    assert read_solution(save(content), PATH).tolist() == [1, -1, -1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("label,value_v2\na,1\n", "version 2.*upgrade"),
        ('{"format_version": 2, "spins": "x"}', "version 2.*upgrade"),
        ("1 -1", "2 values, but the instance has 3"),
        ("1\n2\n1\n", "line 2: a value must be"),
        ("1\n0\n-1\n", "line 2: a value must be -1 or 1"),
        ("label,value\na,1\n=b,1\n", "none for 'c c'"),
        ("label,value\na,1\n=b,1\nd,1\n", "line 4: 'd' is not a variable"),
        ("label,value\na,1\na,-1\n=b,1\nc c,1\n", "line 3: 'a' is repeated"),
        ("label,value\na,1\n=b", "line 3: expected a label and a value"),
        ('{"solution": [1, 1', "not valid JSON"),
        ('{"kind": "qubo", "solution": [1, 0, 1]}', "kind qubo, not maxcut"),
        ("", "empty"),
    ],
)
def test_refusals(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_solution(save(content), PATH)


def test_the_output_is_checked_without_leaving_a_trace(tmp_path):
    check_output(tmp_path / "new/folder/s.csv")
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    for name, cause in ("s.txt", "must end in"), ("folder.csv", "a folder"), ("file/s.csv", "cannot write"):
        with pytest.raises(InputError, match=cause):
            check_output(tmp_path / name)


def test_a_failed_write_keeps_the_old_file(save, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = save("old", "s.csv")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_solution(path, PATH, RESULT)
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [("s.csv", "old")]
