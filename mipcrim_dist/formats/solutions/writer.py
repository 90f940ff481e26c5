"""Writing a solution with the user's labels, as CSV, JSON or Parquet."""

import csv
import io
import json
import os
import tempfile
from collections.abc import Callable, Hashable
from numbers import Integral
from pathlib import Path
from typing import Any

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.atomic import write_atomically
from mipcrim_dist.problems import Constrained, Problem, Result

FORMAT_VERSION = 1
METADATA_KEY = b"mipcrim"
# A spreadsheet runs a cell that starts with one of these. The apostrophe is here so that escaping reverses.
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def check_output(path: str | os.PathLike[str]) -> None:
    """Refuse a path that a solution cannot be written to, before any time goes into finding one."""
    path = Path(path)
    _encoder(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: the output must be a file, but this is a folder or a device")
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{path}: cannot write the solution there: {error.strerror}") from None


def write_solution(path: str | os.PathLike[str], problem: Problem, result: Result) -> None:
    """Write all of the file or none of it, in the format that its suffix names."""
    write_atomically(Path(path), solution_content(path, problem, result))


def solution_content(path: str | os.PathLike[str], problem: Problem, result: Result) -> bytes:
    labels = [plain_label(label) for label in problem.labels]
    about = {"format_version": FORMAT_VERSION, **result.to_dict()}
    values = about.pop("solution")
    return _encoder(Path(path))(labels, values, about)


def plain_label(label: Hashable) -> int | str:
    """A label as files hold it: a whole number or text."""
    if isinstance(label, int | Integral) and not isinstance(label, bool):
        return int(label)
    return str(label).encode(errors="backslashreplace").decode()


def spreadsheet_cell(label: int | str) -> int | str:
    """A label that a spreadsheet shows as it is, and never runs."""
    risky = isinstance(label, str) and (
        label.lstrip().startswith(_FORMULA_STARTS) or label[:1] in ("\t", "\r")
    )
    return f"'{label}" if risky else label


def to_json(answer: Any) -> str:
    """JSON for a dictionary that may hold NumPy values and paths."""
    return json.dumps(
        answer, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)
    )


def _encoder(path: Path) -> Callable[[list[int | str], list[int], dict[str, Any]], bytes]:
    encoders = {".csv": _as_csv, ".json": _as_json, ".parquet": _as_parquet}
    if path.suffix.lower() not in encoders:
        raise InputError(f"{path}: a solution file's name must end in .csv, .json or .parquet")
    return encoders[path.suffix.lower()]


def _as_csv(labels: list[int | str], values: list[int], about: dict[str, Any]) -> bytes:
    # The version is in a column's name because a comment line would trip most CSV readers.
    file = io.StringIO(f"label,value_v{FORMAT_VERSION}\n", newline="")
    file.seek(0, os.SEEK_END)
    cells = map(spreadsheet_cell, labels)
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(
        zip(cells, values, strict=True)
    )
    text = file.getvalue()
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_json(labels: list[int | str], values: list[int], about: dict[str, Any]) -> bytes:
    return (to_json({**about, "labels": labels, "solution": values}) + "\n").encode()


def _as_parquet(labels: list[int | str], values: list[int], about: dict[str, Any]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    ids = all(isinstance(label, int) and abs(label) < 2**63 for label in labels)
    column = pa.array(labels, pa.int64()) if ids else pa.array(list(map(str, labels)), pa.string())
    width = pa.int64() if about["kind"] == Constrained.kind else pa.int8()
    width = pa.float64() if values and isinstance(values[0], float) else width
    table = pa.table(
        {"label": column, "value": pa.array(values, width)}, metadata={METADATA_KEY: to_json(about)}
    )
    file = io.BytesIO()
    pq.write_table(table, file)
    return file.getvalue()
