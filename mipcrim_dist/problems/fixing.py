"""What is left of a problem when some variables keep given values."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array, Number, Spins
from mipcrim_dist.problems.constrained import Constrained, listed
from mipcrim_dist.problems.independent_set import IndependentSet
from mipcrim_dist.problems.integers import product, sums_at
from mipcrim_dist.problems.partition import Partition
from mipcrim_dist.problems.polynomial import Polynomial
from mipcrim_dist.problems.problem import Entries, Ising, Problem
from mipcrim_dist.problems.quadratic import Terms
from mipcrim_dist.problems.starts import Start, by_label


class Rest(NamedTuple):
    """A problem that gives each solution the objective which the whole gives its `lift`."""

    problem: Problem
    lift: Callable[[Array], Array] = lambda values: values
    project: Callable[[Start], Start] = lambda start: start


def fixing(whole: Problem, fixed: Mapping[Any, Any] | None) -> Rest:
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed must be a mapping from labels to values, got {type(fixed).__name__}")
    if not fixed:
        return Rest(whole)
    given, known, strangers = by_label(whole, fixed)
    if strangers:
        raise InputError(f"cannot fix {listed(strangers)}: no variable has that name")
    values = whole.checked(given)
    if isinstance(whole, Constrained) and "ising" not in whole.model_kinds:
        held = whole.within(np.where(known, values, whole.lower), np.where(known, values, whole.upper))
        return Rest(held, project=lambda start: _holding(start, values, known))
    if isinstance(whole, Partition):
        return _rest_of_partition(whole, values, known)
    if isinstance(whole, IndependentSet):
        whole.objective(values)  # It refuses two fixed neighbours.
        known[whole.heads[values[whole.tails] > 0]] = known[whole.tails[values[whole.heads] > 0]] = True
    free = np.flatnonzero(~known)

    def lift(part: Array) -> Array:
        lifted = values.copy()
        lifted[free] = part
        return lifted

    rest: Problem
    if isinstance(whole, Polynomial):
        rest = whole.restricted(np.where(known, values, 1), np.where(known, -1, (~known).cumsum() - 1))
    elif isinstance(whole, IndependentSet):
        rest = _SetRest(whole, values, ~known)
    else:
        rest = _SpinRest(whole, lift, free)
    return Rest(rest, lift, lambda start: start._replace(values=start.values[free], known=start.known[free]))


def _holding(start: Start, values: Array, known: Array) -> Start:
    return start._replace(values=np.where(known, values, start.values), known=start.known | known)


def _rest_of_partition(whole: Partition, sides: Spins, known: Array) -> Rest:
    """One number stands for all that are fixed. A split and its mirror image are equally good."""
    rest = Partition([*whole.integers[~known].tolist(), whole.imbalance(sides * known)])
    vars(rest)["_whole"] = rest.integers, whole._whole[1]

    def lift(part: Spins) -> Spins:
        lifted = sides.copy()
        lifted[~known] = part[:-1] * part[-1]
        return lifted

    def project(start: Start) -> Start:
        return Start(
            np.append(start.values[~known], np.int8(1)), np.append(start.known[~known], True), start.notes
        )

    return Rest(rest, lift, project)


class _SetRest(IndependentSet):
    def __init__(self, whole: IndependentSet, chosen: Spins, free: Array) -> None:
        inside, place = free[whole.heads] & free[whole.tails], free.cumsum() - 1
        super().__init__(int(free.sum()), place[whole.heads[inside]], place[whole.tails[inside]])
        self._chosen = int(np.count_nonzero(chosen))

    def _objective(self, solution: Spins) -> Number:
        return self._chosen + super()._objective(solution)


class _SpinRest(Problem):
    """The couplings to fixed spins become fields."""

    def __init__(self, whole: Problem, lift: Callable[[Array], Array], free: Array) -> None:
        super().__init__(len(free), None, whole.maximize)
        self._whole, self._lift, self._free = whole, lift, free
        self._some_values = lift(np.full(len(free), whole.decode(np.ones(whole.n))[:1], np.int8))
        states = tuple(int(whole.decode(np.full(whole.n, spin))[0]) for spin in (-1, 1))
        vars(self).update(kind=whole.kind, objective_name=whole.objective_name, states=states)

    def _objective(self, solution: Spins) -> Number:
        return self._whole._objective(self._lift(solution))

    def _content(self) -> Sequence[Array]:
        return *self._whole._content(), self._free, self._some_values

    @property
    def entries(self) -> Entries:
        return self._whole.entries

    def _reduce(self) -> Ising:
        ising, free = self._whole.ising, self._free
        if ising.form == "rank-one":
            raise InputError("spins cannot be fixed under rank-one couplings")
        couplings: Any = ising.couplings
        held = self._whole.encode(self._some_values).astype(np.float64)
        held[free] = 0
        fields = couplings @ held
        offset = float(ising.offset - held @ (ising.fields + fields / 2))
        inner = (
            np.ascontiguousarray(couplings[np.ix_(free, free)])
            if ising.form == "dense"
            else couplings[free][:, free]
        )
        return Ising.reduced(inner, (ising.fields + fields)[free], offset)

    @cached_property
    def terms(self) -> Terms:
        """The whole's, in whole numbers, with the fixed values put in."""
        whole, place = self._whole.quadratic, np.full(self._whole.n, -1)
        place[self._free] = np.arange(self.n)
        binary = self._whole.terms.binary
        x = self._whole.encode(self._some_values).astype(np.int64)
        x = (x + 1) // 2 if binary else x
        linear = whole.linear[self._free].astype(object)
        for own, other in (whole.rows, whole.columns), (whole.columns, whole.rows):
            half = (place[own] >= 0) & (place[other] < 0)
            linear = linear + sums_at(place[own[half]], product(whole.values[half], x[other[half]]), self.n)
        both = (place[whole.rows] >= 0) & (place[whole.columns] >= 0)
        ends = place[whole.rows[both]], place[whole.columns[both]]
        return Terms(np.zeros(1, np.int64), linear, *ends, whole.values[both], binary)
