"""An LP file cut into its sections. The layout tells a keyword from a variable of that name."""

import re
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

from mipcrim_dist.formats.reading import Reading, quoted

_KEYWORDS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    # Lazy constraints bind like any other, and user cuts follow from the rest. Gurobi adds a level.
    "constraints": r"subject +to|such +that|s\.t\.|st\.?|lazy +constraints(?: +\d(?= *\n))?|user +cuts",
    "bounds": r"bounds?",
    "general_constraints": r"general +constr(?:aint)?s?|gencons",
    "binary": r"bin(?:ary|aries)?",
    "general": r"gen(?:erals?)?|integers?",
    "semi": r"semi-continuous|semis?",
    "sos": r"sos[12]?",
    "piecewise": r"pwl(?:obj)?",
    "scenarios": r"scenario",
    "end": r"end",
}
NAME_LISTS = ("binary", "general", "semi")
_ANY_KEYWORD = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KEYWORDS.items())
_HEADER = re.compile(rf"\n[^\S\n]*+(?=[a-z])(?:{_ANY_KEYWORD})(?=\s)(?![^\S\n]*+:)", re.I)
_COMMENT = re.compile(r"\\.*")
_OPERATOR_AFTER = re.compile(r"[^\S\n]*+(?:[<>=*^]|free\s)", re.I)
_SIGN_AFTER = re.compile(r"[^\S\n]*+[-+]")
_END_OF_LINE = re.compile(r"[^\S\n]*+\n")
_INDENTED_LINE = re.compile(r"\n[^\S\n]++\S")


class Section(NamedTuple):
    """`text` starts just after the keyword, on `line`."""

    kind: str
    keyword: str
    text: str
    line: int


def split_sections(content: str, reading: Reading) -> list[Section]:
    """The sections above End, without comments."""
    text = "\n" + _COMMENT.sub("", content).rstrip() + "\n"
    headers = _headers(text)
    if not any(header.lastgroup == "end" for header in headers):
        raise reading.error("the file is cut short: it does not close with End", text.count("\n") - 1)
    end = next(header for header in headers if header.lastgroup == "end")
    for start, stop, expected in (
        (0, headers[0].start(), "Minimize or Maximize"),
        (end.end(), len(text), "nothing after End"),
    ):
        if stray := re.compile(r"\S.*").search(text, start, stop):
            line = text.count("\n", 0, stray.start())
            raise reading.error(f"expected {expected}, got {quoted(stray[0])}", line)
    sections, line = [], text.count("\n", 0, headers[0].end())
    for header, following in pairwise(headers):
        body = text[header.end() : following.start()]
        sections.append(Section(str(header.lastgroup), header[0].strip(), body, line))
        line += body.count("\n") + 1
    return sections


def is_keyword(word: str) -> bool:
    return bool(_HEADER.match(f"\n{word}\n"))


def _headers(text: str) -> list[re.Match[str]]:
    names_a_variable = cache(partial(_names_a_variable, text))
    headers: list[re.Match[str]] = []
    # PuLP lists its variables unindented, one to a line, so that they look just like keywords.
    lists_like_keywords = False
    for match in _HEADER.finditer(text):
        word = match[0].split()[0]
        stands_alone = not match[0][1].isspace() and _END_OF_LINE.match(text, match.end())
        closes = match.lastgroup == "end" and match.end() + 1 == len(text)
        if closes or not names_a_variable(word) or (stands_alone and not lists_like_keywords):
            headers.append(match)
            if match.lastgroup in NAME_LISTS and not lists_like_keywords:
                lists_like_keywords = not _INDENTED_LINE.search(text, match.end())
    return headers


def _names_a_variable(text: str, word: str) -> bool:
    """Whether a keyword, as it is spelt here, also stands where only a variable can."""
    escaped = re.escape(word)
    uses, like_a_term = 0, False
    for use in re.finditer(rf"{escaped}(?<=[-+*:<>=\s\d]{escaped})(?=[-+*^<>=\s])(?![^\S\n]*+:)", text):
        start = use.start()
        while text[start - 1].isspace() and text[start - 1] != "\n":
            start -= 1
        if text[start - 1] != "\n" or _OPERATOR_AFTER.match(text, use.end()):
            return True
        uses += 1
        like_a_term |= start < use.start() or bool(_SIGN_AFTER.match(text, use.end()))
    return uses > 1 and like_a_term
