"""dimod's constrained, discrete and general quadratic models, as objects and as `to_file` saves them."""

import io
import sys
import zipfile
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.formats.storage import check_unpacked_size
from mipcrim_dist.problems.arrays import EXACT_IN_FLOAT64
from mipcrim_dist.problems.constrained import Constrained, listed
from mipcrim_dist.problems.rationals import Difference
from mipcrim_dist.problems.spelt import Discrete, Soft, SoftConstrained

_DISCRETE, _GENERAL = b"DIMODDQM", b"DIMODQM"
CQM_SIGNATURES = (b"DIMODCQM", _DISCRETE, _GENERAL)
# dimod gives an integer this bound if its user gave it none.
_NO_BOUND = EXACT_IN_FLOAT64 - 1


def read_cqm(data: bytes, reading: Reading) -> Constrained:
    """A constrained, a discrete or a general quadratic model, by its signature."""
    try:
        import dimod
    except ImportError:
        raise reading.error(
            "reading this kind of dimod file needs dimod: pip install 'mipcrim-dist[dimod]'"
        ) from None
    try:
        if data.startswith(_GENERAL):
            return from_qm(dimod.QuadraticModel.from_file(data), reading)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_unpacked_size(sum(member.file_size for member in archive.infolist()), len(data), reading)
            if damaged := archive.testzip():
                raise ValueError(f"a wrong checksum for {damaged}")
        if data.startswith(_DISCRETE):
            return from_dqm(dimod.DiscreteQuadraticModel.from_file(data), reading)
        model = dimod.ConstrainedQuadraticModel.from_file(data)
    except InputError:
        raise
    except Exception as error:  # dimod passes on whatever zipfile, json and NumPy raise.
        raise reading.error(f"the dimod model is damaged or cut short ({error})") from None
    # dimod reads the constraints in an order that changes from run to run.
    return from_cqm(model, reading, sorted(model.constraints, key=repr))


def from_qm(model: Any, reading: Reading) -> Constrained:
    constrained = sys.modules["dimod"].ConstrainedQuadraticModel()
    constrained.set_objective(model)
    return from_cqm(constrained, reading)


def from_dqm(model: Any, reading: Reading) -> Constrained:
    """A variable's value is the number of its case."""
    reading.require_kind(Constrained.kind)
    starts, linear, (rows, columns, biases), labels, offset = model.to_numpy_vectors(return_offset=True)
    cases = np.diff(starts.astype(np.int64), append=len(linear))
    quadratic = sparse.coo_array((biases, (rows, columns)), shape=(len(linear),) * 2)
    return Discrete(cases, linear, quadratic, offset, list(labels))


def from_cqm(model: Any, reading: Reading, order: Sequence[Hashable] | None = None) -> Constrained:
    """The problem whose objective is the model's energy, soft constraints included, with its own labels."""
    reading.require_kind(Constrained.kind)
    place = {label: index for index, label in enumerate(model.variables)}
    types = np.array([model.vartype(label).name for label in place], dtype=str)
    rows = {name: model.constraints[name] for name in (model.constraints if order is None else order)}
    if quadratic := [name for name, row in rows.items() if not row.lhs.is_linear()]:
        raise reading.error(f"quadratic constraints are not supported: {listed(quadratic)}")
    soft = {name: rows.pop(name) for name, row in list(rows.items()) if row.lhs.is_soft()}
    n, objective = len(place), model.objective
    linear = np.zeros(n)
    for label, bias in objective.iter_linear():
        linear[place[label]] = bias
    products = ((place[u], place[v], bias) for u, v, bias in objective.iter_quadratic())
    lower, upper = (
        np.array([bound(label) for label in place]) for bound in (model.lower_bound, model.upper_bound)
    )
    matrix, at_least, at_most = _rows(rows.values(), place)
    problem = Constrained(
        linear,
        matrix,
        at_least,
        at_most,
        quadratic=_matrix(products, n, n),
        lower=np.where(lower <= -_NO_BOUND, -np.inf, lower),
        upper=np.where(upper >= _NO_BOUND, np.inf, upper),
        spin=types == "SPIN",
        continuous=types == "REAL",
        offset=objective.offset,
        labels=list(place),
        constraint_labels=list(rows),
    )
    if not soft:
        return problem
    matrix, low, high = _rows(soft.values(), place)
    weights = np.array([row.lhs.weight() for row in soft.values()])
    squared = np.array([row.lhs.penalty() == "quadratic" for row in soft.values()])
    limits = low.numbers - low.less, high.numbers - high.less
    return SoftConstrained(
        problem, at_least, at_most, Soft(list(soft), matrix.tocsr(), *limits, weights, squared)
    )


def _rows(
    rows: Collection[Any], place: Mapping[Hashable, int]
) -> tuple[sparse.coo_array, Difference, Difference]:
    terms = ((k, place[v], bias) for k, row in enumerate(rows) for v, bias in row.lhs.iter_linear())
    limits = np.array([row.rhs for row in rows], dtype=np.float64)
    constants = np.array([row.lhs.offset for row in rows], dtype=np.float64)
    senses = np.array([row.sense.value for row in rows], dtype=str)
    return (
        _matrix(terms, len(rows), len(place)),
        Difference(np.where(senses == "<=", -np.inf, limits), constants),
        Difference(np.where(senses == ">=", np.inf, limits), constants),
    )


def _matrix(entries: Iterable[tuple[int, int, float]], height: int, width: int) -> sparse.coo_array:
    table = np.fromiter(entries, [("row", np.int64), ("column", np.int64), ("value", np.float64)])
    return sparse.coo_array((table["value"], (table["row"], table["column"])), shape=(height, width))
