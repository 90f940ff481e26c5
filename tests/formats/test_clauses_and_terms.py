"""CNF, WCNF, OPB and files of terms."""

import gzip
import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mipcrim_dist import InputError, load, solve
from mipcrim_dist.cli.app import main
from mipcrim_dist.formats.files import read_data
from mipcrim_dist.formats.readers import clauses
from mipcrim_dist.formats.reading import Reading

CNF = "c a note\np cnf 4 3\n1 -2 3 0\n-1 2 0\n-3 0\n"


def table(problem):
    states = list(product(problem.states, repeat=problem.n))
    return [(problem.objective(each), sorted(problem.violations(each))) for each in states]


@pytest.mark.parametrize(
    "content",
    [
        CNF,
        CNF.replace("\n", "\r\n").encode("utf-8-sig"),
        gzip.compress(CNF.encode(), mtime=0),
        "p  cnf\t4  3 \n 1 -2\nc inside\n3 0 -1 2 0\n\n-3 0",
        CNF + "%\n0\n\n",
        CNF + "0\n",
        CNF.replace("-3 0\n", "-3\n"),
        "p cnf 4 4\n1 1 -2 +3 0\n-1 2 0\n-3 0\n4 -4 0\n",
        "p wcnf 4 3\n1 1 -2 3 0\n1 -1 2 0\n1 -3 0\n",
    ],
)
def test_clauses_as_people_save_them(read, content):
    problem = read(content)
    assert (problem.kind, list(problem.labels)) == ("clauses", [1, 2, 3, 4])
    broken = [(not (a or not b or c)) + (a and not b) + c for a, b, c, _ in product((0, 1), repeat=4)]
    assert table(problem) == [(count, []) for count in broken]


def test_a_file_is_read_the_same_in_small_pieces(read, monkeypatch):
    whole = read(content := "p wcnf 4 3 9\n9 1\n-2\n3 0 2 -1\n2 0\n0 -3 0\n")
    monkeypatch.setattr(clauses, "_PIECE", 1)
    assert table(read(content)) == table(whole)


@pytest.mark.parametrize(
    "content",
    [
        f"p wcnf 2 3 {10**30}\n{10**20 + 1} -1 0\n{10**30} 1 2 0\n3 -2 0\n",
        f"{10**20 + 1} -1 0\nh 1 2 0\n3 -2 0\n",
    ],
)
def test_both_dialects_of_wcnf_have_hard_clauses_and_exact_weights(read, content):
    assert table(read(content)) == [(0, ["clause 2"]), (3, []), (10**20 + 1, []), (10**20 + 4, [])]


def test_hard_clauses_that_contradict_end_with_status_3_and_verify_names_the_broken(save, tmp_path, capsys):
    file, solution = save("h 1 2 3 0\nh -1 0\nh -2 0\nh -3 0\n", "a.wcnf"), tmp_path / "solution.csv"
    assert main(["solve", str(file), "--json", "--output", str(solution)]) == 3
    assert json.loads(capsys.readouterr().out)["stopped"] == "infeasible"
    assert main(["verify", str(file), str(solution)]) == 3
    assert "breaks 'clause " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("p cnf 2 2\n1 2 0\n", "a", "says 2 clauses, but the file has 1; it may have been cut short"),
        ("p cnf 2 2\n1 2 0\n1 -", "a", "line 3: the clause that starts with '1' does not end with 0"),
        ("c\np cnf 2 1\n\n1 3 0\n", "a", "line 4: '3' is not a variable's number .* from 1 to 2"),
        ("p cnf 2 1\n1 2.5 0\n", "a", "line 2: '2.5' is not"),
        ("p cnf 2 1\nx1 2 0\n", "a", "line 2: XOR clauses"),
        ("p cnf two 1\n", "a", "line 1: expected `p cnf"),
        ("p cnf 9000000000 1\n1 0\n", "a", "over the limit"),
        ("h 1 0\n-2 1 0\n", "a.wcnf", "line 2: a weight must be finite and at least 0"),
        ("", "a.cnf", "no clause|empty"),
        ("soft: 5 ;\n[2] +1 x1 >= 1 ;\n", "a.wbo", "line 1: soft constraints, as in the WBO format"),
        ("min: +1 x1 ;\nmin: +1 x2 ;\n", "a.opb", "line 2: there is a second objective"),
        ("min: +1 x1\n+1 x1 >= 1 ;\n", "a.opb", "line 2: expected a term, got '>='"),
        ("+1 x1 != 1 ;\n", "a.opb", "line 1: '!=' is no part of a sum"),
        ("+1 x1 >= 1 ;\n+1 x2 >= 1", "a.opb", "line 2: the last statement does not end with a semicolon"),
        ("* #variable= 1 #constraint= 2\n+1 x1 >= 1 ;\n", "a", "says 2 constraints"),
        ("min: +1 x1 ;\n+1 x1 >= 1 ;\n", "a.lp", "lp_solve"),
        ("1 a b c\nb 2\n", "a.terms", "line 2: a term starts with its coefficient, but 'b' is not a number"),
        ("# vartype=INTEGER\n1 a b c\n", "a", "line 1: the vartype must be SPIN or BINARY"),
    ],
)
def test_a_refusal_names_the_cause_and_the_line(read, content, name, cause):
    with pytest.raises(InputError, match=cause):
        read(content, name)


