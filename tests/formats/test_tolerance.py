"""A file as people really save it reads like the clean one."""

import bz2
import codecs
import gzip
import lzma
import re

import pytest

from mipcrim_dist.errors import InputError
from tests.formats.describe import edges_of, labelled_edges_of, notes_of

EDGES = {(0, 1): 2, (0, 2): -1.5, (1, 3): 0.001, (2, 3): 4, (3, 4): 1}
BODY = "1 2 2\n1 3 -1.5\n2 4 0.001\n3 4 4\n4 5 1\n"
MATRIX = "0 2 -1.5 0 0\n2 0 0 0.001 0\n-1.5 0 0 4 0\n0 0.001 4 0 1\n0 0 0 1 0\n"
CLEAN = {
    "G0": "5 5\n" + BODY,
    "graph.txt": BODY,
    "named.txt": "source target weight\n" + BODY,
    "graph.clq": "c a graph\np edge 5 5\n" + re.sub(r"(?m)^(?=\d)", "e ", BODY),
    "graph.mtx": "%%MatrixMarket matrix coordinate real symmetric\n5 5 5\n" + BODY,
    "matrix.txt": MATRIX,
}
CHANGES = {
    "none": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16, unmarked": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: (text + "# Größe €\n").encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "extra spaces": lambda text: text.replace(" ", " \t  ").replace("\n", " \n  "),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n \t\n"),
    "page breaks": lambda text: text.replace("\n", "\n\f\n"),
    "no last newline": lambda text: text.rstrip(),
    "comments": lambda text: text.replace("\n", "\n# 1 2 3\n% more\n"),
    "comments after data": lambda text: re.sub(r"(\d)\n", r"\1 # why\n", text),
    "code fence": lambda text: f"```\n{text}```\n",
    "title": lambda text: "My graph, version two\n" + text,
    "title with a year": lambda text: "2024 network export\n\n" + text,
    "upper case": lambda text: text.upper(),
    "commas": lambda text: text.replace(" ", ","),
    "commas and spaces": lambda text: text.replace(" ", ", "),
    "commas and empty rows": lambda text: text.replace(" ", ",").replace("\n", ",,\n,,,\n"),
    "semicolons": lambda text: text.replace(" ", ";"),
    "semicolons, decimal commas": lambda text: text.replace(" ", ";").replace(".", ","),
    "Excel's separator line": lambda text: "sep=;\n" + text.replace(" ", ";").replace(".", ","),
    "decimal commas": lambda text: text.replace(".", ","),
    "tabs, decimal commas": lambda text: text.replace(" ", "\t").replace(".", ","),
    "exponents": lambda text: text.replace("0.001", "1e-3").replace("-1.5", "-15E-01"),
    "typographic minus": lambda text: text.replace("-", "−"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", CLEAN)
def test_reads_like_the_clean_file(read, name, change):
    problem = read(CHANGES[change](CLEAN[name]), name)
    assert (problem.kind, problem.n, edges_of(problem)) == ("maxcut", 5, EDGES)


@pytest.mark.parametrize("name", CLEAN)
def test_content_alone_tells_the_format(read, name):
    assert read(CLEAN[name], "download").notes == read(CLEAN[name], name).notes


@pytest.mark.parametrize(
    "text",
    [
        "5 5 J\n" + BODY,
        "5 5 1\n" + BODY,
        "Graph 1\nn m\n5 5\n" + BODY,
        "5 5\nI J W\n" + BODY,
        "i j w\n5 5\n" + BODY,
        "c made by rudy\n5 5\nc the edges\n" + BODY,
        "5 5\n0 1 2\n0 2 -1.5\n1 3 0.001\n2 3 4\n3 4 1\n",
        "5 5\na b 2\na c -1.5\nb d 0.001\nc d 4\nd e 1\n",
        "5 5\n1.0 2.0 2\n1 3 -1.5\n2 4 .001\n3 4 +4\n4 5 1.\n",
        "0 1 2\n0 2 -1.5\n1 3 0.001\n2 3 4\n3 4 1\n",
        "1 2 {'weight': 2}\n1 3 {'weight': -1.5}\n2 4 {'x': 1, 'weight': 0.001}\n3 4 {'weight': 4}\n4 5 {}\n",
        '"From","To","Cost"\n"1","2","2"\n"1","3","-1,5"\n"2","4","0,001"\n"3","4","4"\n"4","5","1"\n',
        "weight,Node 1,Node 2\n2,1,2\n-1.5,1,3\n0.001,2,4\n4,3,4\n1,4,5\n",
        ",source,target,weight\n0,1,2,2\n1,1,3,-1.5\n2,2,4,0.001\n3,3,4,4\n4,4,5,1\n",
        "id,source,target,length,remark\n7,1,2,2,x\n8,1,3,-1.5\n9,2,4,0.001,\n10,3,4,4,y\n11,4,5,1,z\n",
        "Quelle;Ziel;Gewicht\n1;2;2\n1;3;-1,5\n2;4;0,001\n3;4;4\n4;5;1\n",
        "Source Node\tTarget Node\tEdge Weight\n" + BODY.replace(" ", "\t"),
        "0,1,2,3,4\n" + MATRIX.replace(" ", ","),
        "0 2 -1.5 0 0\n0 0 0 0.001 0\n0 0 0 4 0\n0 0 0 0 1\n0 0 0 0 0\n",
        "0\n2 0\n-1.5 0 0\n0 0.001 4 0\n0 0 0 1 0\n",
        "0,2,-1.5,0,0\n,0,0,0.001,0\n,,0,4,0\n,,,0,1\n,,,,0\n",
    ],
)
def test_other_ways_to_write_the_graph(read, text):
    problem = read(text)
    assert (problem.n, edges_of(problem)) == (5, EDGES)


@pytest.mark.parametrize(
    "text",
    [
        "4 4\n1 2\n2 3\n3 4\n1 4\n",
        "1 2\n2 3\n3 4\n1 4\n",
        "u,v\n0,1\n1,2\n2,3\n0,3\n",
        "a b\nb c\nc d\na d\n",
        "u v\nv w\nw x\nu x\n",
        "node1,node2\nnode2,node3\nnode3,node4\nnode1,node4\n",
        "SOURCE,TARGET\na,b\nb,c\nc,d\na,d\n",
        "Graph 1\n1 2\n2 3\n3 4\n1 4\n",
        "p edge 4 4\ne 1 2\ne 2 3\ne 3 4\ne 1 4\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 4\n2 1\n3 2\n4 3\n4 1\n",
    ],
)
def test_no_weight_column(read, text):
    problem = read(text)
    assert edges_of(problem) == {(0, 1): 1, (1, 2): 1, (2, 3): 1, (0, 3): 1}
    assert "every edge weighs 1" in notes_of(problem)


@pytest.mark.parametrize("format", [None, "gset"])
@pytest.mark.parametrize("count", [9, 12, 70, 5000])
@pytest.mark.parametrize("comment", ["c", "c rudy", "c seed 7", "c made by rudy, at length; twice"])
def test_any_number_of_comments_above_a_header(read, comment, count, format):
    text = "My graph\n" + f"{comment}\n" * count + CLEAN["G0"]
    assert edges_of(read(text, format=format)) == EDGES
    with pytest.raises(InputError, match=f"header on line {count + 2} says 5 edges"):
        read(text + "1 5 1\n", format=format)


def test_the_edges_of_a_vertex_named_c_are_no_comments(read):
    assert len(edges_of(read("".join(f"c {leaf} 1\n" for leaf in range(70)) + "1 2 1\n2 3 1\n"))) == 72


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("6 1\n2 3 1\n", [1, 2, 3, 4, 5, 6]),
        ("3 1\n0 1 1\n", [0, 1, 2]),
        ("3 1\nx y 1\n", ["x", "y", 3]),
        ("1 2 1\n2 5 1\n", [1, 2, 3, 4, 5]),
        ("900 20 1\n20 5000000000 1\n", [20, 900, 5000000000]),
        ("source,target\nb,a\nlonely\n", ["b", "a", "lonely"]),
        ("source,target,weight\n1,2,1\n4,,\n2,3,1\n", [1, 2, 3, 4]),
        ("007,7,1\n7,08,1\n", ["007", "7", "08"]),
        ("1.1,1.10,1\n1.10,2,1\n", ["1.1", "1.10", "2"]),
        ("hub,1,5\n1,2,1\n", ["hub", "1", "2"]),
        ('New York,"Paris, TX",1\nNew York,"#1",2\n', ["New York", "Paris, TX", "#1"]),
        ("New York\tLos Angeles\t1\nNew York\tNan\t2\n", ["New York", "Los Angeles", "Nan"]),
        ("Room #1,Room #2,1\nRoom #2,50%,2\n", ["Room #1", "Room #2", "50%"]),
        ("c d 1\nd e 1\n", ["c", "d", "e"]),
        (",a,b\na,0,1\nb,1,0\n", ["a", "b"]),
        ("a,b,c,d\n0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n", ["a", "b", "c", "d"]),
        (",0,1,2\n0,0,1,1\n1,1,0,1\n2,1,1,0\n", [0, 1, 2]),
        ("item,weight\nbox,3\ncrate,5\n", ["box", "crate"]),
        ("weight,item\n3,box\n5,crate\n", ["box", "crate"]),
        (",A,B\na,0,1\nb,1,0\n", ["a", "b"]),
        ("Zoe\u0308,a,1\nZoë,b,1\n", ["Zoë", "a", "b"]),
        ("Zoë,Åsa,1\n".encode() + "Zoë,b,1\n".encode("cp1252"), ["Zoë", "Åsa", "b"]),
    ],
)
def test_labels_and_isolated_vertices(read, text, labels):
    assert list(read(text).labels) == labels


