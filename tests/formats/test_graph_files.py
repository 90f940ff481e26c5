"""GML, GraphML and METIS are read, and a file of any other format is not taken for a graph."""

import networkx as nx
import pytest

from mipcrim_dist import InputError, load
from tests.formats.describe import edges_of, labelled_edges_of, notes_of, saved

RING = {(0, 1): 1, (1, 2): 1, (2, 3): 1, (0, 3): 1}
GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}<graph>{}</graph></graphml>'


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_what_networkx_writes_is_read(read, write, kind):
    graph = kind()
    graph.add_weighted_edges_from([("Köln", "a b", 2.5), ("a b", "[", -1e-5), ("[", "Köln", 3.0)])
    graph.add_node("alone")
    problem = read(saved(lambda file: write(graph, file)))
    assert problem.labels == tuple(graph)
    assert labelled_edges_of(problem) == labelled_edges_of(load(graph))


def test_gml_as_other_tools_write_it(read):
    edges = (
        "edge [ source 1 target 2 value 1e-05 ] edge [ source 2 target 3 value 2 ] edge [ source 3 target 2 ]"
    )
    problem = read(f'Creator "me"\nVersion 1\ngraph\n[ node [ id 1 ] node [ id 2 ] node [ id 3 ]\n{edges} ]')
    assert (problem.labels, edges_of(problem)) == ((1, 2, 3), {(0, 1): 1e-5, (1, 2): 3})
    assert "A weight of 1 was given to 1 edge" in notes_of(problem)


def test_a_default_weight_in_graphml_counts(read):
    key = '<key id="w" for="edge" attr.name="Weight" attr.type="int"><default>4</default></key>'
    assert edges_of(read(GRAPHML.format(key, '<edge source="a" target="b"/>'))) == {(0, 1): 4}


@pytest.mark.parametrize(
    ("content", "name", "edges"),
    [
        ("4 4\n2 4\n1 3\n2 4\n1 3\n", "ring.graph", RING),
        ("4 4\r\n\r\n2 4\r\n% note\r\n1 3\r\n2 4\r\n1 3", "ring.graph", RING),
        ("4 4\n1 2\n2 3\n3 4\n1 4\n", "ring", RING),
        ("5 4\n1 2 1\n2 3 1\n3 4 1\n1 4 1\n", "rudy.graph", RING),
        ("3 2\n1 2\n2 3\n", "path.graph", {(0, 1): 1, (1, 2): 1}),
        ("70 80\n80 90\n", "ids.graph", {(0, 1): 1, (1, 2): 1}),
        ("1 2\n2 3\n3 4\n4 1\n", "edges.graph", RING),
        ("5 2\n3 4\n\n% note\n1\n1\n\n", "isolated", {(0, 2): 1, (0, 3): 1}),
        ("4 6\n2 3 4\n1 3 4\n1 2 4\n1 2 3\n", "complete", {**RING, (0, 2): 1, (1, 3): 1}),
        ("3 2 011 2\n9 9 2 7\n9 9 1 7 3 5\n9 9 2 5\n", "weighted", {(0, 1): 7, (1, 2): 5}),
    ],
)
def test_metis_and_what_looks_like_it(read, content, name, edges):
    assert edges_of(read(content, name)) == edges


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("4 4\n2 3 4\n1 3\n1 2\n", "a.graph", "line 4: the file is cut short"),
        ("4 4\n2 4\n1 3\n2 4\n", "a.graph", "says 4 edges, but the file has 3"),
        ("3 2\n2\n1 3\n1\n", "a.graph", "line 3: as METIS, vertex 2 lists 3, which does not list it"),
        ("3 2\n2\n1 4\n2\n", "a.graph", "line 3: as METIS, a neighbour is a vertex from 1 to 3, got 4"),
        ("3 1\n2\n1 3\n2\n", "a.graph", "line 1: METIS's header says 1 edge, but there are 2"),
        ("3 3\n1 2\n2 3\n1 3\n", "a.graph", "if each line is an edge, pass --format gset"),
        ("graph [ node [ id 1 ]", "a", "cannot be read as gml"),
        ('graph [ node [ id 1 ] edge [ source 1 target 1 weight "x" ] ]', "a", "from 1 to 1: 'x' is not a"),
        (
            GRAPHML.format("", '<node id="a"><graph><edge source="b" target="c"/></graph></node>'),
            "a",
            "inside",
        ),
        (GRAPHML.format("", "<hyperedge/>"), "a", "hyperedges"),
        ("NAME : t\nTYPE : TSP\nNODE_COORD_SECTION\n1 0.5 2\n2 3 4\nEOF\n", "a.txt", "TSPLIB"),
        ("/* a\nplan */\nmin: 2 x + y;\nx + y >= 1;\nint x;\n", "a.lp", "lp_solve's dialect"),
        ("graph G {\n a -- b\n}\n", "a", "DOT"),
        ('*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2 1\n', "a.net", "Pajek"),
        ('<?xml version="1.0"?>\n<gexf></gexf>', "a", "GEXF"),
        ('<?xml version="1.0"?>\n<Error>NoSuchKey</Error>', "a", "XML, but not GraphML"),
        ("p max 2 1\nn 1 s\nn 2 t\na 1 2 5\n", "a", "network flow"),
        ("var x binary;\nmaximize z: x;\n", "a.mod", "modelling language"),
        ("1: 2 3\n2: 1 3\n3: 1 2\n", "a", "the format is not known"),
        ("a -> b\nb -> c\n", "a", "the format is not known"),
        ("1,2,5,1700\n2,3,-1,1800\n1,3,2,1900\n", "a.csv", r"the fourth column \('1700'\)"),
        ("a,b,5,1700\nb,c,-1,1800\n", "a.csv", r"the fourth column \('1700'\)"),
    ],
)
def test_a_refusal_names_the_cause(read, content, name, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(content, name)
    assert "--format numbers" not in str(refusal.value)


@pytest.mark.parametrize("content", ["1 2 0\n2 3 0\n3 4 0\n4 1 0\n", "graph set\nset var\nvar graph\n"])
def test_edges_that_resemble_another_format_are_edges(read, content):
    assert read(content).kind == "maxcut"
