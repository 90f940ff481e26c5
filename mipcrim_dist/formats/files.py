"""One file to one problem: unpack it, recognise its format, and hand it to that format's reader."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.conventions.labels import note_on_twins
from mipcrim_dist.formats.detection import EDGE_SUFFIXES, detect_format, stated_format
from mipcrim_dist.formats.other_formats import refuse_other_format
from mipcrim_dist.formats.readers import (
    clauses,
    counted,
    dimod_models,
    graph_markup,
    grids,
    numpy_files,
    programs,
)
from mipcrim_dist.formats.readers.coo import read_coo
from mipcrim_dist.formats.readers.cqm import CQM_SIGNATURES, read_cqm
from mipcrim_dist.formats.readers.edge_list import read_edge_list, without_networkx_attributes
from mipcrim_dist.formats.readers.matrix_market import read_matrix_market
from mipcrim_dist.formats.readers.metis import read_metis
from mipcrim_dist.formats.readers.or_library import read_or_library
from mipcrim_dist.formats.readers.programs.opb import is_opb, read_opb
from mipcrim_dist.formats.readers.qs import read_qs
from mipcrim_dist.formats.readers.terms import read_terms
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.formats.storage import PACKED_SUFFIXES, read_bytes, unpacked
from mipcrim_dist.formats.text.decoding import decode, with_unix_line_ends
from mipcrim_dist.formats.text.rows import Text
from mipcrim_dist.problems import Problem

PARQUET_SIGNATURE = b"PAR1"

_TEXT_READERS: dict[str, Callable[[Text], Problem]] = {
    "gset": counted.read_gset,
    "biqmac": counted.read_biqmac,
    "qbsolv": counted.read_qbsolv,
    "qs": read_qs,
    "orlib": read_or_library,
    "coo": read_coo,
    "dimacs": counted.read_dimacs,
    "metis": read_metis,
    "matrix-market": read_matrix_market,
    "edges": read_edge_list,
    "matrix": grids.read_matrix,
    "numbers": grids.read_numbers,
    "terms": read_terms,
}
_LAYOUTS = ("edges", "matrix", "numbers")
_FORMATS = (
    *_TEXT_READERS,
    *graph_markup.PARSERS,
    *programs.PARSERS,
    *clauses.FORMATS,
    "opb",
    "bqm",
    "cqm",
    "parquet",
    "numpy",
)
# A format that adds a comment to a plainer one, and the plainer ones that may be named in its place.
_EXTENDS = {"qs": ("biqmac", "gset"), "coo": ("edges",)}
# CSV and TSV say nothing of what the table holds, so its content still decides.
_ALIASES = {"rudy": "gset", "mtx": "matrix-market", "npy": "numpy", "npz": "numpy", "csv": None, "tsv": None}
# Comment lines, or the fence of a pasted block, may come first.
_JSON_START = re.compile(r'(?:\s*+(?:#|//|```).*+)*+\s*+(?=\{\s*["}]|\[\s*[\[{])')
_BRACKETED_LIST = re.compile(r"\s*\[([^\[\]]*)\]\s*")


@dataclass(frozen=True)
class FileCopy:
    """A file as it is stored, for a host that cannot see it."""

    name: str
    data: bytes

    def read(self, format: str | None, reading: Reading) -> Problem:
        return read_data(unpacked(self.data, reading), format, reading, _suffix(Path(self.name)))


def checked_format(format: str | None) -> str | None:
    name = None if format is None else _ALIASES.get(format.lower(), format.lower())
    if name is not None and name not in _FORMATS:
        raise InputError(f"format must be one of {', '.join(_FORMATS)}, got {format!r}")
    return name


def read_file(path: Path, format: str | None, reading: Reading) -> Problem:
    return read_data(read_bytes(path, reading), format, reading, _suffix(path))


def read_data(data: bytes, format: str | None, reading: Reading, suffix: str = "") -> Problem:
    """The problem in a file's unpacked content, with the notes of the reading."""
    try:
        problem, format = _read(data, format, reading, suffix)
    except InputError as error:
        # The problem types check their arguments too, but cannot know the file.
        raise (error if str(error).startswith(reading.name) else reading.error(str(error))) from None
    if reading.problem_number and format != "orlib":
        raise reading.error(f"--problem-number is for an OR-Library file, but the format is {format}")
    if not problem.n and format in (*_LAYOUTS, *graph_markup.PARSERS, "parquet", "numpy"):
        raise reading.error("there are no rows of data")
    problem.notes = (f"Format: {format}.", *reading.notes, *problem.notes, *note_on_twins(problem.labels))
    return problem


