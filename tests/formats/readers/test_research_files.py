"""Inet, Rocketfuel, pyNTM, TNTP and TOTEM."""

import pytest

from tests.formats import samples
from tests.formats.helpers import demands, links, noted


def test_inet_coordinates_are_not_links(read):
    net = read(samples.INET)
    assert links(net) == [(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 1, 1)]
    assert net.graph.nodes[1]["pos"] == (400, 900)
    assert read("2 1\n1 50 60\n2 70 80\n1 2 9\n").links == [(1, 2), (2, 1)]


def test_rocketfuel_map(read):
    net = read(samples.CCH)
    assert links(net) == [(1, 2, 1), (2, 1, 1), (2, 3, 1), (3, 2, 1)]
    assert (net.nodes, net.graph.nodes[1]["label"]) == ([1, 2, 3], "r1.example")
    assert noted(net, "1 router and 1 link")


@pytest.mark.parametrize("gap", " \t")
def test_rocketfuel_weights_are_not_capacities(read, gap):
    net = read(samples.WEIGHTS.replace(" ", gap))
    assert (net.nodes, list(net.capacities)) == (["Alpha1", "Beta2", "New+Gamma,+YY3"], [1] * 4)
    assert noted(net, "not a capacity")


@pytest.mark.parametrize("gap", ["\t", ",", "   "])
def test_pyntm(read, gap):
    text = samples.PYNTM.replace("\t", gap)
    net = read(text)
    assert (links(net), demands(net)) == (samples.LINKS, [("c", "a", 7)])
    assert (net.graph.nodes["a"]["pos"], noted(net, "RSVP_LSP_TABLE")) == ((7, 51), True)
    assert demands(read(samples.TABLE, text)) == [("c", "a", 7)]


@pytest.mark.parametrize("name", samples.FLOWS)
def test_demand_files(read, name):
    assert demands(read(samples.TNTP, samples.FLOWS[name])) == [(0, 2, 7.5), (2, 1, 3)]


def test_tntp_trips_that_fall_short_of_their_total(read):
    assert not noted(read(samples.TNTP, samples.TRIPS), "cut short")
    assert noted(read(samples.TNTP, samples.TRIPS.split("Origin 2")[0]), "cut short")


def test_tntp_zones_that_routes_could_not_cross_anyway(read):
    text = "<FIRST THRU NODE> 3\n<END OF METADATA>\n1 3 5;\n3 1 5;\n3 2 6;\n"
    assert links(read(text)) == [(1, 3, 5), (3, 1, 5), (3, 2, 6)]


def test_totem_unit_and_several_matrices(read, refusal):
    assert read(samples.TNTP, samples.TOTEM, unit="bps").ceilings[0] == 7500
    second = '<IntraTM><src id="1"><dst id="0">4</dst></src></IntraTM></TrafficMatrixFile>'
    text = samples.TOTEM.replace("</TrafficMatrixFile>", second)
    assert demands(read(samples.TNTP, text, matrix=2)) == [(1, 0, 4)]
    assert "2 traffic matrices" in refusal(samples.TNTP, text).cause


@pytest.mark.parametrize(
    ("text", "old", "new", "cause"),
    [
        (samples.INET, "1\t2\t40\n", "", "announces 3 nodes and 2 links, but 4 rows"),
        (samples.INET, "1\t2\t40", "1\t7\t40", "'7' is not among"),
        (samples.CCH, "<3>", "<3", "expected Rocketfuel's"),
        (samples.WEIGHTS, "Beta2 4", "Beta2", "expected Rocketfuel's"),
        (samples.PYNTM, "cost\tcapacity", "capacity\tcost", "expected the columns"),
        (samples.PYNTM, "c-b\t4\t2.5", "c-b\t2.5", "expected the columns"),
        (samples.PYNTM, "a-b\t4\t10", "a-b\t4\t", "1 has no capacity"),
        (samples.PYNTM, "c-b", "c to b", "expected the columns"),
        (samples.TNTP, "2 1 2.5 4\n", "", "is 4, but there are 3 links"),
        (samples.TNTP, "NODE> 1", "NODE> 2", "forbids routes through the zone 1"),
        (samples.TNTP, "capacity\tlength", "length\tcapacity", "columns start with"),
        (samples.TRIPS, "1 : 3", "1 3", "destination : trips"),
        (samples.TRIPS, "", "", "give it as the flows file"),
        (samples.TOTEM, "IntraTM", "InterTM", "between prefixes"),
        (samples.TOTEM, "kbps", "furlongs", "not a unit of rate"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals_name_the_true_cause(refusal, text, old, new, cause):
    assert cause in refusal(text.replace(old, new)).cause
