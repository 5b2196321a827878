"""Which nodes can reach which."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np

from cvx_jcrs.core.topology import members
from cvx_jcrs.formats.text.source import Source
from cvx_jcrs.modeling.flow_input import read_flows
from cvx_jcrs.modeling.pairs import Pairs
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Ints
from cvx_jcrs.support.errors import ModelTooLargeError
from cvx_jcrs.support.memory import require_memory


def _components(graph: nx.Graph) -> tuple[nx.DiGraph, dict[Hashable, int]]:
    """The graph of strong components, whose nodes all reach the same nodes, and each node's."""
    components = nx.condensation(graph.to_directed(as_view=True))
    return components, components.graph["mapping"]


def has_paths(graph: nx.Graph, flows: Iterable[Any]) -> Bools:
    pairs = read_flows(flows, list(graph))
    # A new node stands for each set as a source, and another as a destination.
    hubs = [(object(), object(), nodes) for nodes in pairs.ends[len(pairs.nodes) :]]
    graph = nx.DiGraph(graph) if hubs else graph
    for start, end, nodes in hubs:
        for node in members(nodes):
            graph.add_edges_from([(start, node), (node, end)])
    components, component = _components(graph)
    starts, ends = (
        np.array([component[node] for node in (*pairs.nodes, *(hub[side] for hub in hubs))])[used]
        for side, used in enumerate((pairs.sources, pairs.targets))
    )
    answers = starts == ends
    asked = np.flatnonzero(~answers)
    asked = asked[np.argsort(starts[asked])]
    for first, last in pairwise(np.flatnonzero(np.diff(starts[asked], prepend=-1, append=-1))):
        here = asked[first:last]
        answers[here] = np.isin(ends[here], list(nx.descendants(components, starts[here[0]])))
    return answers


def reachable_pairs(graph: nx.Graph, source: Source) -> Pairs:
    """Every ordered pair with a path, by source and then by destination in the nodes' order.

    Each rank builds only its own share.
    """
    reach = _Reach(graph)
    lengths, counts, destinations = reach.census(source)
    own = np.zeros(len(graph), dtype=bool)
    own[destinations[ranks.own_columns(counts[destinations])]] = True
    rows = []
    for part in range(len(reach.members)):
        below = reach.below(part)
        rows.append((below[own[below]], np.flatnonzero(own[below])))
    n_own, offsets = int(counts[own].sum()), np.cumsum(lengths) - lengths
    sources, targets = np.empty((2, n_own), np.int32)
    places, filled = np.empty(n_own, np.int64) if ranks.several() else None, 0
    for tail, node in enumerate(graph):
        heads, steps = rows[reach.component[node]]
        others = heads != tail
        here = slice(filled, filled := filled + int(others.sum()))
        sources[here], targets[here] = tail, heads[others]
        if places is not None:
            places[here] = offsets[tail] + (steps - (heads > tail))[others]
    return Pairs(list(graph), [], sources, targets, places, int(lengths.sum()) - n_own)


class _Reach:
    """The nodes, by number, that each strong component reaches."""

    def __init__(self, graph: nx.Graph) -> None:
        self._graph, (self._components, self.component) = graph, _components(graph)
        self.members: list[list[int]] = [[] for _ in self._components]
        for number, node in enumerate(graph):
            self.members[self.component[node]].append(number)

    def below(self, part: int) -> Ints:
        """In increasing order, with its own."""
        parts = part, *nx.descendants(self._components, part)
        return np.sort([node for each in parts for node in self.members[each]])

    def census(self, source: Source) -> tuple[Ints, Ints, Ints]:
        """How many pairs start and end at each node, and the destinations as they first come."""
        size, n_ranks = len(self._graph), ranks.count(1)
        lengths, counts, firsts = np.zeros(size, int), np.full(size, -1), np.full(size, size)
        total = checked = 0
        for part, nodes in enumerate(self.members):
            below = self.below(part)
            lengths[nodes] = len(below) - 1
            counts[below] += len(nodes)
            senders = np.where(below == nodes[0], [*nodes[1:2], size][0], nodes[0])
            firsts[below] = np.minimum(firsts[below], senders)
            total += len(nodes) * (len(below) - 1)
            # Counting may take long too, so the check does not wait for the end.
            if total > 2 * checked or part + 1 == len(self.members):
                checked = total
                self._require_room(total, int((counts > 0).sum()), n_ranks, source)
        return lengths, counts, np.argsort(firsts, kind="stable")[: np.count_nonzero(counts)]

    def _require_room(self, n_flows: int, n_columns: int, n_ranks: int, source: Source) -> None:
        size, n_links = len(self._graph), self._graph.size() * (2 - self._graph.is_directed())
        try:
            require_memory(size, n_links, n_columns // n_ranks, n_flows // n_ranks)
        except ModelTooLargeError as error:
            raise ModelTooLargeError(
                f"{source.file}: all pairs of its {size:,} nodes are at least {n_flows:,} flows; "
                f"name the flows with flows=... (--flows). {error}"
            ) from None
