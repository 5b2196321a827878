"""Checking the flows that `Network` is given, and giving each a column of r."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from cvx_jcrs.core.topology import AnyOf, Topology, members
from cvx_jcrs.modeling.pairs import Pair, Pairs
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Ints
from cvx_jcrs.support.memory import require_memory


def read_flows(flows: Iterable[Any], nodes: list[Hashable]) -> Pairs:
    """The flows as arrays, unless they are that already."""
    if isinstance(flows, Pairs):
        return flows
    pairs = list(flows)
    if not pairs:
        raise ValueError("There are no flows: give at least one (source, destination) pair.")
    try:
        pairs = [(source, destination) for source, destination in pairs]
    except (TypeError, ValueError) as error:
        raise ValueError(f"Each flow must be a (source, destination) pair: {error}.") from None
    return _Ends(nodes).read(pairs)


def topology_of(pairs: Pairs, links: list[Pair]) -> tuple[Topology, list[Hashable]]:
    """The links and the flows as the solvers take them, and each column's destination."""
    nodes, (columns, leaders) = pairs.nodes, pairs.columns()
    require_memory(len(nodes), len(links), len(leaders), len(pairs))
    _refuse_loops(pairs)
    index = {node: n for n, node in enumerate(nodes)}
    tails, heads = np.array([[index[node] for node in link] for link in links]).T.copy()
    firsts = np.array([*range(len(nodes)), *(each[0] for each in pairs.sets)])
    sinks = firsts[pairs.targets[leaders]]
    exits, entries = (_masks(pairs, ends[leaders]) for ends in (pairs.targets, pairs.sources))
    if exits is not None:
        exits[np.arange(len(leaders)), sinks] = True
    arrays = tails, heads, sinks, firsts[pairs.sources], columns
    net = Topology(nodes, *arrays, exits=exits, entries=entries, places=pairs.places)
    return net, [pairs[flow][1] for flow in leaders]


def _masks(pairs: Pairs, ends: Ints) -> Bools | None:
    """A row for each end, with its nodes if it has several. None if no end on any rank does."""
    several = {len(pairs.nodes) + k: each for k, each in enumerate(pairs.sets) if len(each) > 1}
    needed = np.isin(ends, list(several)).any()
    if not (needed if pairs.places is None else ranks.anyone(needed)):
        return None
    masks = np.zeros((len(ends), len(pairs.nodes)), dtype=bool)
    for end, nodes in several.items():
        masks[np.flatnonzero(ends == end)[:, None], nodes] = True
    return masks


class _Ends:
    """Numbers for the ends of flows: the nodes' own, and after them one for each set."""

    def __init__(self, nodes: list[Hashable]) -> None:
        self._nodes, self.index = nodes, {node: n for n, node in enumerate(nodes)}
        self._sets: dict[tuple[int, ...], int] = {}

    def read(self, pairs: list[Pair]) -> Pairs:
        numbers = None
        # Plain pairs may be millions. Only where nodes are frozensets can a set pass for one.
        if not any(isinstance(node, frozenset) for node in self._nodes):
            with suppress(KeyError, TypeError):
                numbers = [self.index[end] for flow in pairs for end in flow]
        numbers = numbers or [self._end(end, flow) for flow in pairs for end in flow]
        sources, targets = np.array(numbers, np.int32).reshape(-1, 2).T
        return Pairs(self._nodes, list(self._sets), sources, targets)

    def _end(self, end: Any, flow: Pair) -> int:
        if not isinstance(end, AnyOf) and self._has(end):
            return self.index[end]
        if isinstance(end, str | bytes) or not isinstance(end, Collection):
            raise self._unknown(end, flow)
        if not len(end):
            raise ValueError(f"Flow {flow!r} has an empty set of nodes for an end.")
        if strangers := [node for node in end if not self._has(node)]:
            # A tuple, such as a point off a grid, was more likely meant for one node.
            is_one = isinstance(end, tuple | list) and len(strangers) == len(end)
            raise self._unknown(end if is_one else min(strangers, key=repr), flow)
        nodes = tuple(sorted({self.index[node] for node in end}))
        return self._sets.setdefault(nodes, len(self._nodes) + len(self._sets))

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


def _refuse_loops(pairs: Pairs) -> None:
    for flow in np.flatnonzero((pairs.sources == pairs.targets) | pairs.with_sets()).tolist():
        starts, ends = map(members, pairs[flow])
        if len(starts) == 1 and starts == ends:
            raise ValueError(f"Flow {pairs[flow]!r} has the same source and destination.")
        if both := set(starts).intersection(ends):
            raise ValueError(
                f"Flow {pairs[flow]!r} has {min(both, key=starts.index)!r} at both ends, so it "
                "would need no link. Leave that node out of one."
            )
