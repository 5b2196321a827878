"""Gateways, cables and positions, as each kind of file marks them."""

import json

import numpy as np
import pytest

from cvx_jcrs import FormatError
from tests.formats.helpers import noted


def node_link(nodes, links=({}, {})):
    return json.dumps(
        {
            "directed": False,
            "nodes": [{"id": k} | fields for k, fields in enumerate(nodes)],
            "links": [{"source": k, "target": k + 1} | fields for k, fields in enumerate(links)],
        }
    )


@pytest.mark.parametrize(
    ("nodes", "gateways"),
    [
        ([{"is_gateway": True}, {"is_gateway": False, "gateway": 1}, {"gateway": "0"}], [0]),
        ([{"gateway": "1"}, {"gateway": "7"}, {}], []),
        ([{}, {"properties": {"gateway": True}}, {"flags": {"gateway": True}}], [1, 2]),
        ([{"Role": "Gateway"}, {"role": "client"}, {"node_type": "gw"}], [0, 2]),
        ([{"isGateway": "no"}, {"isGateway": "Yes"}, {"gateway_nexthop": 1}], [1]),
    ],
)
def test_gateways(read, nodes, gateways):
    assert read(node_link(nodes)).gateways == gateways


@pytest.mark.parametrize(
    ("wire", "radio"),
    [
        ({"type": "other"}, {"type": "wifi"}),
        ({"vpn": True}, {"vpn": False}),
        ({"properties": {"type": "fiber"}}, {"properties": {"type": "wireless"}}),
        ({"LinkType": "Gigabit Ethernet"}, {"LinkType": "Wireless LAN"}),
        ({"wireless": False}, {"wireless": True}),
        ({"medium": "WireGuard"}, {"medium": "other"}),
    ],
)
def test_cables(read, wire, radio):
    net = read(node_link([{}] * 3, [wire, radio]))
    assert net.wired.tolist() == [True, True, False, False]


def test_a_mark_is_no_cost_and_a_table_has_marks_too(read):
    net = read("from,to,capacity,type\na,b,1,cable\nb,c,1,wifi\n")
    assert net.wired.tolist() == [True, False]
    with pytest.warns(UserWarning) as assumed:
        net.problem(objective="cost")
    assert any("each hop costs 1" in str(warning.message) for warning in assumed)


def test_degrees_become_metres_across_the_date_line(read):
    net = read(
        node_link([{"lon": 179.999, "lat": 0}, {"lon": -179.999, "lat": 0}, {"lon": 0, "lat": 0}])
    )
    assert list(net.positions) == [0, 1]
    assert np.linalg.norm(net.positions[0] - net.positions[1]) == pytest.approx(222.39, 1e-4)


def test_one_way_links_cut_a_node_off_in_one_direction(read):
    net = read("from,to\na,g\ng,a\nb,g\nh,c\n", gateways=["g", "h"], direction="both")
    both = {"g", "h"}
    assert net.flows == [("a", both), (both, "a"), ("b", both), (both, "c")]
    assert (net.unreachable_pairs, noted(net, "2 nodes have no path to or from")) == (2, True)


def test_listed_flows_may_have_sets(read):
    net = read("from,to\na,g\nb,h\n", flows=[("a", {"g", "h"}, 3), (["a", "b"], "h", 4)])
    assert (net.flows, net.ceilings.tolist()) == ([("a", {"g", "h"}), ({"a", "b"}, "h")], [3, 4])


def test_a_table_of_nodes(read, tmp_path):
    path, links = tmp_path / "nodes.csv", "from,to\na,b\n"
    path.write_text(
        "Sites\nNode ID;Name;Latitude (°);Lon;Is gateway\n;;deg;deg\n"
        "a;Mast;51,340;12,375;x\nq;;;;\n",
        "utf-8",
    )
    net = read(links, nodes=path)
    assert net.graph.nodes["a"] == {"label": "Mast", "pos": (12.375, 51.34), "gateway": True}
    assert (net.graph.graph, noted(net, "skipped 1 node")) == ({"geographic": True}, True)
    for text, cause in [
        ("id,lat,lon\na,95,0\n", "line 2: '95' is no value for the column lat"),
        ("id;x;y\na;1,500;2\n", "decimal mark"),
        ("id,x,y\na,1,5,2,5\n", "more cells"),
        ("id,x,y\nq,1,2\n", "none of the network's nodes"),
        ("a,1,2\n", "needs a header"),
    ]:
        path.write_text(text)
        with pytest.raises(FormatError, match=cause):
            read(links, nodes=path)
