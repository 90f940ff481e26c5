"""LP and MPS files mean what their writers meant. Each expected value is worked out by hand."""

from itertools import product

import pytest

from experiments.benchmarks.written_models import check
from mipcrim_dist import InputError
from tests.formats.describe import notes_of


def optimum(problem):
    states = product(*map(range, problem.least.tolist(), (problem.most + 1).tolist()))
    values = [problem.objective(state) for state in states if not problem.violations(state)]
    return (max if problem.maximize else min)(values, default=None)


def lp(objective, rows, rest="Binary\n a b"):
    return f"Maximize\n {objective}\nSubject To\n {rows}\n{rest}\nEnd\n"


def mps(row="L", limit="5", rest="", head="OBJSENSE MAX\n", a="a"):
    """Maximise 4a + b over integers, where 2a + b is compared with the limit."""
    return (
        f"NAME m\n{head}ROWS\n N gain\n {row} c\nCOLUMNS\n M 'MARKER' 'INTORG'\n"
        f" {a} gain 4 c 2\n b gain 1 c 1\n M 'MARKER' 'INTEND'\nRHS\n R c {limit}\n{rest}ENDATA\n"
    )


LP_CASES = {
    "big M": (lp("2 a - 9 b", "0.5 a - 1e10 b <= 0", "Bounds\n a <= 4\nGeneral\n a\nBinary\n b"), 0),
    "big M on both sides": (lp("a + 2 b", "a + 1e30 b <= 1e30"), 2),
    "decimals": (lp("a + b", "0.1 a + 0.2 b <= 0.3"), 2),
    "17 digits": (lp("a + b", "0.10000000000000001 a + 0.20000000000000001 b <= 0.29999999999999999"), 2),
    "20 digits": (lp("a + b", "0.1 a + 0.20000000000000000001 b <= 0.3"), 1),
    "long whole numbers": (lp("a + b", f"{2**53 + 1} a + {2**53}.0 b <= {2**54}"), 1),
    "a tiny coefficient": (lp("a + b", "1e-14 a + b <= 0"), 0),
    "a constant on the left": (lp("a + b", "a + b + 0.3 = 2.3"), 2),
    "repeated terms": (lp("a + b - 0.5 b", "0.1 a + 0.2 a + 1e40 b - 1e40 b <= 0.3"), 1.5),
    "two sides": (lp("- a - 2 b", "r: 0.5 <= 2 a + b <= 1.5"), -2),
    "the limit first": (lp("a + 2 b", "1 >= a + b\n a >= 0"), 2),
    "a row of no terms": (lp("a", "empty: <= 1\n 0 >= -1\n a + b <= 0"), 0),
    "no limit": (lp("a + b", "a <= 1e30\n b >= -infinity"), 2),
    "no bound": (lp("- a", "a >= -4", "Bounds\n -1e20 <= a <= 1e+100\n a <= 2\nGeneral\n a"), 4),
    "no spaces": (lp("3a+2b+[4a*b-2a^2]/2", "c:a+b<=2"), 6),
    "brackets": (lp("x[0,-1] + 2 x[1,1]", "x[0,-1]+x[1,1] <= 1", "Binaries\n x[0,-1] x[1,1]"), 2),
    "declared names": (lp("a-b + 2 2x", "c-1: a-b + 2x <= 2", "Binaries\n a-b 2x"), 3),
    "a binary named like a section": (
        lp("gen(1)", "gen(1) <= 9", "Bounds\n gen(1) <= 7\nBinaries\n gen(1)"),
        1,
    ),
    "keywords as PuLP lists them": (
        lp("end + 2 bin", "c: end + bin <= 3", "Generals\nbin\nBinaries\nend"),
        6,
    ),
    "keywords first on a line": (lp("st - a", "bin + st <= 1\n end >= 0", "Binary\n st a\n bin\n end"), 1),
    "lazy constraints": (lp("a + 2 b", "a <= 1", "Lazy Constraints 2\n l: a + b <= 1\nBinary\n a b"), 2),
    "python-mip's free": (lp("a", "a >= -5", "Bounds\na <= 4\n a Free\nIntegers\na"), 4),
    "GLPK's constant": (lp("a + b\n\\* constant term = -7.5 *\\", "a <= 1"), -5.5),
    "empty sections": (lp("a + b", "a <= 0", "bin\n a\n b\ngen\nsemi\nsos"), 1),
}
WIDE = "BOUNDS\n UP B a 9\n UP B b 9\n"
MPS_CASES = {
    "integers with no bounds are binary": (mps(), 5),
    "a column called name": (mps(a="name", rest="BOUNDS\n UP B name 2\n"), 9),
    "a column called RHS, unindented": (mps(a="RHS").replace("\n ", "\n"), 5),
    "10E20": (mps(rest="BOUNDS\n UI B a 10E20\n LI B b 0\n"), 9),
    "FX, then BV": (mps(rest="BOUNDS\n FX B a 0\n BV B a\n"), 1),
    "a negative upper bound": (mps("G", "-7", "BOUNDS\n UP B a -2\n"), -7),
    "bounds with no set": (mps(rest="BOUNDS\n UP a 2\n BV b\n"), 9),
    "an indented sense": (mps(head=" OBJSENSE MAXIMIZE\n"), 5),
    "OBJSENS": (mps(head="OBJSENS\n MAX\n"), 5),
    "OBJNAME": (mps(head="OBJSENSE MAX\nOBJNAME\n gain\n").replace(" N gain", " N other\n N gain"), 5),
    "lazy rows": (mps(limit="2").replace(" L c", "LAZYCONS\n L c"), 4),
    "a range in decimals": (mps("L", "2.2", "RANGES\n G c 1.2\n", head=""), 1),
    "a wide range": (mps("G", "0.5", "RANGES\n G c 1e12\n", head=""), 1),
    "no range": (mps("G", "1", "RANGES\n G c 1e30\n"), 5),
    "a range above an equality": (mps("E", "1", "RANGES\n G c 3\n" + WIDE), 8),
    "a range below an equality": (mps("E", "4", "RANGES\n G c -3\n" + WIDE, head=""), 1),
    "a range from floats": (mps("L", "3.3", f"RANGES\n G c {3.3 - 3:.17g}\n"), 5),
    "a range just too short": (mps("L", "3.3", "RANGES\n G c 0.2999999999999\n"), None),
    "a constant": (mps(limit="5 gain 2"), 3),
    "GLPK's constant": ("* Problem:\n* Class:      MIP\n" + mps(limit="5 gain 2"), 7),
    "GLPK's comment": (mps().replace(" b gain 1 c 1", " b c 0 $ empty column"), 4),
    "a whole matrix": (mps(rest="QMATRIX\n a b 3\n b a 3\n b b 2\n"), 9),
    "a title": ("My model\n" + mps(), 5),
}


