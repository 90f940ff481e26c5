"""dimod's binary quadratic models, as `to_file` saves them and as JSON. dimod need not be installed."""

import json
import reprlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.conventions.entries import Entries
from mipcrim_dist.formats.conventions.signs import signed
from mipcrim_dist.formats.reading import Reading, quoted
from mipcrim_dist.formats.text.decoding import parse_json
from mipcrim_dist.problems import Ising, Problem, Qubo
from mipcrim_dist.problems.arrays import Array, as_entries, as_numbers

DIMOD_SIGNATURES = (b"DIMODBQM", b"DIMODCQM", b"DIMODDQM", b"DIMODQM")
KIND_OF_VARTYPE = {"SPIN": "ising", "BINARY": "qubo"}
_NEWEST_SAVED_VERSION = 2
_SCHEMAS = ("2", "3")
_TYPES = {
    "dtype": ("float32", "float64"),
    "itype": ("int32", "int64", "uint32"),
    "ntype": ("int32", "int64", "uint32", "uint64"),
}


def from_biases(
    vartype: str,
    labels: Sequence[Hashable],
    linear: Any,
    quadratic: Sequence[Any],
    offset: Any,
    reading: Reading,
) -> Problem:
    """The problem whose objective is dimod's energy. `quadratic` is two vectors of places and the biases."""
    if vartype not in KIND_OF_VARTYPE:
        raise reading.error(f"the vartype must be SPIN or BINARY, got {quoted(str(vartype))}")
    reading.require_kind(KIND_OF_VARTYPE[vartype])
    if reading.off_diagonal == "twice":
        raise reading.error("--off-diagonal twice does not apply: a dimod model's biases count once")
    n, linear = len(labels), as_numbers(linear, "the linear biases")
    if linear.shape != (n,):
        raise reading.error(f"expected a linear bias for each of {n} variables, got shape {linear.shape}")
    names = "the interactions' heads", "the interactions' tails", "the quadratic biases"
    rows, columns, biases = as_entries(n, quadratic[0], quadratic[1], np.asarray(quadratic[2]), names)
    if (loops := np.flatnonzero(rows == columns)).size:
        raise reading.error(f"the variable {quoted(str(labels[rows[loops[0]]]))} interacts with itself")
    if vartype == "BINARY":
        own = np.arange(n)
        return Qubo(
            n, np.append(own, rows), np.append(own, columns), np.append(linear, biases), offset, labels
        )
    one_way = Entries(labels, rows, columns, biases).matrix(reading)
    return signed(Ising(one_way + one_way.T, linear, offset, labels), reading.ising_sign or "plus")


def read_json_model(content: str, reading: Reading) -> Problem:
    """What `json.dump` makes of `to_serializable()`."""
    model = parse_json(content, reading)
    if not isinstance(model, dict) or not {"linear_biases", "quadratic_biases"} & model.keys():
        what = f" of type {quoted(str(model['type']))}" if isinstance(model, dict) and "type" in model else ""
        raise reading.error(
            f"this is JSON{what}, but no binary quadratic model from dimod's to_serializable(); "
            "save a graph's edges or a matrix as CSV",
            1,
        )
    with _refusing_damage(reading):
        if (schema := str(model["version"]["bqm_schema"])).partition(".")[0] not in _SCHEMAS:
            raise reading.error(f"dimod's schema {quoted(schema)} is not read, only versions 2 and 3")
        if model.get("use_bytes"):
            raise reading.error("its biases are packed as bytes; save it without use_bytes")
        labels = _labels(model["variable_labels"])
        quadratic = [model[f"quadratic_{part}"] for part in ("head", "tail", "biases")]
        for key, found in ("num_variables", len(labels)), ("num_interactions", len(quadratic[2])):
            if model.get(key, found) != found:
                raise reading.error(
                    f"{key} must be the number {found}, as listed, got {reprlib.repr(model[key])}"
                )
        linear, offset = model["linear_biases"], model["offset"]
        return from_biases(
            str(model["variable_type"]).strip().upper(), labels, linear, quadratic, offset, reading
        )


