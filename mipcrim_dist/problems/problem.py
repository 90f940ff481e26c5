"""What every kind of problem offers: a reduction to the Ising model, and its own objective.

`Ising` is here too, as each defines the other: it is a problem, and every problem reduces to it.
"""

import copy
import hashlib
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import couplings as matrices
from mipcrim_dist.problems.arrays import Array, Floats, Number, Spins
from mipcrim_dist.problems.couplings import Couplings, RankOne
from mipcrim_dist.problems.ising import IsingEnergy
from mipcrim_dist.problems.quadratic import Quadratic, Terms, suits_exact_sums
from mipcrim_dist.problems.rationals import Rationals
from mipcrim_dist.problems.solution import Solution
from mipcrim_dist.problems.spin_cost import SpinCost

# In a sum of up to this many units, float64's rounding stays far below one unit.
RESOLVED_BY_FLOATS = 2**44
# The flips of a problem that takes more numbers than this to write down are judged in float64 alone.
_MOST_NUMBERS_FOR_EXACT_FLIPS = 100_000


class Entries(NamedTuple):
    """How many couplings a search holds, and how many listed terms have yet to be turned into those."""

    sparse: int = 0
    dense: int = 0
    listed: int = 0


class Problem(ABC):
    """A problem over `n` two-valued variables, in the user's own terms."""

    kind: ClassVar[str]
    objective_name: ClassVar[str]
    # The solution's value where the spin is −1, and where it is +1.
    states: ClassVar[tuple[int, int]] = (-1, 1)
    has_constraints: ClassVar[bool] = False

    def __init__(self, n: int, labels: Sequence[Hashable] | None, maximize: bool) -> None:
        if not isinstance(n, Integral) or n < 0:
            raise InputError(f"the number of variables must be a whole number of 0 or more, got {n!r}")
        self.n: int = int(n)
        self.labels: Sequence[Hashable] = range(n) if labels is None else _checked_labels(labels, self.n)
        self.maximize: bool = maximize
        # What a reader assumed or mended, for the user to see beside the answer.
        self.notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.n} variables>"

    @abstractmethod
    def _reduce(self) -> "Ising":
        """The model whose energy, offset included, is lowest where the objective is best."""

    @abstractmethod
    def _objective(self, solution: Spins) -> Number:
        """The objective of a checked solution, from the original input."""

    @abstractmethod
    def _content(self) -> Sequence[Array]:
        """The arrays that define the problem, for its fingerprint."""

    @property
    def model_kinds(self) -> tuple[str, ...]:
        """The kinds of model that can stand for it, the most fitting first. Its file has no say in this."""
        return ("ising",)

    @property
    def entries(self) -> Entries:
        """For estimates of memory, so it never builds the Ising model."""
        return Entries()

    def _entries_from(self, listed: int) -> Entries:
        return Entries(2 * listed, 0, 0 if "ising" in vars(self) else listed)

    @property
    def stored_products(self) -> int:
        """The products of two variables that one step of a search reads."""
        return sum(self.ising.entries)

    @cached_property
    def mirrored(self) -> bool:
        """Whether s and −s always have the same objective, and so count as one solution."""
        return not (self.spin_cost.linear if self.needs_exact_flips else self.ising.fields).any()

    @property
    def two_valued(self) -> bool:
        """Whether a solution is known from which of its values are above 0."""
        return True

    @property
    def value_type(self) -> type:
        """Of a checked solution's array."""
        return np.int8

    @property
    def ceiling(self) -> float:
        """A search energy that only infeasible solutions lie above."""
        return math.inf

    @cached_property
    def ising(self) -> "Ising":
        """The Ising model to minimise. It has one spin per variable, in the same order."""
        return self._reduce()

    @property
    def view(self) -> Any:
        """What MiP-CRIM relaxes: the Ising model, or terms of a higher degree."""
        return self.ising

    @cached_property
    def terms(self) -> Terms:
        """A quadratic function that ranks solutions as the objective does. A kind states it unrounded."""
        return self.ising.terms.negated() if self.maximize else self.ising.terms

    @cached_property
    def quadratic(self) -> Quadratic:
        return Quadratic.of(self.terms)

    @property
    def cost(self) -> Quadratic:
        """What is to be minimised."""
        return -self.quadratic if self.maximize else self.quadratic

    @cached_property
    def spin_cost(self) -> SpinCost:
        """What `ising` is in float64, exactly."""
        return SpinCost.of(self.cost, self.terms.binary)

    @cached_property
    def needs_exact_flips(self) -> bool:
        """Whether `ising` may have lost a term beside larger ones, in a problem small enough to mend that."""
        if (
            sum(map(np.size, self._content())) > _MOST_NUMBERS_FOR_EXACT_FLIPS
            or self.ising.form == "rank-one"
        ):
            return False
        sizes = np.abs(np.append(self.terms.linear, self.terms.values).astype(np.float64))
        return bool(sizes.sum() > RESOLVED_BY_FLOATS * sizes[sizes > 0].min(initial=1))

    def objective(self, solution: ArrayLike) -> Number:
        """The value of a solution: exact for integer input, and a float otherwise."""
        return self._objective(self.checked(solution))

    def solution_of(self, values: ArrayLike) -> Solution:
        """These values, recounted on the original input."""
        values = self.checked(values)
        return Solution(values, self._objective(values), self.infeasibility(values), self.maximize)

    def identity(self, values: Array) -> bytes:
        """The same for two rows of values only if they are one solution."""
        if not self.two_valued:
            return values.astype(np.int64).tobytes()
        return np.packbits(values != values[:1] if self.mirrored else values > 0).tobytes()

    def sync(self, solution: ArrayLike) -> float:
        """The share of variables that no single flip improves. 1 certifies a one-flip optimum."""
        spins = self.encode(solution)
        if self.needs_exact_flips:
            return float((spins * self.spin_cost.slopes(spins) <= 0).mean())
        return float(self.ising.syncs(spins[None])[0])

    def violations(self, solution: ArrayLike) -> dict[Hashable, Number]:
        """The label of each constraint that a solution breaks, and by how much. Empty if it is feasible."""
        return {}

    def infeasibility(self, solution: Array) -> float:
        """How badly a checked solution breaks the constraints. 0 is feasible."""
        return 0.0

    @property
    def spin_count(self) -> int:
        """The length of `encode`'s spins."""
        return self.n

    def energies_of(self, solutions: Array) -> Floats:
        """For each row of values, the float64 number that a search minimises."""
        return self.ising.energies(np.where(solutions == self.states[1], np.int8(1), np.int8(-1)))

    def search_energies(self, spins: Spins) -> Floats:
        """The same for each row of spins."""
        return self.ising.energies(spins)

    def decode(self, spins: ArrayLike) -> Spins:
        """The solution that these ±1 spins stand for."""
        return np.where(np.asarray(spins) > 0, self.states[1], self.states[0]).astype(np.int8)

    def encode(self, solution: ArrayLike) -> Spins:
        """The ±1 spins that stand for this solution."""
        return np.where(self.checked(solution) == self.states[1], 1, -1).astype(np.int8)

    def checked(self, solution: ArrayLike) -> Spins:
        """The solution as an array, once it is known to have the right length and values."""
        array = np.asarray(solution)
        if array.shape != (self.n,):
            raise InputError(f"a solution must have {self.n} values, got shape {array.shape}")
        low, high = self.states
        if (wrong := np.flatnonzero((array != low) & (array != high))).size:
            raise InputError(
                f"a solution's values must be {low} or {high}, "
                f"got {array[wrong[0]]} for variable {self.labels[int(wrong[0])]!r}"
            )
        return array.astype(np.int8)

    def with_sense(self, maximize: bool) -> Self:
        """The same problem, to be maximised or minimised."""
        if maximize == self.maximize:
            return self
        other = copy.copy(self)
        other.maximize = maximize
        for name in "ising", "spin_cost":
            other.__dict__.pop(name, None)
        return other

    def is_better(self, objective: Number, than: Number) -> bool:
        """Whether one objective is strictly better than another."""
        return objective > than if self.maximize else objective < than

    def fingerprint(self) -> str:
        """A SHA-256 digest of the kind, the sense and the numbers as given. Labels do not count."""
        digest = hashlib.sha256(f"{self.kind} {self.n} {self.maximize}".encode())
        for array in self._content():
            digest.update(f"|{array.dtype.kind}{array.shape}".encode())
            if array.dtype.kind == "O":
                digest.update(repr(array.tolist()).encode())
            else:
                digest.update(np.ascontiguousarray(array, dtype=f"<{array.dtype.kind}8").tobytes())
        return digest.hexdigest()


