"""Checking what `Network` is given: a networkx graph's links, and the flows' paths."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import chain, pairwise, product
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.model import Routes
from cvx_jcrs.core.topology import members
from cvx_jcrs.modeling.pairs import Pair
from cvx_jcrs.support.arrays import Bools, Floats

_Paths = Iterable[Sequence[Hashable]]
GivenPaths = Mapping[Any, _Paths] | Sequence[_Paths]

# The most ways through parallel links that one sequence of nodes may stand for.
_MOST_WAYS = 1024


def read_links(graph: nx.Graph) -> list[Pair]:
    """One link for a directed edge, and two for an undirected one."""
    if not graph.number_of_edges():
        raise ValueError("The graph has no edges, so there are no links to carry a flow.")
    ways = [1] if graph.is_directed() else [1, -1]
    return [ends[::way] for ends in graph.edges() for way in ways]


def link_numbers(graph: nx.Graph, noun: str, attribute: str | float, advice: str) -> Floats:
    """Each link's finite, nonnegative ``noun``: an edge attribute, or one number for all."""
    numbers = []
    for tail, head, attributes in graph.edges(data=True):
        given = attributes.get(attribute) if isinstance(attribute, str) else attribute
        if given is None:
            raise ValueError(
                f"Link {tail!r} -> {head!r} has no {noun}: its attribute {attribute!r} is missing "
                f"(it has {list(attributes)}). {advice}"
            )
        try:
            number = float(given)
        except (TypeError, ValueError):
            number = math.nan
        if not 0 <= number < math.inf:
            raise ValueError(
                f"The {noun} of link {tail!r} -> {head!r} is {fault(number)}: {given!r}."
            )
        numbers.append(number)
    return np.repeat(numbers, 1 if graph.is_directed() else 2)


def link_marks(graph: nx.Graph, attribute: str) -> Bools:
    """Whether each link has an edge attribute set."""
    marks = [is_set(mark) for *_, mark in graph.edges(data=attribute)]
    return np.repeat(marks, 1 if graph.is_directed() else 2)


def is_set(mark: object) -> bool:
    """Whether an attribute is True or 1. One of the same name that holds anything else is not."""
    return isinstance(mark, Integral | np.bool_) and bool(mark == 1)


def fault(number: float) -> str:
    """What is wrong with a number that should be finite and nonnegative."""
    return "negative" if number < 0 else "infinite" if number > 0 else "not a number (NaN)"


def read_paths(paths: GivenPaths, links: list[Pair], flows: list[Pair]) -> Routes:
    """A route for each sequence of nodes, and for each choice among its parallel links."""
    between: dict[Pair, list[int]] = {}
    for link, ends in enumerate(links):
        between.setdefault(ends, []).append(link)
    routes: list[tuple[int, ...]] = []
    counts = []
    for flow, given in zip(flows, _by_flow(paths, flows), strict=True):
        try:
            sequences = dict.fromkeys(tuple(path) for path in given)
        except TypeError:
            raise TypeError(
                f"Flow {flow!r} needs a list of paths, each a sequence of nodes; got {given!r}."
            ) from None
        ways = [way for path in sequences for way in product(*_choices(path, flow, between))]
        routes += ways
        counts.append(len(ways))
    used = np.fromiter(chain.from_iterable(routes), dtype=np.int64)
    rows = np.ones(len(used)), used, np.cumsum([0, *map(len, routes)])
    uses = sp.csr_array(rows, shape=(len(routes), len(links)))
    return Routes(np.repeat(np.arange(len(flows)), counts), uses)


def _by_flow(paths: GivenPaths, flows: list[Pair]) -> Sequence[_Paths]:
    if isinstance(paths, str) or not isinstance(paths, Mapping | Sequence | np.ndarray):
        raise TypeError(
            "paths must be a whole number K, a list with each flow's paths, or a dict of them by "
            f"flow index or by (source, destination); got {paths!r}."
        )
    if not isinstance(paths, Mapping):
        if len(paths) != len(flows):
            raise ValueError(
                f"paths must have a list for each of the {len(flows):,} flows, not {len(paths):,}."
            )
        return paths
    for key in paths:
        if not (
            isinstance(key, tuple) or (isinstance(key, Integral) and 0 <= int(key) < len(flows))
        ):
            raise ValueError(
                f"paths has the key {key!r}, which is neither a (source, destination) pair nor a "
                f"flow's index, from 0 to {len(flows) - 1}."
            )
    for index, flow in enumerate(flows):
        if index not in paths and flow not in paths:
            raise ValueError(f"paths has no entry for flow {index}, {flow!r}.")
    return [paths[index if index in paths else flow] for index, flow in enumerate(flows)]


def _choices(
    path: tuple[Hashable, ...], flow: Pair, between: dict[Pair, list[int]]
) -> list[list[int]]:
    """The links that can serve each hop of a path."""
    choices = [between.get(hop, []) for hop in pairwise(path)]
    if len(path) < 2:
        cause = "has no hop. Give each flow a list of paths, even if it has only one"
    elif path[0] not in members(flow[0]) or path[-1] not in members(flow[1]):
        cause = "does not run from its source to its destination"
    elif not all(choices):
        tail, head = path[choices.index([]) :][:2]
        cause = f"needs a link {tail!r} -> {head!r}, which the graph does not have"
    elif len(set(path)) < len(path):
        cause = f"visits {max(path, key=path.count)!r} twice"
    elif math.prod(map(len, choices)) > _MOST_WAYS:
        cause = f"has over {_MOST_WAYS:,} ways through parallel links. Merge those links"
    else:
        return choices
    raise ValueError(f"The path {list(path)!r} of flow {flow!r} {cause}.")
