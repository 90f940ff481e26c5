"""Records as lines of JSON, each with a checksum. Stored fields may be added, but never changed."""

import base64
import json
import math
import zlib
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from mipcrim_dist.tracking import records
from mipcrim_dist.tracking.records import Entry, Evaluation, Trial

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Record = TypeVar("_Record", bound="DataclassInstance")
_TYPES: dict[str, type[Entry]] = {
    "ask": records.Ask,
    "trial": Trial,
    "answer": records.Answer,
    "search": records.SearchPoint,
    "elite": records.Elite,
    "note": records.Note,
    "opened": records.Opened,
    "ended": records.Ended,
}
_NAMES = {kind: name for name, kind in _TYPES.items()}
_FIGURES = ("energies", "syncs", "raw_energies", "raw_syncs", "objectives", "trace_best", "trace_mean")
# The type in which each array is stored. A solution keeps its own.
_ARRAYS = {
    **dict.fromkeys(_FIGURES, "<f8"),
    "trace_steps": "<i8",
    "spins": "|i1",
    "content": "|u1",
    "solution": None,
    "solutions": None,
}
_HEAD = b'{"crc":"%08x",'
_HEAD_SIZE = len(_HEAD % 0)


def encode(entry: Entry) -> bytes:
    text = json.dumps({"type": _NAMES[type(entry)], **_flatten(entry)}, separators=(",", ":"), default=plain)
    body = text[1:].encode()
    return _HEAD % zlib.crc32(body) + body + b"\n"


def decode(line: bytes) -> Entry | None:
    """The line's record, or None if it is damaged."""
    line = line.rstrip(b"\r\n")
    if line[:_HEAD_SIZE] != _HEAD % zlib.crc32(line[_HEAD_SIZE:]):
        return None
    values = json.loads(line)
    return restored(_TYPES[values["type"]], values)


def plain(value: object) -> Any:
    """What JSON stores for a value that it has no type for, such as a NumPy scalar or a path."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _flatten(record: Entry | Evaluation) -> dict[str, Any]:
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    if values.get("solution") is not None or values.get("solutions") is not None:
        del values["spins"]
    for name in _ARRAYS.keys() & values.keys():
        if values[name] is not None:
            values[name] = _pack(np.asarray(values[name], _ARRAYS[name]))
    if isinstance(record, Trial):
        values["evaluations"] = [_flatten(evaluation) for evaluation in record.evaluations]
    return values


def restored(kind: type[_Record], stored: dict[str, Any]) -> _Record:
    """A record from its stored fields. Any that a later release added are left out."""
    values = {field.name: stored[field.name] for field in fields(kind) if field.name in stored}
    for name in _ARRAYS.keys() & values.keys():
        if values[name] is not None:
            values[name] = _unpack(values[name])
    if kind is Trial:
        values["evaluations"] = tuple(restored(Evaluation, each) for each in values["evaluations"])
    return kind(**values)


def _pack(array: np.ndarray) -> dict[str, Any]:
    """Integers of at most two different values take one bit each, which picks one of the `levels`."""
    stored: dict[str, Any] = {"dtype": array.dtype.str, "shape": array.shape}
    if array.dtype.kind == "i" and array.size:
        low, high = array.min(), array.max()
        if ((array == low) | (array == high)).all():
            stored["levels"], array = [low, high], np.packbits(array == high)
    return stored | {"data": base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()}


def _unpack(stored: dict[str, Any]) -> np.ndarray:
    data, shape = bytearray(zlib.decompress(base64.b64decode(stored["data"]))), stored["shape"]
    if stored["dtype"] == "bits":  # spins in versions 1 and 2
        stored = {"dtype": "|i1", "levels": [-1, 1]}
    if "levels" not in stored:
        return np.frombuffer(data, stored["dtype"]).reshape(shape)
    bits = np.unpackbits(np.frombuffer(data, np.uint8), count=math.prod(shape))
    return np.array(stored["levels"], stored["dtype"]).take(bits).reshape(shape)