def read_saved_model(data: bytes, reading: Reading) -> Problem:
    """The layout is that in the documentation of `BinaryQuadraticModel.to_file`."""
    if not data.startswith(DIMOD_SIGNATURES[0]):
        name = "constrained" if data[5:6] == b"C" else "discrete" if data[5:6] == b"D" else "general"
        raise reading.error(f"this is one of dimod's {name} quadratic models, whose format is cqm, not bqm")
    stream = _Stream(data, len(DIMOD_SIGNATURES[0]), reading)
    with _refusing_damage(reading):
        if (version := int(stream.take("u1", 2)[0])) > _NEWEST_SAVED_VERSION:
            raise reading.error(f"dimod's file version {version} is not read, only versions 1 and 2")
        header = stream.take_json()
        n, m = header["shape"]
        reading.check_size(n, m)
        bias, index, start = (_number_type(header, key) for key in _TYPES)
        offset = stream.take(bias, 1)[0]
        variables = stream.take([("start", start), ("bias", bias)], n)
        # Each variable lists its neighbours, so that each interaction comes twice.
        neighbours = stream.take([("index", index), ("bias", bias)], 2 * m)
        degrees: Array = np.diff(variables["start"].astype(np.int64), append=2 * m)
        if (degrees < 0).any() or degrees.sum() != 2 * m:
            raise ValueError("the lists of neighbours overlap")
        rows, columns = np.repeat(np.arange(n), degrees), neighbours["index"].astype(np.int64)
        lower = columns < rows
        if 2 * lower.sum() != len(lower) or (
            m
            and not Entries(
                range(n), rows, columns, as_numbers(neighbours["bias"], "the quadratic biases")
            ).mirrored
        ):
            raise ValueError("the two copies of an interaction differ")
        labels = _saved_labels(header["variables"], n, stream)
        quadratic = rows[lower], columns[lower], neighbours["bias"][lower]
        return from_biases(header["vartype"], labels, variables["bias"], quadratic, offset, reading)


class _Stream:
    """Arrays from a file's bytes, each known to be there before any memory is taken."""

    def __init__(self, data: bytes, position: int, reading: Reading) -> None:
        self._data, self._position, self._reading = data, position, reading

    def take(self, dtype: Any, count: int) -> Array:
        start, end = self._position, self._position + np.dtype(dtype).itemsize * count
        if not start <= end <= len(self._data):
            raise self._reading.error(f"it is cut short: it needs {end:,} bytes, but has {len(self._data):,}")
        self._position = end
        return np.frombuffer(self._data, dtype, count, start)

    def take_json(self) -> Any:
        return json.loads(self.take("u1", int(self.take("<u4", 1)[0])).tobytes())


def _number_type(header: Mapping[str, Any], key: str) -> Any:
    if header[key] not in _TYPES[key]:
        raise ValueError(f"unknown {key} {quoted(str(header[key]))}")
    return np.dtype(header[key]).newbyteorder("<")


def _saved_labels(variables: Any, n: int, stream: _Stream) -> Sequence[Hashable]:
    """Version 1 lists them in its header. Version 2 says there whether a list follows the biases."""
    if not variables:
        return range(n)
    if variables is True and stream.take("u1", 4).tobytes() != b"VARS":
        raise ValueError("the labels are missing")
    return _labels(stream.take_json() if variables is True else variables)


def _labels(listed: Any) -> tuple[Hashable, ...]:
    """JSON writes a tuple as a list."""
    if not isinstance(listed, list):
        raise TypeError("the labels are not a list")
    return tuple(_labels(label) if isinstance(label, list) else label for label in listed)


@contextmanager
def _refusing_damage(reading: Reading) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise reading.error(f"the dimod model lacks the key {error}") from None
    except (TypeError, ValueError, RecursionError) as error:
        raise reading.error(f"the dimod model is damaged ({error})") from None
