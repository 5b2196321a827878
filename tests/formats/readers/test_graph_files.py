import json
import random

import networkx as nx
import pytest

from tests.formats import samples
from tests.formats.helpers import demands, links, noted


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", samples.ALL)
def test_every_format_gives_the_same_links(read, name, encoding):
    net = read(samples.ALL[name].replace("\n", "\r\n").encode(encoding), nominal_rate=10)
    letters = dict(enumerate("abc"))
    found = [(letters.get(a, a), letters.get(b, b), rate) for a, b, rate in links(net)]
    assert found == samples.LINKS


@pytest.mark.parametrize("name", ["graphml", "gml", "node-link", "netjson", "dot", "meshviewer"])
def test_labels_and_positions(read, name):
    assert read(samples.ALL[name]).graph.nodes["a"] == {"label": "Köln", "pos": (7, 51)}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("form", ["graphml", "gml", "links", "edges"])
def test_what_networkx_writes_comes_back(read, kind, form):
    rng, graph = random.Random(1), kind()
    graph.add_nodes_from(range(8))
    for _ in range(30):
        graph.add_edge(*rng.sample(range(8), 2), capacity=10 ** rng.uniform(-6, 18))
    if form in ("links", "edges"):
        text = json.dumps(nx.node_link_data(graph, edges=form))
    else:
        text = "\n".join((nx.generate_gml if form == "gml" else nx.generate_graphml)(graph))
    net = read(text)
    found = sorted((int(a), int(b), rate) for a, b, rate in links(net))
    assert found == sorted(graph.to_directed().edges(data="capacity"))
    assert net.notes == []


def test_zoo_gml_with_parallel_edges_and_a_loop(read):
    edge = 'edge [ source {} target {} LinkSpeed "1" LinkSpeedUnits "G" LinkSpeedRaw 1e9 ]'
    edges = " ".join(edge.format(*ends) for ends in [(0, 1), (1, 0), (1, 1)])
    net = read(f'graph [ label "Zoo" node [ id 0 label "X" ] node [ id 1 label "X" ] {edges} ]')
    assert links(net) == [(0, 1, 1e9)] * 2 + [(1, 0, 1e9)] * 2
    assert (net.name, net.unit, net.skipped_links, len(net.notes)) == ("Zoo", "bit/s", 1, 1)


def test_graphml_edge_overrides_the_default_direction(read):
    net = read(samples.GRAPHML.replace('target="b"', 'target="b" directed="true"'))
    assert links(net) == [("a", "b", 10), ("b", "c", 2.5), ("c", "b", 2.5)]


def test_declared_xml_encoding(read):
    text = samples.GRAPHML.replace("utf-8", "windows-1251").replace("Köln", "Омск")
    assert read(text.encode("cp1251")).graph.nodes["a"]["label"] == "Омск"


def test_d3_links_by_place_and_tuple_ids(read):
    d3 = '{"nodes": [{"name": "x"}, {"name": "y"}], "links": [{"source": 1, "target": 0, "bw": 3}]}'
    assert links(read(d3)) == [("x", "y", 3), ("y", "x", 3)]
    grid = json.dumps(nx.node_link_data(nx.grid_2d_graph(1, 2), edges="edges"))
    assert read(grid).flows == [((0, 0), (0, 1)), ((0, 1), (0, 0))]


def test_demands_inside_node_link_json(read):
    text = samples.NODE_LINK.replace('"name": "line"', '"demands": {"c": {"a": 4, "b": 0}}')
    assert demands(read(text)) == [("c", "a", 4)]


def test_netjson_link_listed_both_ways_keeps_each_etx(read):
    back = '"links": [{"source": "b", "target": "a", "cost": 2},'
    net = read(samples.NETJSON.replace('"links": [', back))
    assert links(net) == [
        ("a", "b", 54e6),
        ("b", "a", 27e6),
        ("b", "c", 13.5e6),
        ("c", "b", 13.5e6),
    ]
    assert net.skipped_links == 1
    assert noted(net, "--nominal-rate")


def test_netjson_cost_that_is_not_etx_is_not_a_rate(read):
    net = read(samples.NETJSON.replace("ETX", "TQ"))
    assert set(net.capacities) == {1}
    assert noted(net, "'TQ'")


@pytest.mark.parametrize("text", [samples.SNDLIB, samples.SNDLIB_XML])
def test_sndlib_demands_and_unit(read, text):
    for net in read(text), read(samples.TABLE, text):
        assert demands(net) == [("c", "a", 7), ("a", "b", 3)]
        assert net.unit == "Mbit/s"


def test_sndlib_modules_stand_in_for_installed_capacity(read):
    text = samples.SNDLIB.replace("10.00", "0.00")
    assert links(read(text))[0] == ("a", "b", 16)
    assert noted(read(text), "largest module")
    assert links(read(text, default_capacity="1 Gbps"))[0] == ("a", "b", 1000)


def test_sndlib_links_double_only_when_some_are_not_mirrored(read):
    back = "LINKS (\n x ( b a ) 10 0 0 0 ( )\n"
    assert len(read(samples.SNDLIB.replace("LINKS (\n", back)).links) == 6
    back += " y ( c b ) 2.5 0 0 0 ( )\n"
    assert links(read(samples.SNDLIB.replace("LINKS (\n", back))) == samples.LINKS


def test_repetita_demands(read):
    net = read(samples.REPETITA, "DEMANDS 3\nlabel src dest bw\nx 2 0 5\ny 1 1 4\nz 0 1 0\n")
    assert (demands(net), net.skipped_demands) == ([(2, 0, 5)], 2)


@pytest.mark.parametrize(
    ("name", "old", "new", "line", "cause"),
    [
        ("graphml", 'target="c"', 'target="z"', 11, "'z' is not among"),
        ("graphml", '<node id="c">', '<node id="b">', 9, "second node"),
        ("graphml", ">2.5<", ">fast<", 11, "'fast' is not a number"),
        ("graphml", "</graph>", "", 13, "XML is broken"),
        ("graphml", "</graph>", "<hyperedge/></graph>", 12, "hyperedge"),
        ("gml", "2.5", "-2.5", 8, "negative"),
        ("gml", "2.5 ]\n]", "2.5 ]", 2, "never closed"),
        ("gml", 'target "c"', "", 8, "one target"),
        ("node-link", "2.5", "true", 5, "not a number"),
        ("node-link", "2.5", "Infinity", 5, "infinite"),
        ("node-link", "2.5", '2.5, "capacity": 3', 5, "twice"),
        ("node-link", "2.5}", "2.5},", 6, "JSON is broken"),
        ("node-link", ', "capacity": 2.5', "", 5, "--default-capacity"),
        ("netjson", '"cost": 4', '"cost": 0', 6, "ETX"),
        ("sndlib", "2.50 0", "2.50", 12, "expected"),
        ("sndlib", "( c a )", "( c z )", 15, "no node 'z'"),
        ("sndlib-xml", "<source>c</source>", "", 10, "no source"),
        ("repetita", "e3 2 1 99 2.5 1\n", "", 7, "announces 4 rows"),
        ("repetita", "e3 2 1", "e3 3 1", 12, "'3' is not among"),
    ],
)
def test_broken_files_name_the_line_and_cause(refusal, name, old, new, line, cause):
    error = refusal(samples.ALL[name].replace(old, new))
    assert cause in error.cause
    assert f"network, line {line}: " in str(error)
