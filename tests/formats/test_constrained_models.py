import gzip
import itertools

import dimod
import pytest

from mipcrim_dist import InputError, load

LP = """\\ a comment
Maximize
 obj: 3 x + 2 y - k + [ 4 x * y - 2 k ^ 2 ] / 2 + 7
Subject To
 room: 2 x + y + k <= 3
 x - y >= 0
Bounds
 k >= -1
Binary
 x y
General
 k
End
"""
MPS = """NAME demo
OBJSENSE
 MAX
ROWS
 N obj
 L room
 G order
COLUMNS
 M 'MARKER' 'INTORG'
 x obj 3 room 2
 x order 1
 y obj 2 room 1
 y order -1
 k obj -1 room 1
 M 'MARKER' 'INTEND'
RHS
 R room 3 obj -7
BOUNDS
 BV B x
 BV B y
 LO B k -1
QUADOBJ
 x y 2
 k k -2
ENDATA
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="model", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(tmp_path / name, **options)

    return read


def the_cqm():
    (x, y), k = dimod.Binaries("xy"), dimod.Integer("k", lower_bound=-1)
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(3 * x + 2 * y - k + 2 * x * y - k * k + 7)
    model.add_constraint(2 * x + y + k + 1 <= 4, label="room")
    model.add_constraint(x - y >= 0, label=("order", 1))
    return model


def assert_is_the_model(problem):
    assert list(problem.labels) == ["x", "y", "k"]
    assert problem.span.tolist() == [1, 1, 4]
    for x, y, k in itertools.product((0, 1), (0, 1), range(-1, 4)):
        assert problem.objective([x, y, k]) == 3 * x + 2 * y - k + 2 * x * y - k * k + 7
        violations = problem.violations([x, y, k])
        assert violations.pop("room", 0) == max(2 * x + y + k - 3, 0)
        assert len(violations) == (y > x)


@pytest.mark.parametrize(
    "content",
    [
        LP,
        MPS,
        gzip.compress(LP.encode()),
        LP.replace("\n", "\r\n").encode("utf-16"),
        LP.replace("k >= -1", "k >= -1\n x <= 9"),
        MPS.replace("OBJSENSE\n MAX", "OBJSENSE MAXIMIZE"),
        "*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n MAX\n", ""),
    ],
    ids=["lp", "mps", "packed", "windows", "binary with a bound", "sense in one line", "sense in a comment"],
)
def test_a_model_file_is_read_by_its_content(read, content):
    problem = read(content)
    assert problem.maximize
    assert_is_the_model(problem)


def test_a_cqm_and_its_file_are_read(read):
    assert_is_the_model(load(the_cqm()))
    with the_cqm().to_file() as file:
        saved = file.read()
    assert_is_the_model(read(saved))
    with pytest.raises(InputError, match="damaged or cut short"):
        read(saved[:-40])


@pytest.mark.parametrize(("content", "name"), [(LP, "a.lp"), (MPS, "a.mps")], ids=["lp", "mps"])
def test_every_truncated_file_is_refused(read, content, name):
    for length in range(1, len(content) - 1, 3):
        with pytest.raises(InputError, match="cut short"):
            read(content[:length], name)


@pytest.mark.parametrize(
    ("content", "old", "new", "message"),
    [
        (LP, "General\n k\n", "", "continuous variables may not be in a product.*'k'"),
        (LP, "End", "Semi-continuous\n k\nEnd", "semi-integer variables are not supported.*'k'"),
        (LP, "y + k <=", "[ y * k ] <=", "line 5: quadratic constraints are not supported: 'room"),
        (LP, " x - y >= 0", " if: x = 1 -> y <= 0", "line 6: indicator constraints are not supported: 'if"),
        (LP, "End", "SOS\n s: S1:: x:1 y:2\nEnd", "SOS constraints are not supported"),
        (LP, "3 x", "9007199254740993 x", "line 3: 9007199254740993 would be rounded"),
        (LP, "2 x + y", "2 x y", "line 5: expected"),
        (MPS, "ENDATA", "QCMATRIX room\n x y 1\n y x 1\nENDATA", "quadratic constraints .*QCMATRIX room"),
        (MPS, "ENDATA", "INDICATORS\n IF room x 1\nENDATA", "indicator constraints are not supported"),
        (MPS, "ENDATA", "SOS\n S1 SOS s 1\n x 1\n y 2\nENDATA", "SOS constraints are not supported"),
        (MPS, " x order 1", " x order 1\n x order 2", "line 12: 'x' has a duplicate entry"),
        (LP, "3 x", "9007199254740993.0 x", "line 3: 9007199254740993.0 would be rounded"),
        (LP, "2 x + y", "2,5 x + y", "line 5: '2,5' is not a number; the decimal mark is a point"),
        (LP, "2 x + y", "1e999 x + y", "line 5: a coefficient must be finite"),
        (LP, "2 x + y", "1e-999 x + y", "line 5: '1e-999' is too small"),
        (LP, "k <= 3", "k <= 3 + y", "line 5: expected a new line after the limit"),
        (LP, "k <= 3", "k <= -inf", "line 5: expected at most one lower and one upper limit"),
        (LP, "4 x * y", "4 x * y * k", "line 3: products of more than two variables"),
        (LP, "Maximize", "Maximize multi-objectives", "line 2: several objectives"),
        (LP, "Subject To", "Minimize\n x\nSubject To", "line 4: several objectives"),
        (LP, "End", "General Constraints\n g: k = MAX ( x , y )\nEnd", "line 13: general constraints"),
        (LP, "End", "PWLObj\n k: (0, 0) (1, 2)\nEnd", "line 13: piecewise-linear"),
        (LP, "End", "End\n x <= 0", "line 14: expected nothing after End"),
        (LP, " x y\n", " x y 3\n", "line 10: expected names of variables under Binary, found '3'"),
        (LP, " x y\n", " x y a\\b\n", "line 10: expected names of variables"),
        (MPS, " G order", " G order\n G room", "line 8: the row 'room' is declared twice"),
        (MPS, " N obj", " N obj 0 1 1e-06 0\n N other 0 1 1e-06 0", "line 5: several objectives"),
        (MPS, " x order 1", " x ordre 1", "line 11: the row 'ordre' is not declared"),
        (MPS, " y order -1", " y order -1\n x order 1", "line 14: the entries of 'x' must stand together"),
        (MPS, "BOUNDS", " S order 1\nBOUNDS", "line 18: RHS has two sets"),
        (MPS, " LO B k -1", " LO B k -1\n LO B k 0", "line 22: 'k' has two lower bounds"),
        (MPS, " BV B y", " BV C y", "line 20: BOUNDS has two sets"),
        (MPS, " LO B k -1", " SC B k 4", "semi-integer variables are not supported.*'k'"),
        (MPS, "QUADOBJ", "QMATRIX", "QMATRIX is not symmetric for 'x' and 'y'"),
        (MPS, "QUADOBJ", "QSECTION room", "line 22: quadratic constraints"),
        (MPS, "ENDATA", "GENCONS\n MAX g\n k\nENDATA", "general constraints"),
        (MPS, "QUADOBJ", "ENDATA\nQUADOBJ", "line 23: the model goes on after ENDATA"),
        (MPS, "ROWS", "OBJNAME room\nROWS", "OBJNAME names 'room', which is no row of type N"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_kept_is_refused_by_name(read, content, old, new, message):
    with pytest.raises(InputError, match=message):
        read(content.replace(old, new))


def test_a_quadratic_constraint_of_a_cqm_is_refused_by_name():
    model = the_cqm()
    model.add_constraint(dimod.Binary("x") * dimod.Binary("y") <= 0, label="new")
    with pytest.raises(InputError, match="quadratic constraints are not supported: 'new'"):
        load(model)


def test_constraints_that_share_a_name_are_told_apart(read):
    problem = read(LP.replace(" x - y", " room: x - y"))
    assert problem.constraints.labels == ("room (constraint 1)", "room (constraint 2)")


def test_a_graph_with_a_vertex_called_max_stays_a_graph(read):
    assert read("max eva\neva end\n").kind == "maxcut"


def test_a_model_cannot_be_read_as_another_kind(read):
    with pytest.raises(InputError, match="constrained"):
        read(LP, kind="qubo")
