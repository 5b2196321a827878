"""Full groups of radios in the summary, the report and the plot, on lines with known cliques."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path

import cvx_jcrs as jcrs
from cvx_jcrs import plots
from cvx_jcrs.report import render
from cvx_jcrs.views.findings import Findings
from cvx_jcrs.views.names import Names

pytestmark = pytest.mark.filterwarnings("ignore::cvx_jcrs.JCRSWarning")


@cache
def solved(objective="fair", last=60, own=False, ceiling=np.inf):
    """a → b → c → d by radio at 10, 30 and 60, then a cable. b is full at 7.5: 75% + 25%."""
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([("a", "b", 10), ("b", "c", 30), ("c", "d", 60)], "capacity")
    graph.add_edge("d", "g", capacity=last, wired=True)
    graph.add_node("h", gateway=True)
    graph.add_node("g", gateway=True)
    graph.nodes["b"]["label"] = "<b>"
    nx.set_node_attributes(graph, {node: (k, k % 2) for k, node in enumerate(graph)}, "pos")
    net = jcrs.Network(graph, [("a", {"g", "h"})])
    net.demands, net.ceilings[0] = np.array([3.0]), ceiling
    oracle = jcrs.KHop(net, 1, wired=net.wired)
    problem = net.problem(oracle=(lambda w: oracle(w)) if own else oracle, objective=objective)
    problem.solve(method="jcrs", tol=1e-7)
    result = jcrs.result(problem)
    return result, net, Findings(result, Names(result.model.topology, net))


@pytest.mark.parametrize(("objective", "time"), [("fair", 1), ("utilization", 0.4)])
def test_the_full_node_is_named(objective, time):
    result, net, found = solved(objective)
    (group,) = found.groups
    assert (group.name, group.links.tolist(), found.air.dearest) == ("at <b>", [0, 1], [])
    assert [*group.parts, group.share] == pytest.approx([0.75 * time, 0.25 * time, 1], 1e-3)
    assert "1. at b" in repr(result) and "Bottlenecks" not in repr(result)
    page = render(result, net)
    assert '<tr data-links="0 1" data-caption="1. Full airtime at &lt;b&gt;">' in page
    assert page.count("<polygon") == 1 and "a → any gateway" in page


def test_the_plot_outlines_the_groups_nodes_and_marks_the_gateways():
    result, net, _ = solved()
    ax = plots.network(result, net, Figure().add_subplot())
    (outline,) = ax.patches
    inside = Path(outline.get_xy()).contains_points([net.positions[node] for node in "abcdg"])
    assert inside.tolist() == [True, True, True, False, False]
    (squares,) = (drawn for drawn in ax.collections if drawn.get_gid() == "gateways")
    assert squares.get_offsets().tolist() == [[4, 0], [5, 1]]


def test_without_known_groups_the_radios_are_ranked():
    result, net, found = solved(own=True)
    assert (found.groups, found.air.dearest) == ([], [1, 0, 2])
    assert found.air.shares[:3] == pytest.approx([0.375, 0.5, 0.125], abs=1e-3)
    assert found.air.times[1] == pytest.approx(1, 1e-3)
    assert "Dearest radios" in repr(result) and "Dearest radios" in render(result, net)


@pytest.mark.parametrize(
    ("options", "links"), [({"last": 2}, [3]), ({"ceiling": 2}, []), ({"objective": "cost"}, [])]
)
def test_radios_with_time_to_spare_get_no_blame(options, links):
    result, net, found = solved(**options)
    assert (found.groups, found.air.dearest, found.bottlenecks.tolist()) == ([], [], links)
    assert 'id="airtime"' not in render(result, net)
