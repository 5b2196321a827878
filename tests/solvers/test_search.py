"""Cheapest paths and the prices at nodes, against NetworkX's Dijkstra."""

from dataclasses import replace
from operator import itemgetter

import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.routing import cheapest
from cvx_jcrs.routing.cheapest import Router
from cvx_jcrs.routing.paths import PathSet
from tests.cases import random_network
from tests.solvers.wider import graph_topology


@pytest.mark.parametrize("looks", [1e9, 0.5, 0.0], ids=["by pairs", "given up", "whole graph"])
def test_every_search_finds_the_cheapest_paths(looks, monkeypatch):
    """With free links, closed links, loops, flows with no path, and sets of destinations."""
    monkeypatch.setattr(cheapest, "_MANY_NODES", 0)
    monkeypatch.setattr(cheapest, "_LEAST_LOOKS", 0.0)
    monkeypatch.setattr(cheapest, "_LOOKS_PER_LINK", looks)
    for seed in range(30):
        rng, n = np.random.default_rng(seed), 25
        links = rng.integers(n, size=(60, 2)).tolist()
        flows = [rng.choice(n, 2, replace=False).tolist() for _ in range(12)]
        net = graph_topology(n, links, sorted(flows, key=itemgetter(1)))
        exits = np.eye(n, dtype=bool)[net.sinks]
        if seed % 2:
            exits |= rng.random(exits.shape) < 0.1
            exits[net.columns, net.sources] = False
            net = replace(net, exits=exits)
        prices = rng.integers(0, 4, len(links)) / 3
        capacities = 1.0 * (rng.random(len(links)) < 0.9)
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(n))
        graph.add_weighted_edges_from(
            (b, a, p) for (a, b), p, c in zip(links, prices, capacities, strict=True) if c
        )
        router = Router(net, capacities)
        found = router.cheapest(prices)
        paths = router.regrown(PathSet.empty(net), np.zeros(0, bool), found, np.ones(12, bool))[0]
        for flow, (source, column) in enumerate(zip(net.sources, net.columns, strict=True)):
            ends = set(np.flatnonzero(exits[column]).tolist())
            cost = nx.multi_source_dijkstra_path_length(graph, ends).get(source, np.inf)
            assert found.costs[flow] == pytest.approx(cost)
            assert paths.counts[flow] == (cost < np.inf)
            if cost < np.inf:
                way = paths.links_of(flow, paths.path_starts[flow])
                assert net.tails[way].tolist() == [source, *net.heads[way[:-1]]]
                assert net.heads[way[-1]] in ends and capacities[way].all()
                assert prices[way].sum() == pytest.approx(cost)


def test_prices_come_a_block_at_a_time(monkeypatch):
    monkeypatch.setattr("cvx_jcrs.certificate.potentials._BLOCK", 1)
    net = random_network(0, n=60, extra=90, n_flows=150, quirks=False)
    (problem := net.problem()).solve(method="jcrs", tol=1e-2)
    result, graph = jcrs.result(problem), nx.MultiDiGraph()
    graph.add_weighted_edges_from(
        (*e, p) for e, p in zip(net.links, result.link_prices, strict=True)
    )
    costs = dict(nx.all_pairs_dijkstra_path_length(graph))
    assert len(list(result._potentials.blocks())) > 1
    assert result.source_prices == pytest.approx([costs[s][d] for s, d in net.flows])
    wanted = [[costs[node][d] for d in net.destinations] for node in net.nodes]
    np.testing.assert_allclose(result.node_prices, wanted)
    assert np.array_equal(result.sparse_routing.toarray(), problem.variables()[1].value)
