"""A flow between each node of a mesh and any of its gateways."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import networkx as nx

from cvx_jcrs.core.topology import AnyOf
from cvx_jcrs.formats.assembly.flows import Flows, duplex_hint
from cvx_jcrs.formats.assembly.nodes import Nodes
from cvx_jcrs.formats.assembly.reach import has_paths
from cvx_jcrs.formats.content.document import Document, Options
from cvx_jcrs.formats.text.errors import count, option, some
from cvx_jcrs.formats.text.source import Source
from cvx_jcrs.modeling.flow_input import read_flows
from cvx_jcrs.modeling.pairs import Pair

_NAMED = 10
_WORDS = {"any gateway", "gateway", "gateways"}


def choose_gateways(graph: nx.Graph, nodes: Nodes, options: Options, source: Source) -> AnyOf:
    """Those that the file marks, or else those that ``options`` name, which are marked instead."""
    if options.gateways is not True:
        named = nodes.named(dict.fromkeys(options.gateways or ()), listing := Source("gateways"))
        source.notes += listing.notes
        for _, attributes in graph.nodes(data=True):
            attributes.pop("gateway", None)
        nx.set_node_attributes(graph, dict.fromkeys(named.values(), True), "gateway")
    gateways = AnyOf(node for node, marked in graph.nodes(data="gateway") if marked)
    if not gateways:
        raise source.error(
            None,
            "no node is marked as a gateway, by a field such as is_gateway; name the gateways "
            f"with {option('gateways')}",
        )
    if len(gateways) == len(graph):
        raise source.error(None, "every node is a gateway, so there is no flow to or from one")
    if options.gateways is True:
        source.note(f"took {count(len(gateways), 'marked gateway')}: {_some(nodes, gateways)}")
    return gateways


def name_the_gateways(document: Document, gateways: AnyOf, graph: nx.Graph) -> None:
    """Put the gateways in place of the word for them, in a document of flows."""
    words = _WORDS - {str(node).casefold() for node in graph}
    found = False
    for row in document.demands:
        row.source, row.target = (
            gateways if str(end).casefold() in words else end for end in (row.source, row.target)
        )
        found |= row.source is gateways or row.target is gateways
    if not found:
        raise document.source.error(
            None,
            f"no flow has 'any gateway' for an end, so {option('gateways')} would do nothing; "
            "leave one of them out",
        )


def gateway_flows(
    graph: nx.Graph,
    gateways: AnyOf,
    nodes: Nodes,
    scale: float | None,
    options: Options,
    source: Source,
) -> Flows:
    """A flow for each other node and direction that has a path."""
    ups = {"up": [True], "down": [False], "both": [True, False]}[options.direction]
    pairs: list[Pair] = [
        (node, gateways) if up else (gateways, node)
        for node in graph
        if node not in gateways
        for up in ups
    ]
    found = has_paths(graph, pairs)
    stranded = [pair for pair, has_path in zip(pairs, found, strict=True) if not has_path]
    hint = duplex_hint(graph, stranded)
    if len(stranded) == len(pairs):
        way = "from" if options.direction == "down" else "to"
        raise source.error(None, f"no node has a path {way} a gateway{hint}")
    cut_off = list(dict.fromkeys(tail if head is gateways else head for tail, head in stranded))
    if cut_off:
        way = {"up": "to", "down": "from", "both": "to or from"}[options.direction]
        source.note(
            f"{count(len(cut_off), 'node')} {'has' if len(cut_off) == 1 else 'have'} no path {way} "
            f"any gateway, and got no such flow: {_some(nodes, cut_off)}{hint}"
        )
    kept = [pair for pair, has_path in zip(pairs, found, strict=True) if has_path]
    return Flows(read_flows(kept, list(graph)).share(), {}, scale, unreachable=len(stranded))


def _some(nodes: Nodes, chosen: Iterable[Hashable]) -> str:
    return some([nodes.describe(node) for node in chosen], _NAMED)