@pytest.mark.parametrize(
    "content",
    [
        "2\n-1.5 a b c\n# note\n1 c\n",
        "coefficient;variables\n2;;;\n-1,5;a;b;c\n1;c;;\n",
        "2\r\n-1.5,a,b,c\r\n1,c\r\n",
    ],
)
def test_terms_are_over_spins_unless_said_otherwise(read, content):
    spins, binary = read(content, "a.terms"), read(content, format="terms", kind="qubo")
    assert list(spins.labels) == ["a", "b", "c"] and "read as spins" in " ".join(spins.notes)
    assert (spins.objective([1, -1, 1]), binary.objective([1, 0, 1])) == (4.5, 3)
    assert read("# vartype=BINARY\n" + content, "a.terms").states == (0, 1)


def test_lines_of_differing_lengths_are_recognised_as_terms(read):
    lines = [
        f"{(-1) ** k} {' '.join(str((k + step) % 30) for step in range(1 + k // 30))}" for k in range(90)
    ]
    problem = read("\n".join(lines), "glass.txt")
    assert (problem.kind, list(problem.labels), problem.table.degree) == ("polynomial", list(range(30)), 3)


@pytest.mark.parametrize(
    ("content", "kind", "models"),
    [
        ("min: +1 x1 ~x2 -2 x3 ;", "polynomial", ("ising", "terms")),
        ("min: +1 x1 x2 x3 ;\n+1 x1 -1 x2 >= 0 ;", "polynomial", ("terms",)),
        ("min: +1 x1 x2 ;\n+2 x1 +1 x2 +1 x3 >= 2 ;", "constrained", ("rows",)),
        ("+1 x1 x2 +1 x3 = 1 ;", "constrained", ("rows",)),
    ],
)
def test_an_opb_file_is_whichever_problem_it_is(read, content, kind, models):
    problem = read(content)
    assert (problem.kind, problem.model_kinds, list(problem.labels)) == (kind, models, ["x1", "x2", "x3"])


literals = st.tuples(st.integers(1, 4), st.booleans())
sums = st.lists(st.tuples(st.integers(-3, 3), st.lists(literals, min_size=1, max_size=3)), max_size=4)
linear = st.lists(st.tuples(st.sampled_from([-1, 1]), st.lists(literals, min_size=1, max_size=1)), max_size=3)
rows = st.lists(st.tuples(sums | linear, st.sampled_from([">=", "<=", "="]), st.integers(-1, 2)), max_size=2)


@settings(max_examples=120)
@given(sums, rows, st.sampled_from(["min", "max"]))
def test_any_small_opb_file_is_solved_as_it_is_written(objective, rows, sense):
    def written(terms):
        return " ".join(
            f"{c:+} " + " ".join("~" * negated + f"x{k}" for k, negated in own) for c, own in terms
        )

    def value(terms, x):
        return sum(c * all(x[k - 1] != negated for k, negated in own) for c, own in terms)

    def excess(x):
        gaps = [(value(terms, x) - limit, relation) for terms, relation, limit in rows]
        return [max(gap * (relation != ">="), -gap * (relation != "<="), 0) for gap, relation in gaps]

    text = f"* #variable= 4 #constraint= {len(rows)}\n{sense}: {written(objective)} ;\n"
    text += "".join(f"{written(terms)} {relation} {limit};\n" for terms, relation, limit in rows)
    problem, states = read_data(text.encode(), None, Reading("a")), list(product((0, 1), repeat=4))
    broken = [[f"constraint {k}" for k, by in enumerate(excess(x), 1) if by] for x in states]
    assert table(problem) == [(value(objective, x), own) for x, own in zip(states, broken, strict=True)]
    feasible = {x: value(objective, x) for x in states if not any(excess(x))}
    for x, own in feasible.items():
        flips = [feasible.get(tuple(np.bitwise_xor(x, np.eye(4, dtype=int)[k])), own) for k in range(4)]
        assert problem.sync(x) == 1 - np.mean([problem.is_better(each, own) for each in flips])
    result = solve(problem, steps=50, seed=0)
    assert result.feasible == bool(feasible)
    assert not feasible or result.objective == (min if sense == "min" else max)(feasible.values())


def test_the_public_files_are_read_as_their_kinds(data):
    kinds = {file.name: load(file).kind for file in sorted((data / "wide/polynomial").glob("[hin]*"))}
    assert list(kinds.values()) == ["polynomial"] * 3 + ["constrained"]