def test_a_code_page_is_reported_and_can_be_named(read):
    western = read("Zoë,Émile,2\nZoë,Åsa,1\n".encode("cp1252"))
    assert labelled_edges_of(western) == {frozenset({"Zoë", "Émile"}): 2, frozenset({"Zoë", "Åsa"}): 1}
    assert "--encoding" in notes_of(western)
    assert read("Омск,Тула,2\nОмск,Уфа,1\n".encode("cp1251"), encoding="cp1251").labels[0] == "Омск"


@pytest.mark.parametrize(
    ("text", "options", "numbers"),
    [
        ("3\n1\n4\n", {}, [3, 1, 4]),
        ("Weights\n3\n1.5\n", {}, [3, 1.5]),
        ("3 1 4 1 5\n", {}, [3, 1, 4, 1, 5]),
        ("3, 1, 4, 1, 5", {}, [3, 1, 4, 1, 5]),
        ("[3, 1, 4]\n", {}, [3, 1, 4]),
        ("7\n", {}, [7]),
        ("３\n1\n", {}, [3, 1]),
        ("3 1 4\n1 5\n", {"format": "numbers"}, [3, 1, 4, 1, 5]),
        ("3 1\n4 1\n", {"kind": "partition"}, [3, 1, 4, 1]),
        ("1,5\n2,25\n", {"decimal": "comma"}, [1.5, 2.25]),
        ("1,5\n2,25\n", {"format": "numbers", "decimal": "point"}, [1, 5, 2, 25]),
        ('"1,234.5"\n"1,000"\n', {}, [1234.5, 1000]),
        ("1.234,5;2;3;1 000\n", {}, [1234.5, 2, 3, 1000]),
        (f"{2**53 + 1}\n1\n", {}, [2**53 + 1, 1]),
        (f"{2**63 + 1}\n{10**300}\n", {}, [2**63 + 1, 10**300]),
    ],
)
def test_lists_of_numbers(read, text, options, numbers):
    assert read(text, **options).numbers.tolist() == numbers


def test_large_integer_weights_stay_exact(read):
    assert read(f"3 2\n1 2 {2**60 + 1}\n2 3 {2**70 + 1}\n").objective([1, -1, 1]) == 2**60 + 2**70 + 2
