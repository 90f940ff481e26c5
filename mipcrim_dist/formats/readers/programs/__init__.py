"""LP and MPS files. Each is parsed into a `Program`, which holds the numbers as they were written."""

import re
from decimal import MAX_PREC, localcontext

from mipcrim_dist.formats.readers.programs.lp import parse_lp
from mipcrim_dist.formats.readers.programs.mps import parse_mps
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.problems import Constrained

PARSERS = {"lp": parse_lp, "mps": parse_mps}
_SENSE = r"(?:min|max)(?:imi[sz]e|imum)?"
_LP_START = re.compile(rf"(?:\s*+\\.*+)*+\s*+{_SENSE}(?=\s)", re.I)
# A list of edges may start with a vertex called max, so it takes a second sign.
_LP_SIGN = re.compile(r"\A\s*+\\|\n[ \t]*+(?:subject to|such that|s\.t\.|end)[ \t]*+(?![^\n])|[<>]=", re.I)
_MPS_START = re.compile(r"(?:\s*+(?:\*|NAME\b|OBJ|MIN|MAX).*+)*+\s*+ROWS\s++(?:\*.*+\s*+)*+[NLGE]\s", re.I)
_MPS_SECTIONS = re.compile(r"\nROWS\s++[NLGE][ \t]")


def program_format(content: str, suffix: str) -> str | None:
    """ "lp" or "mps", if the file's content or its name says so."""
    if _MPS_START.match(content):
        return "mps"
    if _LP_START.match(content) and _LP_SIGN.search(content):
        return "lp"
    if suffix[1:] in PARSERS:
        return suffix[1:]
    return "mps" if _MPS_SECTIONS.search(content) and "\nCOLUMNS" in content else None


def read_program(content: str, format: str, reading: Reading) -> Constrained:
    reading.require_kind(Constrained.kind)
    # At this precision, sums and products of decimals are exact.
    with localcontext(prec=MAX_PREC):
        return PARSERS[format](content.replace("−", "-"), reading).as_problem()
