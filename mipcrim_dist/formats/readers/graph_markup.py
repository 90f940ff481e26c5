"""GML and GraphML, which networkx parses."""

import re
import warnings
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from mipcrim_dist.formats.conventions.entries import Entries, from_entries
from mipcrim_dist.formats.reading import Reading, counted, quoted
from mipcrim_dist.formats.text.columns import names_a_weight
from mipcrim_dist.formats.text.numerals import parse_numbers
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array

_GML_START = re.compile(r'(?:\s*+(?:#.*+|(?!graph\b)\w++\s++(?:"[^"]*+"|[\d.]++(?=\s))))*+\s*+graph\s*+\[')
_GRAPHML_START = re.compile(r"(?:\s*+(?:<!--(?s:.*?)-->|<[?!][^>]*+>))*+\s*+<graphml\b")
# networkx would read 1e-05, as igraph writes it, as 1 and an attribute called e.
_STRING_OR_BARE_EXPONENT = re.compile(r'"[^"]*+"|(?<=\s)([-+]?\d++)(?=[eE][-+]?\d)')


def markup_format(content: str, suffix: str) -> str | None:
    """ "gml" or "graphml", if the file's content or its name says so."""
    if _GRAPHML_START.match(content):
        return "graphml"
    return "gml" if _GML_START.match(content) else suffix[1:] if suffix[1:] in PARSERS else None


def read_markup(content: str, format: str, reading: Reading) -> Problem:
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = PARSERS[format](content)
    except Exception as error:  # networkx passes on whatever a malformed part makes its own code raise.
        cause = str(error).partition("\n")[0][:200]
        raise reading.error(f"it cannot be read as {format}: {cause}") from None
    place = {node: index for index, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    heads, tails = (np.array([place[edge[end]] for edge in edges], dtype=np.int64) for end in (0, 1))
    weights = _weights(edges, graph.graph.get("edge_default", {}) if format == "graphml" else {}, reading)
    if any(str(name).lower() == "weight" for _, own in graph.nodes(data=True) for name in own):
        reading.note("Vertex weights were ignored.")
    return from_entries(Entries(_labels(graph), heads, tails, weights), reading, "maxcut")


def _parse_gml(content: str) -> Any:
    import networkx

    content = _STRING_OR_BARE_EXPONENT.sub(lambda found: found[0] + ".0" * bool(found[1]), content)
    # Well-known files repeat an edge without saying that they hold a multigraph.
    if start := _GML_START.match(content):
        content = f"{start[0]} multigraph 1 {content[start.end() :]}"
    return networkx.parse_gml(content.split("\n"), label=None)


def _parse_graphml(content: str) -> Any:
    from xml.etree import ElementTree

    import networkx

    graph = networkx.parse_graphml(content.lstrip(), force_multigraph=True)
    edges = ElementTree.fromstring(content.lstrip()).findall(".//{*}edge")
    if not all(edge.get("source") and edge.get("target") for edge in edges):
        raise ValueError("an edge lacks its source or its target")
    if len(edges) != graph.number_of_edges():
        raise ValueError("it holds several graphs, or one inside a node, or one edge twice under one id")
    return graph


PARSERS: dict[str, Callable[[str], Any]] = {"gml": _parse_gml, "graphml": _parse_graphml}


def _labels(graph: Any) -> list[Hashable]:
    """The vertices' own labels if each has a different one, and else their ids."""
    labels = [label for _, label in graph.nodes(data="label") if isinstance(label, str | int) and label != ""]
    return list(labels if len(set(map(str, labels))) == len(graph) else graph)


def _weights(edges: list[tuple[Any, Any, Any]], defaults: dict[str, Any], reading: Reading) -> Array:
    names = sorted({name for edge in edges for name in edge[2]}.union(defaults))
    weights = [name for name in names if name.lower() == "weight"] or list(filter(names_a_weight, names))
    if len(weights) > 1:
        candidates = ", ".join(map(quoted, weights))
        raise reading.error(
            f"any of the attributes {candidates} could be the weight; name one of them weight"
        )
    if ignored := [name for name in names if name not in (*weights, "id", "label", "graphics")]:
        reading.note(f"Ignored the edge attributes {', '.join(map(quoted, ignored[:8]))}.")
    if not weights:
        reading.note("No edge attribute is named as a weight, so every edge weighs 1.")
        return np.ones(len(edges), np.int64)
    name = weights[0]
    reading.note(f"The weights are the attribute {quoted(name)}.")
    if name not in defaults and (missing := sum(name not in edge[2] for edge in edges)):
        reading.note(f"A weight of 1 was given to {counted(missing, 'edge')} with none.")
    return parse_numbers(
        [str(edge[2].get(name, defaults.get(name, 1))).strip() for edge in edges],
        reading,
        lambda k, why: reading.error(f"the edge from {edges[k][0]!r} to {edges[k][1]!r}: {why}"),
        semicolons=False,
    )