def _suffix(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path).suffix.lower()


def _read(data: bytes, format: str | None, reading: Reading, suffix: str) -> tuple[Problem, str]:
    is_numpy = data.startswith((numpy_files.NPY_SIGNATURE, numpy_files.ZIP_SIGNATURE))
    container = "numpy" if is_numpy else "parquet" if data.startswith(PARQUET_SIGNATURE + b"\x15") else None
    if data.startswith(PARQUET_SIGNATURE) and data.endswith(PARQUET_SIGNATURE):
        container = "parquet"
    if format == "cqm" or (not format and (suffix == ".cqm" or data.startswith(CQM_SIGNATURES))):
        return read_cqm(data, reading), "cqm"
    if data.startswith(dimod_models.DIMOD_SIGNATURES):
        if format not in (None, "bqm"):
            raise reading.error(f"this is a dimod model, not {format}")
        return dimod_models.read_saved_model(data, reading), "bqm"
    if container is None:
        content = decode(data, reading)
        if format in ("parquet", "numpy") or (not format and suffix in (".parquet", ".npy", ".npz")):
            raise reading.error(f"it does not start as a {format or suffix} file does", 1)
        return _read_text(content, format, reading, suffix)
    if format not in (None, container, *_LAYOUTS):
        raise reading.error(f"this is a {container} file, not {format}")
    layout = format if format in _LAYOUTS else "numbers" if reading.kind == "partition" else None
    if container == "parquet":
        from mipcrim_dist.formats.readers import parquet  # pyarrow takes a while to import.

        return parquet.from_table(parquet.read_table(data, reading), reading, layout), container
    if data.startswith(numpy_files.ZIP_SIGNATURE):
        return numpy_files.read_npz(data, reading, layout), container
    return numpy_files.from_array(numpy_files.read_npy(data, reading), reading, layout), container


def _read_text(content: str, format: str | None, reading: Reading, suffix: str) -> tuple[Problem, str]:
    content = with_unix_line_ends(content)
    if (markup := format or graph_markup.markup_format(content, suffix)) in graph_markup.PARSERS:
        return graph_markup.read_markup(content, markup, reading), markup
    if (dialect := format or clauses.clause_format(content, suffix)) in clauses.FORMATS:
        return clauses.read_clauses(content, dialect, reading), dialect
    if format == "opb" or (not format and is_opb(content, suffix)):
        return read_opb(content, reading), "opb"
    if (
        format
        and format not in _LAYOUTS
        and (other := clauses.clause_format(content, "") or "opb" * is_opb(content, ""))
    ):
        raise reading.error(f"this is in the {other.upper()} format, not {format}", 1)
    if format not in _LAYOUTS:
        refuse_other_format(content, "" if format else suffix, reading)
    if (model := format or programs.program_format(content, suffix)) in programs.PARSERS:
        return programs.read_program(content, model, reading), model
    if format in (None, "numbers") and (listed := _BRACKETED_LIST.fullmatch(content)):
        content, format = (
            "\n" * content.count("\n", 0, listed.start(1)) + listed[1].replace(",", " "),
            "numbers",
        )
    elif start := _JSON_START.match(content):
        if format not in (None, "bqm"):
            raise reading.error(f"this is JSON, not {format}", 1)
        body = "\n" * start[0].count("\n") + content[start.end() :].rstrip().removesuffix("```")
        return dimod_models.read_json_model(body, reading), "bqm"
    if format == "bqm" or (not format and suffix == ".bqm"):
        raise reading.error("it does not start as a dimod model does, whether saved or as JSON", 1)
    reading.looks_like_graph = suffix in EDGE_SUFFIXES or format == "edges"
    text = without_networkx_attributes(Text(content, reading))
    if format and (stated := stated_format(text)) and format in _EXTENDS[stated]:
        format = stated
    if format:
        return _TEXT_READERS[format](text), format
    format = detect_format(text, suffix)
    return (counted.read_gset_unless_qubo if format == "gset" else _TEXT_READERS[format])(text), format
