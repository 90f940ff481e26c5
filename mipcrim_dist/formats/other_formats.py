"""Formats that are not read. They are refused by name, since many would pass for a list of edges."""

import re
from typing import NamedTuple

from mipcrim_dist.formats.reading import Reading

_AS_MODEL = "write the model as an LP or MPS file"
_AS_GRAPH = "save the graph as GraphML, GML or a list of edges"
_C_COMMENTS = r"(?:\s*+(?://.*+|/\*(?s:.*?)\*/))*+\s*+"
_DIMACS_COMMENTS = r"(?:\s*+c(?=\s).*+)*+\s*+"


class OtherFormat(NamedTuple):
    """`start` matches the beginning of such a file. A suffix is listed only if no table would have it."""

    name: str
    advice: str
    suffixes: str
    start: str


_FORMATS = (
    OtherFormat(
        "a routing problem in TSPLIB's format",
        _AS_MODEL,
        ".tsp .atsp .vrp .sop .hcp .tour",
        r"(?:\s*+[A-Z_]++[ \t]*+:.*+)++\s*+[A-Z_]+_SECTION\b",
    ),
    OtherFormat(
        "a model in lp_solve's dialect of LP",
        "write the model as an MPS file, or in the LP format of CPLEX",
        "",
        rf"{_C_COMMENTS}(?i:m(?:in|ax)(?:imi[sz]e)?)[ \t]*+:[^;:]*+;",
    ),
    OtherFormat(
        "a network flow problem in the DIMACS format",
        _AS_MODEL,
        "",
        rf"{_DIMACS_COMMENTS}p (?:min|max|asn) +\d",
    ),
    OtherFormat(
        "a model in GLPK's own format", _AS_MODEL, "", rf"{_DIMACS_COMMENTS}p (?:lp|mip) m(?:in|ax) "
    ),
    OtherFormat(
        "a model in QPLIB's own format", _AS_MODEL, ".qplib", r".*+\n[LDCQ][CBMIG][NBLDCQ]\b.*+\nm..imize"
    ),
    OtherFormat("a model in SCIP's CIP format", _AS_MODEL, ".cip", r"\s*+STATISTICS\s++Problem name"),
    OtherFormat("a model in AMPL's NL format", _AS_MODEL, ".nl", r"g\d[ \t\d]*+# problem"),
    OtherFormat(
        "written in a modelling language such as AMPL, GAMS, MiniZinc or ZIMPL",
        _AS_MODEL,
        ".gms .mzn .fzn .dzn .zpl",
        r"(?:\s*+[#%].*+)*+\s*+(?:data;|(?:var|param|set|array) (?:[^;\n]*+;|[^;\n]*:=))",
    ),
    OtherFormat("a graphical model in the UAI format", _AS_MODEL, ".uai", r"\s*+(?:MARKOV|BAYES)\s*\n\s*+\d"),
    OtherFormat("a Steiner tree problem in SteinLib's format", _AS_MODEL, ".stp", r"\s*+33[Dd]32945"),
    OtherFormat("a hypergraph in the hMETIS format", _AS_MODEL, ".hgr", ""),
    OtherFormat(
        "a graph in Graphviz's DOT language",
        _AS_GRAPH,
        ".dot .gv",
        rf'{_C_COMMENTS}(?:strict\s++)?(?:di)?graph\b\s*+(?:\w++|"[^"]*+")?\s*+\{{(?![\'}}])',
    ),
    OtherFormat(
        "a graph in Pajek's format", _AS_GRAPH, ".paj", r"(?i:(?:\s*+(?:%|\*network).*+)*+\s*+\*vertices\s)"
    ),
    OtherFormat("a graph in the GEXF format", _AS_GRAPH, ".gexf", r"(?:\s*+<[?!][^>]*+>)*+\s*+<gexf\b"),
    OtherFormat("a graph in the GDF format", _AS_GRAPH, ".gdf", r"\s*+nodedef>"),
    OtherFormat("a graph in LEDA's format", _AS_GRAPH, ".leda", r"(?:\s*+#.*+)*+\s*+LEDA\.GRAPH"),
    OtherFormat("a graph in UCINET's DL format", _AS_GRAPH, "", r"(?i:\s*+dl[\s,]++n\s*+=)"),
    OtherFormat("a graph in the graph6 or sparse6 format", _AS_GRAPH, ".g6 .s6", r">>(?:graph|sparse)6<<"),
    OtherFormat("a graph in the Trivial Graph Format", _AS_GRAPH, ".tgf", ""),
    OtherFormat("a graph as networkx's adjacency list", _AS_GRAPH, ".adjlist", ""),
    OtherFormat("a matrix in the Harwell-Boeing format", "save it as Matrix Market", ".hb .rsa .rua", ""),
    OtherFormat(
        "XML, but not GraphML",
        "if it is a server's answer in place of the data, download the raw file instead",
        "",
        r"(?i:\s*+<(?:\?xml|!doctype|!--))",
    ),
)


def refuse_other_format(content: str, suffix: str, reading: Reading) -> None:
    by_content = (other for other in _FORMATS if other.start and re.match(other.start, content))
    by_name = (other for other in _FORMATS if suffix in other.suffixes.split())
    if other := next(by_content, None) or next(by_name, None):
        raise reading.error(f"this is {other.name}, which is not read; {other.advice}", 1)