class Ising(IsingEnergy, Problem):
    """Minimise E(s) = −½ sᵀJs − hᵀs + offset over s ∈ {±1}ⁿ.

    `couplings` is J: a symmetric NumPy or SciPy matrix with a zero diagonal. `fields` is h.

    >>> Ising([[0, 1], [1, 0]], fields=[0, 2]).objective([1, 1])
    -3
    """

    kind = "ising"
    objective_name = "energy"

    def __init__(
        self,
        couplings: Any,
        fields: ArrayLike | None = None,
        offset: Number = 0,
        labels: Sequence[Hashable] | None = None,
        *,
        maximize: bool = False,
    ) -> None:
        IsingEnergy.__init__(self, *matrices.checked(couplings), fields, offset)
        Problem.__init__(self, self.n, labels, maximize)

    @classmethod
    def reduced(
        cls,
        couplings: Couplings,
        fields: ArrayLike | None = None,
        offset: Number = 0,
        labels: Sequence[Hashable] | None = None,
    ) -> "Ising":
        """A model over float64 couplings that are symmetric by construction: no check, no copy."""
        model = cls.__new__(cls)
        IsingEnergy.__init__(model, couplings, None, fields, offset)
        Problem.__init__(model, model.n, labels, maximize=False)
        return model

    def energy(self, spins: ArrayLike) -> Number:
        """The energy of one state: exact for integer input, and in float64 otherwise."""
        return self.objective(spins)

    def _objective(self, solution: Spins) -> Number:
        few = suits_exact_sums(matrices.stored_values(self.couplings), self._exact_fields)
        if (few and self.form != "rank-one") or self._big_entries is not None:
            return self.quadratic.value(solution)
        return self._energy_by_product(solution)

    @cached_property
    def terms(self) -> Terms:
        if isinstance(self.couplings, RankOne):
            vector, (rows, columns) = (
                Rationals.of(self.couplings.vector).fractions(),
                np.triu_indices(self.n, 1),
            )
            values = -vector[rows] * vector[columns]
        else:
            rows, columns, values = self._big_entries or matrices.upper_entries(self.couplings)
        return Terms(np.array([self.offset]), -self._exact_fields, rows, columns, -values)

    @property
    def entries(self) -> Entries:
        return Entries(getattr(self.couplings, "nnz", 0), self.n**2 * (self.form == "dense"))

    def _reduce(self) -> "Ising":
        if not self.maximize:
            return self
        if isinstance(self.couplings, RankOne):
            raise InputError("rank-one couplings can only be minimised")
        return Ising.reduced(-self.couplings, -self.fields, -self.offset, self.labels)

    def _content(self) -> Sequence[Array]:
        values = matrices.stored_values(self.couplings)
        matrix: Any = self.couplings
        pattern = (matrix.indptr, matrix.indices) if self.form == "sparse" else ()
        return (*pattern, values, self._exact_fields, np.array([self.offset]))


def opposite(model: Ising) -> Ising:
    """The model with −J and −h, exactly. The offset, the labels and the sense stay."""
    if isinstance(model.couplings, RankOne):
        raise InputError("rank-one couplings cannot change their sign")
    # Negating a dense zero would give −0.0, and so another fingerprint.
    couplings = 0.0 - model.couplings if model.form == "dense" else -model.couplings
    other = Ising.reduced(couplings, -model._exact_fields, model.offset, model.labels)
    if model._big_entries is not None:
        rows, columns, values = model._big_entries
        other._big_entries = rows, columns, -values
    return other.with_sense(model.maximize)


def _checked_labels(labels: Sequence[Hashable], n: int) -> Sequence[Hashable]:
    if len(labels) != n:
        raise InputError(f"there must be one label per variable, got {len(labels)} for {n}")
    if isinstance(labels, range):
        return labels
    plain = tuple(labels.tolist() if hasattr(labels, "tolist") else labels)
    if len(set(plain)) != n:
        raise InputError(f"labels must differ, but {Counter(plain).most_common(1)[0][0]!r} is repeated")
    return plain
