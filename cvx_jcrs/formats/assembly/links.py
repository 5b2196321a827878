"""From a file's links to a graph: which links count, their capacities and their directions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

import networkx as nx

from cvx_jcrs.formats.assembly.capacities import link_capacities
from cvx_jcrs.formats.assembly.costs import link_costs
from cvx_jcrs.formats.assembly.marks import link_media
from cvx_jcrs.formats.assembly.nodes import Nodes
from cvx_jcrs.formats.content.columns import (
    field_names,
)
from cvx_jcrs.formats.content.document import Document, Options, Row
from cvx_jcrs.formats.content.headings import candidates
from cvx_jcrs.formats.text.errors import count, option, quote

_DIRECTIONS = {"duplex", "bidirectional", "direction", "directed", "undirected"}


def build_graph(
    document: Document, nodes: Nodes, options: Options
) -> tuple[nx.Graph, float | None, int]:
    """The graph, the bit/s in the unit of its capacities, and how many links were skipped."""
    source = document.source
    if not document.links:
        hint = "; it holds demands, so give it as the flows file" if document.demands else ""
        raise source.error(None, f"the file has no links{hint}")
    links = [
        replace(
            link,
            source=nodes.with_id(link.source, link.line, source),
            target=nodes.with_id(link.target, link.line, source),
        )
        for link in document.links
    ]

    def keep(skips: list[bool], reason: str) -> list[Row]:
        skipped = [link for link, skip in zip(links, skips, strict=True) if skip]
        if len(skipped) == len(links):
            raise source.error(links[0].line, f"no link is left after skipping those {reason}")
        if skipped:
            names = nodes.describe_rows(skipped)
            source.note(f"skipped {count(len(skipped), 'link')} {reason}: {names}")
        return [link for link, skip in zip(links, skips, strict=True) if not skip]

    status = next(iter(candidates(field_names(links), "status")), None)
    if status:
        states = [str(link.fields.get(status)).lower() for link in links]
        links = keep([state == "down" for state in states], "marked as down")
    links = keep([link.source == link.target for link in links], "from a node to itself")
    if document.delimiter and not options.duplex:
        _note_direction_column(document, links)
    capacities, scale = link_capacities(document, links, nodes, options)
    costs = link_costs(document, links, options)
    for link, capacity, cost, medium in zip(
        links, capacities, costs, link_media(links), strict=True
    ):
        if not math.isfinite(capacity):
            raise source.error(link.line, "the capacity is infinite; give a large number instead")
        link.fields = {"capacity": capacity, **cost, **medium}
    # Before the zeros go, since a zero may be what closes one direction of a two-way link.
    _settle_directions(document, links, options.duplex)
    links = keep([capacity == 0 for capacity in capacities], "of zero capacity")

    graph = nx.MultiDiGraph() if any(link.directed for link in links) else nx.MultiGraph()
    if nodes.geographic:
        graph.graph["geographic"] = True
    graph.add_nodes_from(nodes.attributes.items())
    for link in links:
        graph.add_edge(link.source, link.target, **link.fields)
        if graph.is_directed() and not link.directed:
            graph.add_edge(link.target, link.source, **link.fields)
    return graph, scale, len(document.links) - len(links)


def _note_direction_column(document: Document, links: list[Row]) -> None:
    """A table's rows are one-way, even where a column suggests otherwise, as Gephi's Type does."""
    for name, value in links[0].fields.items():
        if _DIRECTIONS & {name.lower(), value.lower()} and value.lower() != "directed":
            document.source.note(
                f"ignored the column {quote(name)}: each row is a one-way link, unless you set "
                f"{option('duplex', 'True')}"
            )


def _settle_directions(document: Document, links: list[Row], duplex: bool) -> None:
    """Make links two-way where asked, but never double one that is listed in both directions."""
    mirrors = document.mirrors
    if duplex and any(link.directed for link in links):
        mirrors = "any"
        for link in links:
            link.directed = False
    waiting: dict[tuple[Hashable, Hashable], list[Row]] = {}
    paired: list[Row] = []
    for link in links:
        if link.directed or mirrors == "never":
            continue
        if opposite := waiting.get((link.target, link.source)):
            paired += [opposite.pop(), link]
        else:
            waiting.setdefault((link.source, link.target), []).append(link)
    if paired and (mirrors == "any" or len(paired) == len(links)):
        for link in paired:
            link.directed = True
        document.source.note(
            f"found {count(len(paired) // 2, 'link')} listed in both directions, and took each "
            f"entry as one direction"
        )
    # The graph formats have parallel links by design. In a table they may be a row pasted twice.
    if document.delimiter:
        pairs = Counter((link.source, link.target) for link in links)
        if repeats := len(links) - len(pairs):
            document.source.note(f"kept {count(repeats, 'repeated row')} as parallel links")
