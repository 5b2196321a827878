"""All independent sets as a decision diagram, on which MaxWeight is a longest path.

Radio interference is local, so a sweep across a mesh meets few distinct sets of links that are
still free to run. Where it does, one exact answer costs microseconds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from jcrs_oracles.base import Bools, Ints
from jcrs_oracles.runtime.deadline import check_time
from jcrs_oracles.search.graph import ConflictGraph, bits

# Giving up at this size costs about as much as a few calls of the integer program.
_MAX_NODES = 400_000
# While it is built, each node holds a bit for every vertex.
_MAX_BITS = 400_000_000


class Diagram(NamedTuple):
    """Node i decides ``vertex[i]``, and leads to ``skip[i]`` or ``take[i]``."""

    vertex: Ints
    skip: Ints
    take: Ints

    def solve(self, scores: Ints) -> Bools:
        """An independent set of greatest score."""
        from jcrs_oracles.search.kernels import longest_path

        return longest_path(self.vertex, self.skip, self.take, scores)


def build_diagram(graph: ConflictGraph) -> Diagram | None:
    """The graph's diagram, or None if it is too large."""
    # An order of low bandwidth keeps few undecided vertices next to decided ones.
    order = reverse_cuthill_mckee(graph.adjacency, True).tolist() if graph.size else []
    place = np.argsort(order).tolist()
    # A node is a set of free vertices, as bits by place in the sweep; it decides the highest.
    layers: list[set[int]] = [set() for _ in range(graph.size + 1)]
    layers[-1].add((1 << graph.size) - 1)
    nodes: list[int] = []
    vertex: list[int] = []
    skip: list[int] = []
    take: list[int] = []
    for level in reversed(range(graph.size)):
        check_time()
        layer = sorted(layers.pop())
        if len(nodes) + len(layer) > min(_MAX_NODES, _MAX_BITS // graph.size):
            return None
        others = (1 << level) - 1
        compatible = others & ~sum(1 << place[u] for u in bits(graph.masks[order[level]]))
        for arcs, kept in ((skip, others), (take, compatible)):
            children = [free & kept for free in layer]
            arcs += children
            for child in set(children):
                layers[child.bit_length()].add(child)
        nodes += layer
        vertex += [order[level]] * len(layer)
    number = {free: i for i, free in enumerate([*nodes, 0])}
    skip, take = ([number[free] for free in arcs] for arcs in (skip, take))
    return Diagram(*(np.array(column, dtype=np.int64) for column in (vertex, skip, take)))