@pytest.mark.parametrize(("content", "best"), LP_CASES.values(), ids=LP_CASES)
def test_lp(read, content, best):
    assert optimum(read(content)) == best


@pytest.mark.parametrize(("content", "best"), MPS_CASES.values(), ids=MPS_CASES)
def test_mps(read, content, best):
    assert optimum(read(content)) == best


def test_names_in_the_fixed_format_may_hold_spaces(read):
    def line(*fields):
        return " {:2} {:8}  {:8}  {:>12}\n".format(*fields, *[""] * (4 - len(fields)))

    rows = line("N", "my cost") + line("G", "at least")
    columns = line("", "big van", "my cost", "3") + line("", "big van", "at least", "2")
    rest = f"RHS\n{line('', '', 'at least', '5')}BOUNDS\n{line('UI', 'set 1', 'big van', '9')}"
    problem = read(f"NAME\nROWS\n{rows}COLUMNS\n{columns}{rest}ENDATA\n")
    assert (problem.labels, problem.constraints.labels, optimum(problem)) == (("big van",), ("at least",), 9)
    assert "states no sense" in notes_of(problem)


def test_a_misspelt_keyword_gets_a_note(read):
    assert "used nowhere above: 'Genral'" in notes_of(read(lp("a + b", "b <= 4", "Binary\n a\nGenral\n b")))


def test_a_variable_that_cannot_be_told_from_a_section_is_refused(read):
    with pytest.raises(InputError, match="'Binaries' under Generals could be a variable or a section"):
        read(lp("a + Binaries", "c: a + Binaries <= 3", "Generals\nBinaries\nBinaries\na"))


@pytest.mark.parametrize(
    ("content", "mark"), [(lp("a", "a <= 1"), "\\"), (mps(), "*"), ("p edge 2 1\ne 1 2\n", "c")]
)
def test_a_megabyte_of_comments_hides_no_format(read, content, mark):
    assert read(f"{mark} {'words ' * 8}\n" * 30_000 + content).fingerprint() == read(content).fingerprint()


@pytest.mark.parametrize("tool", ["PuLP", "Pyomo", "OR-Tools", "SCIP", "HiGHS", "GLPK"])
def test_what_real_tools_write_is_read_as_they_meant_it(tool):
    counts, faults = check(tool, models=25, seed=0)
    assert faults == []
    assert counts["read as meant"] == 50
    assert counts["SCIP has the same optimum"] >= 15
