"""The .sol files of HiGHS, SCIP and Gurobi: a variable's name and its value on each line."""

import re
from typing import NamedTuple

from mipcrim_dist.formats.reading import Reading, quoted
from mipcrim_dist.formats.text.numerals import is_number

_SCIP_HEAD = re.compile(r"(?:solution status:|objective value:|=obj=)", re.IGNORECASE)
_SCIP_TAIL = re.compile(r"\s*\(obj:[^)]*\)$")
_GUROBI_HEAD = re.compile(r"#\s*(?:Solution for model|Objective value|MIP start)", re.IGNORECASE)
_HIGHS_COUNT = re.compile(r"# Columns (-?\d{1,15})(?: sparse)?")
_HIGHS_TABLE = re.compile(r"Index\s+Status\s+Lower\s+Upper\s+Primal")


class Listing(NamedTuple):
    lines: list[int]
    names: list[str]
    values: list[str]
    omits_zeros: bool


def read_sol(content: str, reading: Reading) -> Listing | None:
    """None if the text is no such file."""
    rows = [(number, line.rstrip()) for number, line in enumerate(content.splitlines(), 1) if line.strip()]
    first, second = ([line.strip() for _, line in rows[:2]] + ["", ""])[:2]
    if first == "Model status":
        return _from_highs(rows, reading)
    if first == "Columns" and _HIGHS_TABLE.match(second):
        return _from_highs_table(rows, reading)
    if _SCIP_HEAD.match(first):
        if not any(line.lower().startswith(("objective value:", "=obj=")) for _, line in rows):
            raise reading.error("it holds no solution", rows[0][0])
        kept = [(number, _SCIP_TAIL.sub("", line)) for number, line in rows if not _SCIP_HEAD.match(line)]
        return _listing(kept, True, reading)
    listed = [(number, line) for number, line in rows if not line.lstrip().startswith("#")]
    named = reading.name.lower().endswith((".sol", ".mst")) and all(
        len(cells := line.split()) == 2 and not is_number(cells[0]) and is_number(cells[1])
        for _, line in listed
    )
    return _listing(listed, False, reading) if _GUROBI_HEAD.match(first) or (named and listed) else None


def _from_highs(rows: list[tuple[int, str]], reading: Reading) -> Listing:
    """A negative count marks a list of non-zeros, whose lines end in the variable's number."""
    for place, (number, line) in enumerate(rows):
        if line.startswith("# Dual"):
            break
        if match := _HIGHS_COUNT.fullmatch(line.strip()):
            count, is_sparse = abs(int(match[1])), int(match[1]) <= 0
            own = rows[place + 1 : place + 1 + count]
            if len(own) < count:
                raise reading.error(
                    f"it is cut short: it announces {count:,} values, but has {len(own):,}", number
                )
            return _listing([(at, text.rsplit(None, is_sparse)[0]) for at, text in own], is_sparse, reading)
    raise reading.error("it holds no solution", rows[0][0])


def _from_highs_table(rows: list[tuple[int, str]], reading: Reading) -> Listing:
    """Some of its cells are blank, so a value is known by where it ends."""
    end = rows[1][1].index("Primal") + len("Primal")
    kept: list[tuple[int, str]] = []
    for number, line in rows[2:]:
        if line.strip() == "Rows":
            return _listing(kept, False, reading)
        kept.append((number, f"{line.split()[-1]} {line[:end].rpartition(' ')[2]}"))
    raise reading.error("it is cut short: the table of rows is missing", rows[-1][0])


def _listing(rows: list[tuple[int, str]], omits_zeros: bool, reading: Reading) -> Listing:
    listing = Listing([], [], [], omits_zeros)
    for number, line in rows:
        if len(cells := line.strip().rsplit(None, 1)) != 2 or not is_number(cells[1]):
            raise reading.error(f"expected a name and a value, got {quoted(line.strip())}", number)
        listing.lines.append(number)
        listing.names.append(cells[0])
        listing.values.append(cells[1])
    return listing
