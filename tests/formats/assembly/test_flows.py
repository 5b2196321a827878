import itertools
import math
import random
import sys

import networkx as nx
import pytest

from cvx_jcrs import ModelTooLargeError
from cvx_jcrs.formats import FormatWarning, read_network
from cvx_jcrs.support import memory
from tests.formats.helpers import demands, noted
from tests.formats.samples import GML, SNDLIB, TABLE

DEMANDS = "demand_id,source,target,demand\n1,c,a,4\n2,a,a,1\n3,a,b,0\n4,a,c,2\n5,c,a,1\n"
MBPS = TABLE.replace("capacity", "capacity_mbps")


@pytest.mark.parametrize(
    ("role", "weights", "floors", "ceilings"),
    [
        ("ceiling", [1] * 3, [0] * 3, [4, 2, 1]),
        ("weight", [4, 2, 1], [0] * 3, [math.inf] * 3),
        ("floor", [1] * 3, [4, 2, 1], [math.inf] * 3),
    ],
)
def test_what_a_demand_is(read, role, weights, floors, ceilings):
    net = read(TABLE, DEMANDS, demand=role)
    assert net.flows == [("c", "a"), ("a", "c"), ("c", "a")]
    assert (list(net.weights), list(net.floors), list(net.ceilings)) == (weights, floors, ceilings)
    assert net.skipped_demands == 2


def test_weight_min_and_max_columns_reach_the_problem(read):
    flows = (
        "src,dst,Weight,min_rate,Max (Mbps)\na,b,3,,\na,b,1,,\nb,c,1,2 Mbps,\nb,c,,,\nb,a,1,,4\n"
    )
    problem = read(MBPS, flows).problem()
    problem.solve(solver="CLARABEL")
    (x,) = problem.objective.variables()
    assert x.value == pytest.approx([7.5, 2.5, 2, 0.5, 4], rel=1e-3)


@pytest.mark.parametrize(
    "flows",
    [
        [("c", "a", 4), ["a", "b"]],
        {("c", "a"): 4, ("a", "b"): None},
        '[{"source": "c", "destination": "a", "demand": 4}, ["a", "b"]]',
        '{"flows": [{"src": "c", "dst": "a", "max": "4"}, {"src": "a", "dst": "b"}]}',
        '{"c": {"a": 4}, "a": {"b": null}}',
        "c a 4\na b\n",
        "From,To,Traffic\nC,a,4\na,b,unlimited\n",
    ],
)
def test_ways_to_give_flows(read, flows):
    assert demands(read(TABLE, flows)) == [("c", "a", 4), ("a", "b", math.inf)]


def test_flows_name_nodes_by_id_or_unique_label(read, refusal):
    assert read(GML, "Köln,c\n").flows == [("a", "c")]
    assert "ids 'b', 'c'" in refusal(GML, "Köln,None\n").cause
    error = refusal(GML, "src,dst\na,b\nKoln,c\n")
    assert "demands, line 3: the network has no node 'Koln'; did you mean 'Köln'?" in str(error)


def test_numbered_labels_on_other_ids(read):
    text = "\n".join(nx.generate_gml(nx.path_graph([1, 2, 3])))
    assert read(text, [(1, 3)]).flows == [(0, 2)]
    net = read(text, [(1, 2)])
    assert (net.flows, noted(net, "taken as ids")) == ([(1, 2)], True)


def test_names_that_look_like_blanks_are_names(read):
    flows = read("src,dst\nNA,None\nNone,x\n", "src,dst\nNA,None\nNone,x\n").flows
    assert flows == [("NA", "None"), ("None", "x")]


def test_a_named_flow_needs_a_path(read, refusal):
    table = "src,dst,bw\na,b,1\nc,d,1\n"
    error = refusal(table, "src,dst\na,b\nb,a\n")
    assert (error.line, "'b' to 'a'" in error.cause, "--duplex" in error.cause) == (3, True, True)
    assert read(table, [("b", "a")], duplex=True).flows == [("b", "a")]
    assert "duplex" not in refusal(table, [("a", "d")]).cause


