"""Which nodes can reach which."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import networkx as nx

from cvx_jcrs.core.topology import AnyOf
from cvx_jcrs.formats.text.source import Source

MAX_PAIRS = 5_000_000

Pair = tuple[Hashable, Hashable]


def _components(graph: nx.Graph) -> tuple[nx.DiGraph, dict[Hashable, int]]:
    """The graph of strong components, whose nodes all reach the same nodes, and each node's."""
    components = nx.condensation(graph.to_directed(as_view=True))
    return components, components.graph["mapping"]


def _with_hubs(graph: nx.Graph, pairs: Sequence[Pair]) -> tuple[nx.Graph, Sequence[Pair]]:
    """The graph and the pairs, with a new node in place of each set of sources or destinations."""
    hubs: list[dict[Any, Hashable]] = [
        {end: object() for end in ends if isinstance(end, AnyOf)}
        for ends in zip(*pairs, strict=True)
    ]
    if not any(hubs):
        return graph, pairs
    graph, (starts, ends) = nx.DiGraph(graph), hubs
    graph.add_edges_from((hub, node) for nodes, hub in starts.items() for node in nodes)
    graph.add_edges_from((node, hub) for nodes, hub in ends.items() for node in nodes)
    return graph, [(starts.get(tail, tail), ends.get(head, head)) for tail, head in pairs]


def has_paths(graph: nx.Graph, pairs: Sequence[Pair]) -> list[bool]:
    graph, pairs = _with_hubs(graph, pairs)
    components, component = _components(graph)
    asked = defaultdict(list)
    for place, (tail, head) in enumerate(pairs):
        if component[tail] != component[head]:
            asked[component[tail]].append(place)
    answers = [True] * len(pairs)
    for start, places in asked.items():
        below = nx.descendants(components, start)
        for place in places:
            answers[place] = component[pairs[place][1]] in below
    return answers


def reachable_pairs(graph: nx.Graph, source: Source) -> list[Pair]:
    """Every ordered pair with a path, by source and then by destination in the nodes' order."""
    components, component = _components(graph)
    order = {node: place for place, node in enumerate(graph)}
    members = dict(components.nodes(data="members"))
    reached, total = {}, 0
    for start in components:
        below = [
            node for part in {start} | nx.descendants(components, start) for node in members[part]
        ]
        total += len(members[start]) * (len(below) - 1)
        if total > MAX_PAIRS:
            raise source.error(
                None,
                f"all pairs of its {len(order):,} nodes are more than the limit of {MAX_PAIRS:,} "
                f"flows; name the flows with flows=... (--flows)",
            )
        reached[start] = sorted(below, key=order.__getitem__)
    return [(tail, head) for tail in graph for head in reached[component[tail]] if head != tail]
