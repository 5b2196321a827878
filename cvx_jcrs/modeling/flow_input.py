"""Checking the flows that `Network` is given, and giving each a column of r."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cvx_jcrs.core.topology import AnyOf, Topology, members
from cvx_jcrs.modeling.graph_input import Pair
from cvx_jcrs.support.arrays import Bools, Ints
from cvx_jcrs.support.memory import require_memory


def read_flows(
    flows: Iterable[Any], nodes: list[Hashable], links: list[Pair]
) -> tuple[list[Pair], list[Hashable], Topology]:
    """The flows with each set of nodes as an `AnyOf`, each column's destination, and all as arrays.

    Flows share a column if they have one destination, and either one set of sources or none.
    """
    pairs = list(flows)
    if not pairs:
        raise ValueError("There are no flows: give at least one (source, destination) pair.")
    try:
        pairs = [(source, destination) for source, destination in pairs]
    except (TypeError, ValueError) as error:
        raise ValueError(f"Each flow must be a (source, destination) pair: {error}.") from None
    ends = _Ends(nodes)
    pairs, sources, targets = ends.read(pairs)
    keys = targets + len(ends.firsts) * np.where(sources < len(nodes), 0, sources)
    _, leaders, columns = np.unique(keys, return_index=True, return_inverse=True)
    columns, leaders = np.argsort(np.argsort(leaders))[columns], np.sort(leaders)
    require_memory(len(nodes), len(links), len(leaders), len(pairs))

    tails, heads = np.array([[ends.index[node] for node in link] for link in links]).T.copy()
    firsts = np.array(ends.firsts)
    net = Topology(nodes, tails, heads, firsts[targets[leaders]], firsts[sources], columns)
    net = replace(net, exits=ends.masks(targets[leaders]), entries=ends.masks(sources[leaders]))
    if net.exits is not None:
        net.exits[np.arange(len(leaders)), net.sinks] = True
    _refuse_loops(pairs, net)
    return pairs, [pairs[flow][1] for flow in leaders], net


class _Ends:
    """Numbers for the ends of flows: the nodes' own, and after them one for each set of several.

    Attributes
    ----------
    firsts : the first node of each.
    """

    def __init__(self, nodes: list[Hashable]) -> None:
        self._nodes, self.index = nodes, {node: n for n, node in enumerate(nodes)}
        self.firsts = list(range(len(nodes)))
        self._sets: dict[tuple[int, ...], tuple[AnyOf, int]] = {}

    def read(self, pairs: list[Pair]) -> tuple[list[Pair], Ints, Ints]:
        # Plain pairs may be millions. Only where nodes are frozensets can a set pass for one.
        if not any(isinstance(node, frozenset) for node in self._nodes):
            with suppress(KeyError, TypeError):
                sources = np.array([self.index[source] for source, _ in pairs])
                return pairs, sources, np.array([self.index[target] for _, target in pairs])
        found = [(self._end(flow[0], flow), self._end(flow[1], flow)) for flow in pairs]
        sources, targets = np.array([(start[1], end[1]) for start, end in found]).T
        return [(start[0], end[0]) for start, end in found], sources, targets

    def masks(self, numbers: Ints) -> Bools | None:
        """A row for each number, with the nodes of its set if it is one. None if none is."""
        if (numbers < len(self._nodes)).all():
            return None
        masks = np.zeros((len(numbers), len(self._nodes)), dtype=bool)
        for nodes, (_, number) in self._sets.items():
            masks[np.flatnonzero(numbers == number)[:, None], nodes] = True
        return masks

    def _end(self, end: Any, flow: Pair) -> tuple[Hashable, int]:
        if not isinstance(end, AnyOf) and self._has(end):
            return end, self.index[end]
        if isinstance(end, str | bytes) or not isinstance(end, Collection):
            raise self._unknown(end, flow)
        if not len(end):
            raise ValueError(f"Flow {flow!r} has an empty set of nodes for an end.")
        if strangers := [node for node in end if not self._has(node)]:
            # A tuple, such as a point off a grid, was more likely meant for one node.
            is_one = isinstance(end, tuple | list) and len(strangers) == len(end)
            raise self._unknown(end if is_one else min(strangers, key=repr), flow)
        nodes = tuple(sorted({self.index[node] for node in end}))
        if len(nodes) == 1:
            return AnyOf([self._nodes[nodes[0]]]), nodes[0]
        if nodes not in self._sets:
            self._sets[nodes] = AnyOf(self._nodes[n] for n in nodes), len(self.firsts)
            self.firsts.append(nodes[0])
        return self._sets[nodes]

    def _has(self, node: Any) -> bool:
        try:
            return node in self.index
        except TypeError:
            return False

    def _unknown(self, node: Any, flow: Pair) -> ValueError:
        text = str(tuple(node) if isinstance(node, list) else node).casefold()
        alike = [known for known in self._nodes if str(known).casefold() == text]
        hint = f" Did you mean {alike[0]!r}?" if alike else ""
        return ValueError(f"Flow {flow!r} names the unknown node {node!r}.{hint}")


def _refuse_loops(pairs: list[Pair], net: Topology) -> None:
    for flow in np.flatnonzero(net.sources == net.sinks[net.columns]).tolist():
        if max(map(len, net.flow_nodes(flow))) == 1:
            raise ValueError(f"Flow {pairs[flow]!r} has the same source and destination.")
    for source, destination in pairs if net.has_sets else ():
        ends = set(members(destination))
        if both := [node for node in members(source) if node in ends]:
            raise ValueError(
                f"Flow {(source, destination)!r} has {both[0]!r} at both ends, so it would need no "
                "link. Leave that node out of one."
            )