def test_own_demands_without_a_path_are_counted(read):
    net = read(SNDLIB.replace("  two ( b c ) 2.50 0 0 0 ( )\n", ""))
    assert (net.flows, net.unreachable_pairs, noted(net, "'c' to 'a'")) == ([("a", "b")], 1, True)


@pytest.mark.parametrize("seed", range(10))
def test_all_pairs_are_those_with_a_path(read, seed):
    rng = random.Random(seed)
    graph = nx.DiGraph([rng.sample("abcdefghijkl", 2) for _ in range(14)])
    net = read("src,dst\n" + "".join(f"{a},{b}\n" for a, b in graph.edges))
    pairs = [(a, b) for a in net.nodes for b in net.nodes if a != b]
    assert net.flows == [pair for pair in pairs if nx.has_path(graph, *pair)]
    assert net.unreachable_pairs == len(pairs) - len(net.flows)
    assert net.destinations == list(dict.fromkeys(head for _, head in net.flows))


def ring(size):
    return "src,dst\n" + "".join(f"n{k},n{(k + 1) % size}\n" for k in range(size))


def test_all_pairs_become_objects_only_when_they_are_asked_for(read):
    read(ring(3))
    before = sys.getallocatedblocks()
    net = read(ring(400))
    assert repr(net) == "Network(400 nodes, 400 links, 159600 flows)"
    assert sys.getallocatedblocks() - before < 20_000
    assert type(net.flows) is list and net.flows is net.flows
    assert net.flows == list(itertools.permutations(net.nodes, 2))


def test_all_pairs_are_limited_by_memory_alone(read, monkeypatch):
    monkeypatch.setattr(memory, "_memory_limit", lambda: 10**12)
    assert len(read(ring(2300)).weights) == 2300 * 2299 > 5_000_000
    monkeypatch.setattr(memory, "_memory_limit", lambda: 2 * 10**8)
    with pytest.raises(ModelTooLargeError, match=r"5,287,700 flows.*--flows.*0\.2 GB"):
        read(ring(2300))


@pytest.mark.parametrize(
    ("network", "column", "value", "options", "expected", "is_noted"),
    [
        (MBPS, "demand_gbps", "2", {}, (10, 2000, "Mbit/s"), False),
        (MBPS, "demand", "500 kbps", {}, (10, 0.5, "Mbit/s"), False),
        (MBPS, "demand", "2", {}, (10, 2, "Mbit/s"), True),
        (TABLE, "demand_gbps", "2", {}, (10, 2, "Gbit/s"), True),
        (TABLE, "demand_gbps", "2", {"unit": "Mbit/s"}, (10, 2000, "Mbit/s"), False),
        (MBPS, "demand", "2", {"unit": "kbit/s"}, (10_000, 2, "kbit/s"), False),
        (TABLE, "demand", "2", {}, (10, 2, None), False),
    ],
)
def test_links_and_demands_share_a_unit(read, network, column, value, options, expected, is_noted):
    net = read(network, f"src,dst,{column}\na,b,{value}\n", **options)
    assert (net.capacities[0], net.ceilings[0], net.unit) == expected
    assert noted(net, "--unit") == is_noted


@pytest.mark.parametrize(
    ("flows", "cause"),
    [
        ("src,dst,min,max\na,b,3,2\n", "minimum is above"),
        ("src,dst,weight\na,b,inf\n", "weight is infinite"),
        ("src,dst,demand\na,b,-1\n", "negative"),
        ("src,dst,demand\na,b,0\n", "every demand is zero"),
        ("src,dst,demand\na,b,1 Gbps\nb,a,1 Mbps\n", "--unit"),
        (GML, "no flows"),
        ([], "no flows"),
        (("ab", "bc"), "a flow is (source, destination)"),
    ],
)
def test_bad_flows(refusal, flows, cause):
    assert cause in refusal(TABLE, flows).cause


def test_notes_are_warnings_at_the_callers_line(tmp_path, recwarn):
    path = tmp_path / "ring.csv"
    path.write_text(TABLE)
    assert (read_network(path).name, len(recwarn)) == ("ring", 0)
    path.write_text("src,dst\na,b\n")
    with pytest.warns(FormatWarning) as caught:
        net = read_network(path)
    assert [str(warning.message) for warning in caught] == net.notes
    assert {warning.filename for warning in caught} == {__file__}
