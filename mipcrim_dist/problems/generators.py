"""Seeded random instances, named by a text such as "sk:n=1000,seed=0"."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.problems.maxcut import MaxCut
from mipcrim_dist.problems.memory import require_memory
from mipcrim_dist.problems.partition import MOST_BITS, Partition
from mipcrim_dist.problems.polynomial import Polynomial
from mipcrim_dist.problems.problem import Ising, Problem

Random = np.random.Generator

# The paper rounds Gaussian couplings to five decimals, which gives the margin γ₀ = 10⁻⁵.
_DECIMALS = 5
_WEIGHTS: Mapping[str, Callable[[Random, int], Array]] = {
    "unit": lambda rng, count: np.ones(count, dtype=np.int64),
    "pm1": lambda rng, count: 2 * rng.integers(2, size=count) - 1,
    "normal": lambda rng, count: rng.standard_normal(count).round(_DECIMALS),
}
# Peak bytes, from the first draw to the Ising model.
_PER_ENTRY, _PER_EDGE, _PER_VERTEX, _PER_NUMBER, _PER_LABS_TERM = 18, 110, 60, 120, 200


def _sk(rng: Random, n: int) -> Problem:
    """Sherrington–Kirkpatrick as the paper measured it: J = (A + Aᵀ)/2, of variance ½."""
    couplings, _ = _gaussian_couplings(rng, n, 0.5)
    return Ising.reduced(couplings)


def _goe(rng: Random, n: int) -> Problem:
    """The Gaussian orthogonal ensemble, of variance 1/n. Its diagonal adds a constant to the energy."""
    couplings, trace = _gaussian_couplings(rng, n, 1 / math.sqrt(2 * n))
    return Ising.reduced(couplings, offset=-trace / 2)


def _complete(rng: Random, n: int, weights: str = "pm1") -> Problem:
    """MAX-CUT on the complete graph."""
    _require_graph(n, math.comb(n, 2))
    return _cut(rng, n, *np.triu_indices(n, 1), weights)


def _er(
    rng: Random,
    n: int,
    p: float | None = None,
    edges: int | None = None,
    degree: float | None = None,
    weights: str = "unit",
) -> Problem:
    """MAX-CUT on an Erdős–Rényi graph, by edge probability, number of edges or mean degree."""
    if [p, edges, degree].count(None) != 2:
        raise InputError("give exactly one of p, edges and degree, as in er:n=1000,p=0.05")
    pairs = math.comb(n, 2)
    if edges is None:
        edges = round(pairs * p if p is not None else n * (degree or 0) / 2)
    if edges > pairs:
        raise InputError(f"{n} vertices allow at most {pairs} edges, got {edges}")
    _require_graph(n, edges)
    if p is not None:
        edges = int(rng.binomial(pairs, p))
    # Pair k joins vertex k mod n to the one k // n + 1 places on round a ring, which names each pair once.
    distances, heads = np.divmod(np.sort(rng.choice(pairs, edges, replace=False, shuffle=False)), n)
    return _cut(rng, n, heads, (heads + distances + 1) % n, weights)


def _torus(
    rng: Random,
    side: int | None = None,
    dimensions: int | None = None,
    rows: int | None = None,
    columns: int | None = None,
    weights: str = "pm1",
) -> Problem:
    """MAX-CUT on a grid that wraps around: a square or cube by its side, or a rectangle."""
    if side and not (rows or columns):
        shape = (side,) * (dimensions or 2)
    elif rows and columns and not (side or dimensions):
        shape = (rows, columns)
    else:
        raise InputError("give side (and dimensions), or else rows and columns, as in torus:side=100")
    n = math.prod(shape)
    _require_graph(n, n * len(shape))
    grid = np.arange(n).reshape(shape)
    tails = np.concatenate([np.roll(grid, -1, axis).ravel() for axis in range(grid.ndim)])
    return _cut(rng, n, np.tile(grid.ravel(), grid.ndim), tails, weights)


def _partition(rng: Random, n: int, bits: int | None = None) -> Problem:
    """Number partitioning: uniform floats in [0, 1) as in the paper, or integers from 1 to 2^bits."""
    size = math.ceil((bits or 64) / 8)
    require_memory(n * (_PER_NUMBER + 3 * size), f"a list of {n:,} numbers")
    if bits is None:
        return Partition(rng.random(n))
    data = rng.bytes(n * size)
    draws = (int.from_bytes(data[start : start + size], "little") for start in range(0, len(data), size))
    return Partition([1 + (draw >> (8 * size - bits)) for draw in draws])


def _labs(rng: Random, n: int) -> Problem:
    """Low-autocorrelation binary sequences: Σₖ (Σᵢ sᵢsᵢ₊ₖ)², multiplied out. It draws nothing."""
    require_memory(_PER_LABS_TERM * n**3 // 6, f"LABS of length {n:,}")
    quads = [np.empty((0, 4), np.int64)]
    for lag in range(1, n):
        i, j = np.triu_indices(n - lag, 1)
        quads.append(np.sort(np.column_stack([i, i + lag, j, j + lag])))
    terms, counts = np.unique(np.concatenate(quads), axis=0, return_counts=True)
    degrees, weights = np.append(np.full(len(terms), 4), 0), np.append(2 * counts, math.comb(n, 2))
    return Polynomial.of_literals(range(n), degrees, 2 * terms.ravel(), weights, spin=True)


GENERATORS: Mapping[str, Callable[..., Problem]] = {
    "sk": _sk,
    "goe": _goe,
    "complete": _complete,
    "er": _er,
    "torus": _torus,
    "partition": _partition,
    "labs": _labs,
}
# Each numeric option's type and range.
_RANGES: Mapping[str, tuple[type, float, float]] = {
    "n": (int, 1, 10**12),
    "seed": (int, 0, math.inf),
    "p": (float, 0, 1),
    "edges": (int, 0, math.inf),
    "degree": (float, 0, 10**12),
    "side": (int, 3, 10**12),
    "rows": (int, 3, 10**12),
    "columns": (int, 3, 10**12),
    "dimensions": (int, 1, 16),
    "bits": (int, 1, MOST_BITS - 1),
}


def generate(spec: str) -> Problem:
    """The instance that `spec` names. The same text gives the same instance; `seed` defaults to 0.

    >>> generate("torus:side=4,seed=1")
    <MaxCut of 16 variables>
    """
    name, _, settings = (part.strip() for part in spec.lower().partition(":"))
    if name not in GENERATORS:
        raise InputError(f"{spec}: unknown generator {name!r}; choose from {', '.join(GENERATORS)}")
    try:
        options = _options(name, settings)
        return GENERATORS[name](np.random.default_rng(options.pop("seed", 0)), **options)
    except InputError as error:
        raise type(error)(f"{spec}: {error}") from None


def _options(name: str, settings: str) -> dict[str, Any]:
    known = [*list(inspect.signature(GENERATORS[name]).parameters)[1:], "seed"]
    options: dict[str, Any] = {}
    for setting in filter(str.strip, settings.split(",")):
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"expected option=value, got {key!r}; {name} takes {', '.join(known)}")
        if key not in known:
            raise InputError(f"unknown option {key!r}; {name} takes {', '.join(known)}")
        if key in options:
            raise InputError(f"{key} is given twice")
        options[key] = _value(key, text)
    if "n" in known and "n" not in options:
        raise InputError(f"the size is missing, as in {name}:n=1000")
    return options


def _value(key: str, text: str) -> str | float:
    if key == "weights":
        if text not in _WEIGHTS:
            raise InputError(f"weights must be one of {', '.join(_WEIGHTS)}, got {text!r}")
        return text
    kind, low, high = _RANGES[key]
    try:
        value = int(text) if text.isdecimal() else float(text)
        if low <= value <= high and value == kind(value):
            return int(value) if kind is int else value
    except (ValueError, OverflowError):
        pass
    bounds = f"of {low} or more" if high == math.inf else f"from {low} to {high:,}"
    raise InputError(f"{key} must be a {'whole ' * (kind is int)}number {bounds}, got {text!r}")


def _gaussian_couplings(rng: Random, n: int, factor: float) -> tuple[Floats, float]:
    """factor · (A + Aᵀ) for standard normal A, without its diagonal, and that diagonal's sum."""
    require_memory(_PER_ENTRY * n * n, f"a dense problem of {n:,} spins")
    matrix = rng.standard_normal((n, n))
    matrix = matrix + matrix.T
    matrix *= factor
    matrix.round(_DECIMALS, out=matrix)
    trace = round(float(matrix.trace()), _DECIMALS)
    np.fill_diagonal(matrix, 0)
    return matrix, trace


def _require_graph(n: int, edges: int) -> None:
    require_memory(_PER_VERTEX * n + _PER_EDGE * edges, f"a graph of {n:,} vertices and {edges:,} edges")


def _cut(rng: Random, n: int, heads: Array, tails: Array, weights: str) -> MaxCut:
    return MaxCut(n, heads, tails, _WEIGHTS[weights](rng, len(heads)))
