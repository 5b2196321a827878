import json

import pytest

from tests.formats.helpers import links, noted
from tests.formats.samples import NETJSON


def mesh(*entries, ids=(0, 1, 2), key="id"):
    names = ("source", "target", "source_tq", "target_tq", "source_addr", "target_addr")
    records = [dict(zip(names, entry, strict=False)) for entry in entries]
    return json.dumps({"nodes": [{key: node} for node in ids], "links": records})


def test_meshviewer_nodes_and_qualities(read):
    net = read(mesh(("x", "y", 0.75, 0.5), ("y", "z", 1, 1), ids="xyz", key="node_id"))
    assert links(net) == [("x", "y", 40.5e6), ("y", "x", 27e6), ("y", "z", 54e6), ("z", "y", 54e6)]
    assert (net.nodes, net.unit, noted(net, "--nominal-rate")) == (list("xyz"), "bit/s", True)


@pytest.mark.parametrize(
    "options",
    [{"nominal_rate": 1}, {"nominal_rate": 1, "duplex": True}, {"capacity_field": "source_tq"}],
)
def test_each_direction_has_its_own_quality_and_zero_is_down(read, options):
    net = read(mesh((0, 1, 0.9, 0.1), (1, 2, 0, 0), (0, 2, 0, 0.5)), **options)
    assert links(net) == [(0, 1, 0.9), (1, 0, 0.1), (2, 0, 0.5)]


def test_a_tunnel_without_a_quality(read):
    text = mesh((0, 1, 0.5, 0.5), (1, 2))
    net = read(text, nominal_rate=10)
    assert (links(net)[-1], noted(net, "2 links without a quality")) == ((2, 1, 10), True)
    assert [rate for *_, rate in links(read(text, nominal_rate=10, default_capacity=99))] == [
        5,
        5,
        99,
        99,
    ]


def test_a_link_listed_both_ways_is_doubled_only_on_other_interfaces(read):
    assert len(read(mesh((0, 1, 1, 0.5), (1, 0, 0.5, 1))).links) == 2
    assert len(read(mesh((0, 1, 1, 1, "p", "q"), (1, 0, 1, 1, "q", "p"))).links) == 2
    assert len(read(mesh((0, 1, 1, 1, "p", "q"), (1, 0, 1, 1, "r", "s"))).links) == 4


def test_a_stated_capacity_outranks_the_quality(read):
    text = mesh((0, 1, 0.5, 0.5)).replace('"source_tq"', '"bandwidth": 7, "source_tq"')
    assert links(read(text)) == [(0, 1, 7), (1, 0, 7)]


def test_a_quality_out_of_range(refusal):
    assert "255 is not from 0 to 1" in refusal(mesh((0, 1, 1, 255))).cause


def test_a_few_unlisted_ends_become_nodes(read):
    net = read(mesh((0, 1), ("gw", 1), ids=(0, 1)))
    assert (net.nodes, noted(net, "added 1 node")) == ([0, 1, "gw"], True)
    assert "gw" in read(NETJSON.replace('"target": "b"', '"target": "gw"')).nodes


def test_ends_that_are_not_ids_at_all_are_refused(refusal):
    assert "not among" in refusal(mesh(("p", "q"), ("q", "r"))).cause
    assert "places in the list" in refusal(mesh((0, 1), (1, 2), ids=(1, 2, 3))).cause
    assert "not among" in refusal(NETJSON.replace('"source": "a"', '"source": "Köln"')).cause
