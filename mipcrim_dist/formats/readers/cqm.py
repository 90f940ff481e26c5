"""dimod's constrained quadratic models, as objects and as `to_file` saves them."""

import io
import zipfile
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.formats.storage import check_unpacked_size
from mipcrim_dist.problems.arrays import EXACT_IN_FLOAT64
from mipcrim_dist.problems.constrained import Constrained, listed
from mipcrim_dist.problems.rationals import Difference

CQM_SIGNATURE = b"DIMODCQM"
# dimod gives an integer this bound if its user gave it none.
_NO_BOUND = EXACT_IN_FLOAT64 - 1


def read_cqm(data: bytes, reading: Reading) -> Constrained:
    try:
        import dimod
    except ImportError:
        raise reading.error(
            "reading dimod's CQM files needs dimod: pip install 'mipcrim-dist[dimod]'"
        ) from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_unpacked_size(sum(member.file_size for member in archive.infolist()), len(data), reading)
            if damaged := archive.testzip():
                raise ValueError(f"a wrong checksum for {damaged}")
        model = dimod.ConstrainedQuadraticModel.from_file(data)
    except InputError:
        raise
    except Exception as error:  # dimod passes on whatever zipfile, json and NumPy raise.
        raise reading.error(f"the dimod model is damaged or cut short ({error})") from None
    # dimod reads the constraints in an order that changes from run to run.
    return from_cqm(model, reading, sorted(model.constraints, key=repr))


def from_cqm(model: Any, reading: Reading, order: Sequence[Hashable] | None = None) -> Constrained:
    """The problem whose objective is the model's energy, with its own labels."""
    reading.require_kind(Constrained.kind)
    place = {label: index for index, label in enumerate(model.variables)}
    types = np.array([model.vartype(label).name for label in place], dtype=str)
    names = list(model.constraints) if order is None else order
    rows = [model.constraints[name] for name in names]
    unsupported = {
        "continuous variables": [label for label, index in place.items() if types[index] == "REAL"],
        "quadratic constraints": [name for name in names if not model.constraints[name].lhs.is_linear()],
        "soft (weighted) constraints": [name for name in names if model.constraints[name].lhs.is_soft()],
    }
    for what, labels in unsupported.items():
        if labels:
            raise reading.error(f"{what} are not supported: {listed(labels)}")
    n, objective = len(place), model.objective
    linear = np.zeros(n)
    for label, bias in objective.iter_linear():
        linear[place[label]] = bias
    products = ((place[u], place[v], bias) for u, v, bias in objective.iter_quadratic())
    terms = ((k, place[v], bias) for k, row in enumerate(rows) for v, bias in row.lhs.iter_linear())
    limits = np.array([row.rhs for row in rows], dtype=np.float64)
    constants = np.array([row.lhs.offset for row in rows], dtype=np.float64)
    senses = np.array([row.sense.value for row in rows], dtype=str)
    lower, upper = (
        np.array([bound(label) for label in place]) for bound in (model.lower_bound, model.upper_bound)
    )
    return Constrained(
        linear,
        _matrix(terms, len(rows), n),
        Difference(np.where(senses == "<=", -np.inf, limits), constants),
        Difference(np.where(senses == ">=", np.inf, limits), constants),
        quadratic=_matrix(products, n, n),
        lower=np.where(lower <= -_NO_BOUND, -np.inf, lower),
        upper=np.where(upper >= _NO_BOUND, np.inf, upper),
        spin=types == "SPIN",
        offset=objective.offset,
        labels=list(place),
        constraint_labels=names,
    )


def _matrix(entries: Iterable[tuple[int, int, float]], height: int, width: int) -> sparse.coo_array:
    table = np.fromiter(entries, [("row", np.int64), ("column", np.int64), ("value", np.float64)])
    return sparse.coo_array((table["value"], (table["row"], table["column"])), shape=(height, width))
