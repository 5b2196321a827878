import json

import numpy as np
import pytest

SNDLIB = "NODES (\n a\n b\n)\nLINKS (\n L ( a b ) 9 5 {} 5 ( )\n)\n"
NETJSON = {
    "type": "NetworkGraph",
    "metric": "ETX",
    "links": [{"source": 0, "target": 1, "cost": 2}],
}


@pytest.mark.parametrize(
    ("text", "options", "kept"),
    [
        ("from,to,bw,Distance (km),IGP metric\na,b,9,120,7\n", {}, {"IGP metric": 7}),
        ("from;to;bw;length_km\na;b;9;1,500\n", {}, {"length_km": 1.5}),
        ("from,to,weight\na,b,9\n", {"capacity_field": "Weight"}, {}),
        ("from,to,bw,setup_cost,delay\na,b,9,4,5ms\n", {}, {}),
        (SNDLIB.format("3.00"), {}, {"routing_cost": 3}),
        (SNDLIB.format("0.00"), {}, {}),
        ("<NUMBER OF LINKS> 1\n<END OF METADATA>\n1 2 9 6 4 0.15 4 0 0 1 ;\n", {}, {"length": 6}),
        (json.dumps(NETJSON), {"nominal_rate": 18}, {}),
    ],
)
def test_the_field_of_costs(read, text, options, kept):
    (*_, fields), *_ = read(text, **options).graph.edges(data=True)
    assert fields == {"capacity": 9, **kept}


@pytest.mark.parametrize(("cell", "cause"), [("", "has no cost"), ("dear", "not a number.*'dear'")])
def test_a_bad_cost_matters_only_to_the_least_cost(read, cell, cause):
    net = read(f"from,to,bw,cost\na,b,9,1\nb,c,9,{cell}\n", [("a", "c", 1)])
    assert net.notes == []
    with pytest.raises(ValueError, match=f"'b' -> 'c'.* {cause}"):
        net.problem(objective="cost")


@pytest.mark.parametrize("role", ["ceiling", "weight", "floor"])
def test_demands_are_kept_whatever_their_role(read, role):
    links = "from,to,bw_mbps\na,b,9\nb,c,9\n"
    net = read(links, "from,to,demand\na,b,2 Gbps\na,c,0\nb,c,\n", demand=role)
    np.testing.assert_array_equal(net.demands, [2000, np.nan])
    assert read(links, "from,to\na,b\n", demand=role).demands is None
