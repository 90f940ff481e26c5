"""Clauses in DIMACS CNF, and in WCNF with a `p` line or, as since 2022, without."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from mipcrim_dist.formats.readers.programs.numbers import Exact, exact, plain
from mipcrim_dist.formats.reading import Reading, counted, quoted
from mipcrim_dist.problems.arrays import as_numbers
from mipcrim_dist.problems.polynomial import Clauses

FORMATS = ("cnf", "wcnf")
_COMMENTS = r"(?:\s*+c(?=\s).*+)*+\s*+"
_CLAUSE = r"(?:h|-?[1-9]\d*+)(?:[ \t]++-?[1-9]\d*+)++[ \t]++0[ \t]*+(?![^\n])"
_STATED = re.compile(r"(?:\s*+[c#%].*+)*+\s*+p[ \t]++(w?cnf)\s", re.I)
# Without a `p` line, only a hard clause or a negation tells WCNF from edges that weigh 0.
_UNSTATED = re.compile(
    rf"{_COMMENTS}(?=(?:{_CLAUSE}{_COMMENTS}){{2,}}+\Z)(?=(?s:.*?)(?:(?<![^\n])h |(?<=\d) +-\d))"
)
# SATLIB's files end with a line `%` and a line `0`.
_NO_CLAUSE = re.compile(r"^[^\S\n]*+(?:%\s*+0?\s*+\Z|[cC#%].*+)", re.M)
_HEADER = re.compile(r"^[^\S\n]*+[pP]\s.*+", re.M)
_LITERALS = re.compile(r"(?:[-+]?0*+[1-9][0-9]{0,17}+(?: |\Z))*+")
_PIECE = 1 << 20  # characters that are split at a time


def clause_format(content: str, suffix: str) -> str | None:
    if stated := _STATED.match(content):
        return stated[1].lower()
    return suffix[1:] if suffix[1:] in FORMATS else "wcnf" if _UNSTATED.match(content) else None


def read_clauses(content: str, format: str, reading: Reading) -> Clauses:
    reading.require_kind(Clauses.kind)
    return _File(content, format, reading).problem()


class _File:
    def __init__(self, content: str, format: str, reading: Reading) -> None:
        self._reading, self._weighted = reading, format == "wcnf"
        # Lines are blanked in place, so that positions still give the file's own line numbers.
        self._text = _NO_CLAUSE.sub("", content.replace("−", "-"))
        self._n: int | None = None
        self._count: int | None = None
        self._top: int | None = None
        if header := _HEADER.search(self._text):
            self._read_header(header[0].split(), self._text.count("\n", 0, header.start()) + 1)
            self._text = self._text[: header.start()] + self._text[header.end() :]

    def _read_header(self, words: list[str], line: int) -> None:
        name, numbers = "".join(words[1:2]).lower(), words[2:]
        is_whole = all(re.fullmatch("[0-9]{1,150}", each) for each in numbers)
        if name not in FORMATS or len(numbers) not in (2, 2 + (name == "wcnf")) or not is_whole:
            expected = "`p cnf VARIABLES CLAUSES` or `p wcnf VARIABLES CLAUSES TOP`"
            raise self._reading.error(f"expected {expected}, got {quoted(' '.join(words))}", line)
        self._weighted, (self._n, self._count, self._top) = name == "wcnf", [*map(int, numbers), None][:3]
        self._reading.check_size(int(numbers[0]), int(numbers[1]), line)

    def problem(self) -> Clauses:
        pieces, degrees, hard, weights = [np.zeros(0, np.int64)], [], [], list[Exact]()
        for first, words, ends in self._pieces():
            listed, start = [], 0
            for end in ends:
                weight = self._weight(words[start], first + start) if self._weighted else 1
                listed += words[start + self._weighted : end]
                degrees.append(end - start - self._weighted)
                hard.append(weight is None)
                weights.append(weight or 0)
                start = end + 1
            pieces.append(self._literals(listed, first, words, ends))
        # Some files end with a 0 too many.
        if len(degrees) - 1 == self._count and not degrees[-1]:
            del degrees[-1], hard[-1], weights[-1]
        literals = np.concatenate(pieces)
        n = int(np.abs(literals).max(initial=0)) if self._n is None else self._n
        self._reading.check_size(n, len(literals))
        self._check_count(len(degrees))
        # A clause is broken if all its literals are false, so its term has their negations.
        codes, numbers = 2 * (np.abs(literals) - 1) + (literals > 0), np.cumsum(np.ones(len(hard), np.int64))
        values = as_numbers(plain(weights), "the weights")
        return Clauses.of_literals(
            range(1, n + 1), np.array(degrees, np.int64), codes, values, hard=numbers * hard
        )

    def _pieces(self) -> Iterator[tuple[int, list[str], list[int]]]:
        """Whole clauses at a time: their first word's number, their words, and the places of their 0s."""
        text, position, first, words = self._text, 0, 0, list[str]()
        left = self._count or 0
        while position < len(text):
            stop = text.find("\n", position + _PIECE) + 1 or len(text)
            words, position, ends = words + text[position:stop].split(), stop, [-1]
            try:
                while True:
                    ends.append(words.index("0", ends[-1] + 1 + self._weighted))
            except ValueError:
                yield first, words, ends[1:]
            left -= len(ends) - 1
            first, words = first + ends[-1] + 1, words[ends[-1] + 1 :]
        # The last clause may lack its 0, if its line is whole.
        if words and left == 1 and text.endswith("\n"):
            yield first, [*words, "0"], [len(words)]
        elif words:
            raise self._error(f"the clause that starts with {quoted(words[0])} does not end with 0", first)

    def _weight(self, word: str, number: int) -> Exact | None:
        """None for a hard clause."""
        if word in ("h", "H"):
            return None
        try:
            weight = int(word) if word.isascii() and word.isdigit() and len(word) < 100 else exact(word)
        except ValueError as error:
            raise self._error(f"a clause starts with its weight or with h, but {error}", number) from None
        if weight < 0 or weight == float("inf"):
            raise self._error(f"a weight must be finite and at least 0, got {quoted(word)}", number)
        return None if self._top is not None and weight >= self._top else weight

    def _literals(self, listed: list[str], first: int, words: list[str], ends: list[int]) -> np.ndarray:
        most = 10**18 if self._n is None else self._n
        if _LITERALS.fullmatch(" ".join(listed)):
            literals = np.fromiter(map(int, listed), np.int64, len(listed))
            if np.abs(literals).max(initial=0) <= most:
                return literals
        spans = zip([-1, *ends], ends, strict=False)
        places = (place for before, end in spans for place in range(before + 1 + self._weighted, end))
        place = next(k for k in places if not _LITERALS.fullmatch(words[k]) or abs(int(words[k])) > most)
        if re.fullmatch(r"x-?\d*", word := words[place]):
            raise self._error("XOR clauses are not read; write each as a product of spins", first + place)
        bounds = "" if self._n is None else f", from 1 to {most} as the `p` line says"
        raise self._error(f"{quoted(word)} is not a variable's number or its negative{bounds}", first + place)

    def _check_count(self, count: int) -> None:
        if self._count is None and not count:
            raise self._reading.error("there is no clause")
        if self._count is not None and count != self._count:
            stated = f"`p` line says {counted(self._count, 'clause')}, but the file has {count}"
            if count < self._count:
                raise self._reading.error(f"the {stated}; it may have been cut short")
            self._reading.note(f"The {stated}. All were read.")

    def _error(self, cause: str, word: int) -> Exception:
        place = next(islice(re.finditer(r"\S+", self._text), word, None)).start()
        return self._reading.error(cause, self._text.count("\n", 0, place) + 1)
