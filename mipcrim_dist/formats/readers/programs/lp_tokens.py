"""A section of an LP file as numbers, names, labels and operators."""

import re
from bisect import bisect_right
from collections.abc import Set
from itertools import chain
from typing import Any

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.readers.programs.lp_sections import Section
from mipcrim_dist.formats.readers.programs.numbers import NUMBER, UNSIGNED, coefficient, exact
from mipcrim_dist.formats.reading import Reading, quoted


class Operator(str):
    """There is one object for each, so `is` compares them."""


class Label(str):
    """The name of a constraint or of the objective, without its colon."""


PLUS, MINUS, TIMES, POWER, OVER, OPEN, CLOSE = map(Operator, "+-*^/[]")
AT_MOST, AT_LEAST, EQUAL, IMPLIES, END = map(Operator, ("<=", ">=", "=", "->", ""))
OPERATORS = {
    **{str(operator): operator for operator in (PLUS, MINUS, TIMES, POWER, OVER, OPEN, CLOSE)},
    **dict.fromkeys(("<", "<=", "=<"), AT_MOST),
    **dict.fromkeys((">", ">=", "=>"), AT_LEAST),
    **dict.fromkeys(("=", "=="), EQUAL),
    **dict.fromkeys(("->", "<-", "<->"), IMPLIES),
}
# `x<-1` is a bound, so an arrow to the left must stand alone. A name may hold anything in square brackets.
_PIECE = re.compile(rf"{UNSIGNED}|->|[<>=]=|=[<>]|[-+*^/\[\]<>=]|(?:[^-+*^\[\]<>=]++(?:\[[^\[\]]*+\])*+)++")
_SPACE_BEFORE_COLON = re.compile(r"(?<=\S)[^\S\n]++:(?!\S*:)")
_COMMA_IN_NUMBER = re.compile(r"[-+]?[\d.]+,[\d.,]+(?:[eE][-+]?\d+)?")


class _Words(dict[str, tuple[Any, ...]]):
    """The tokens of each word. Words come again and again, so each is split once."""

    def __init__(self, declared: Set[str], in_objective: bool) -> None:
        super().__init__({word: (operator,) for word, operator in OPERATORS.items()})
        self.declared, self.in_objective = declared, in_objective

    def __missing__(self, word: str) -> tuple[Any, ...]:
        if word in self.declared:
            tokens: tuple[Any, ...] = (word,)
        elif ":" in word:
            label, _, rest = word.rpartition(":")
            tokens = (Label(label), *self[rest])
        else:
            pieces = [word] if _COMMA_IN_NUMBER.fullmatch(word) else _PIECE.findall(word)
            tokens = tuple(map(self._token, pieces))
        self[word] = tokens
        return tokens

    def _token(self, piece: str) -> Any:
        if NUMBER.fullmatch(piece) or _COMMA_IN_NUMBER.fullmatch(piece):
            return coefficient(exact(piece), in_objective=True) if self.in_objective else exact(piece)
        return OPERATORS.get(piece, piece)


class Tokens:
    """`items` ends with `END`, and `place` is the next one to be read.

    A word that the file declares as a variable is one name, whatever it holds: `a-b` and `2x` too.
    """

    def __init__(self, section: Section, declared: Set[str], reading: Reading) -> None:
        self.section, self.reading, self.place = section, reading, 0
        self.items: list[Any] = []
        self._line_ends: list[int] = []
        split = _Words(declared, section.kind in ("minimize", "maximize")).__getitem__
        text = section.text
        try:
            for line in (_SPACE_BEFORE_COLON.sub(":", text) if " :" in text or "\t:" in text else text).split(
                "\n"
            ):
                self.items += chain.from_iterable(map(split, line.split()))
                self._line_ends.append(len(self.items))
        except ValueError as error:
            raise reading.error(str(error), section.line + len(self._line_ends)) from None
        self.items.append(END)

    def peek(self) -> Any:
        return self.items[self.place]

    def take(self, token: Operator) -> bool:
        """Pass over the next token if it is this one."""
        found = self.items[self.place] is token
        self.place += found
        return found

    def take_kind(self, *kinds: type) -> Any:
        """The next token if it has one of these types, or else None."""
        if type(token := self.items[self.place]) not in kinds:
            return None
        self.place += 1
        return token

    def at_new_line(self) -> bool:
        """Whether the token just read was the last of its line."""
        return self._line_ends[bisect_right(self._line_ends, self.place - 1)] == self.place

    def error(self, cause: str) -> InputError:
        """An error that shows the line of the next token, or of the last one at the section's end."""
        line = bisect_right(self._line_ends, min(self.place, len(self.items) - 2))
        shown = quoted(self.section.text.split("\n", line + 1)[line].strip())
        return self.reading.error(f"{cause}: {shown}", self.section.line + line)

    def expected(self, what: str) -> InputError:
        token = self.peek()
        found = "the section's end" if token is END else quoted(f"{token}{':' * (type(token) is Label)}")
        return self.error(f"expected {what}, found {found}")
