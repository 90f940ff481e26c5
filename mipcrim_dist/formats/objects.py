"""Other libraries' objects to problems. A library that the user has not imported is never imported."""

import sys
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.formats.conventions.entries import Entries, from_entries
from mipcrim_dist.formats.conventions.kinds import as_kind
from mipcrim_dist.formats.conventions.labels import note_on_twins, rows_in_column_order, share_most
from mipcrim_dist.formats.conventions.matrices import from_matrix, from_numbers
from mipcrim_dist.formats.conventions.vertices import number_labels
from mipcrim_dist.formats.readers.cqm import from_cqm, from_dqm, from_qm
from mipcrim_dist.formats.readers.dimod_models import from_biases
from mipcrim_dist.formats.readers.terms import spin_for
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.problems import MaxCut, Partition, Polynomial, Problem
from mipcrim_dist.problems.arrays import Array, as_numbers
from mipcrim_dist.problems.qubo import check_pairs


def from_object(source: Any, reading: Reading) -> Problem:
    """The problem that an object stands for. docs/python.md lists the types and their conventions."""
    if isinstance(source, Problem):
        return as_kind(source, reading)
    problem = _converted(source, reading)
    problem.notes = (*reading.notes, *problem.notes, *note_on_twins(problem.labels))
    return problem


def _is_a(source: Any, module: str, name: str) -> bool:
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def _converted(source: Any, reading: Reading) -> Problem:
    if _is_a(source, "dimod", "BinaryQuadraticModel"):
        return _from_dimod(source, reading)
    if _is_a(source, "dimod", "ConstrainedQuadraticModel"):
        return from_cqm(source, reading)
    if _is_a(source, "dimod", "QuadraticModel"):
        return from_qm(source, reading)
    if _is_a(source, "dimod", "DiscreteQuadraticModel"):
        return from_dqm(source, reading)
    if _is_a(source, "dimod", "BinaryPolynomial"):
        return _from_polynomial(source, reading)
    if _is_a(source, "networkx", "Graph"):
        return _from_networkx(source, reading)
    if isinstance(source, Mapping) and not sparse.issparse(source):
        return _from_pairs(source, reading)
    labels = None
    if _is_a(source, "pandas", "DataFrame"):
        labels = list(source.columns)
        if len(source) != len(labels) or not share_most(rows := list(source.index), labels):
            from mipcrim_dist.formats.readers import parquet

            return parquet.from_frame(source, reading)
        source = source.iloc[rows_in_column_order(rows, labels, lambda _, why: reading.error(why))]
    if _is_a(source, "torch", "Tensor"):
        source = _from_torch(source)
    if not sparse.issparse(source):
        if not isinstance(source, list | tuple | range) and not hasattr(source, "__array__"):
            raise reading.error(
                "expected a problem, an instance's name, a matrix, a list of numbers, a networkx graph or a "
                "dimod model"
            )
        if reading.kind in (None, "partition") and isinstance(source, list | tuple) and _are_integers(source):
            return Partition(source)
        source = as_numbers(source, f"{reading.name}: the entries")
        if source.ndim == 1:
            return from_numbers(source, reading)
    problem = from_matrix(source, reading, labels)
    if reading.kind is None and isinstance(problem, MaxCut) and (problem.weights < 0).any():
        warnings.warn(
            'the matrix was read as the weights of a MAX-CUT graph; pass kind="maxcut", "ising" or "qubo"',
            stacklevel=_frames_to_caller(),
        )
    return problem


def _frames_to_caller() -> int:
    """The `stacklevel` that puts a warning on the user's own line."""
    names = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1)))
    return 1 + sum(1 for _ in takewhile(lambda name: name.startswith("mipcrim_dist."), names))


def _are_integers(items: Any) -> bool:
    return all(isinstance(item, int) for item in items)


def _from_torch(tensor: Any) -> Any:
    torch = sys.modules["torch"]
    tensor = tensor.detach().cpu()
    # NumPy has no bfloat16, and float64 holds every narrower float exactly.
    tensor = tensor.double() if tensor.is_floating_point() else tensor
    if tensor.layout == torch.strided or tensor.ndim != 2:
        return tensor.to_dense().numpy()
    listed = tensor.to_sparse_coo().coalesce()
    return sparse.coo_array(
        (listed.values().numpy(), tuple(listed.indices().numpy())), shape=tuple(tensor.shape)
    )


def _from_networkx(graph: Any, reading: Reading) -> Problem:
    place = {node: index for index, node in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1))
    heads, tails = (np.array([place[edge[end]] for edge in edges], dtype=np.int64) for end in (0, 1))
    entries = Entries(list(place), heads, tails, _values([edge[2] for edge in edges], "the edge weights"))
    # Parallel edges of an undirected graph are all meant, whichever way round they are stored.
    if graph.is_multigraph() and not graph.is_directed():
        reading = replace(reading, repeats="sum")
    return from_entries(entries, reading, "maxcut", "once")


def _from_pairs(pairs: Mapping[Any, Any], reading: Reading) -> Problem:
    """A mapping from pairs of labels to values is dimod's way to write a QUBO. Other keys make a HUBO."""
    if any(isinstance(key, frozenset) or (isinstance(key, tuple) and len(key) != 2) for key in pairs):
        return Polynomial(pairs, spin=spin_for(reading, default=False))
    check_pairs(pairs, reading.name)
    numbering = number_labels([key[0] for key in pairs], [key[1] for key in pairs])
    entries = Entries(*numbering, _values(list(pairs.values()), "the values"))
    return from_entries(entries, reading, "qubo", "once")


def _values(values: list[Any], what: str) -> Array:
    return as_numbers(np.fromiter(values, object, len(values)), what)


def _from_dimod(model: Any, reading: Reading) -> Problem:
    labels = list(model.variables)
    linear, quadratic, offset = model.to_numpy_vectors(labels)
    return from_biases(model.vartype.name, labels, linear, quadratic, offset, reading)


def _from_polynomial(polynomial: Any, reading: Reading) -> Problem:
    if any(len(term) > 2 for term in polynomial):
        spin = polynomial.vartype.name == "SPIN"
        reading.require_kind("ising" if spin else "qubo")
        return Polynomial(dict(polynomial), spin=spin)
    model = sys.modules["dimod"].BinaryQuadraticModel(polynomial.vartype, dtype=object)
    for term, bias in polynomial.items():
        # A term is a set, whose order changes from run to run.
        if labels := sorted(term, key=repr):
            (model.add_linear if len(labels) == 1 else model.add_quadratic)(*labels, bias)
        else:
            model.offset += bias
    return _from_dimod(model, reading)
