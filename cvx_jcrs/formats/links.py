"""From a file's links to a graph: which links count, their capacities and their directions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import networkx as nx

from cvx_jcrs.formats.columns import (
    choose_field,
    field_names,
    field_scale,
    numeric_fields,
    read_numbers,
)
from cvx_jcrs.formats.document import Document, Options, Row
from cvx_jcrs.formats.errors import count, option, quote, some
from cvx_jcrs.formats.headings import candidates
from cvx_jcrs.formats.nodes import Nodes
from cvx_jcrs.formats.quantities import UNIT_NAMES, Quantity
from cvx_jcrs.support.units import readable_rate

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
            source.note(f"skipped {count(len(skipped), 'link')} {reason}: {_names(skipped, nodes)}")
        return [link for link, skip in zip(links, skips, strict=True) if not skip]

    status = next(iter(candidates(field_names(links), "status")), None)
    if status:
        states = [str(link.fields.get(status)).lower() for link in links]
        links = keep([state == "down" for state in states], "marked as down")
    links = keep([link.source == link.target for link in links], "from a node to itself")
    if document.delimiter and not options.duplex:
        _note_direction_column(document, links)
    capacities, scale = _capacities(document, links, nodes, options)
    for link, capacity in zip(links, capacities, strict=True):
        if not math.isfinite(capacity):
            raise source.error(link.line, "the capacity is infinite; give a large number instead")
        link.fields = {"capacity": capacity}
    # Before the zeros go, since a zero may be what closes one direction of a two-way link.
    _settle_directions(document, links, options.duplex)
    links = keep([capacity == 0 for capacity in capacities], "of zero capacity")

    graph = nx.MultiDiGraph() if any(link.directed for link in links) else nx.MultiGraph()
    graph.add_nodes_from(nodes.attributes.items())
    for link in links:
        graph.add_edge(link.source, link.target, **link.fields)
        if graph.is_directed() and not link.directed:
            graph.add_edge(link.target, link.source, **link.fields)
    return graph, scale, len(document.links) - len(links)


def _names(links: Sequence[Row], nodes: Nodes, most: int = 5) -> str:
    return nodes.describe_pairs([(link.source, link.target) for link in links], most)


def _note_direction_column(document: Document, links: list[Row]) -> None:
    """A table's rows are one-way, even where a column suggests otherwise, as Gephi's Type does."""
    for name, value in links[0].fields.items():
        if _DIRECTIONS & {name.lower(), value.lower()} and value.lower() != "directed":
            document.source.note(
                f"ignored the column {quote(name)}: each row is a one-way link, unless you set "
                f"{option('duplex', 'True')}"
            )


def _capacity_field(document: Document, links: list[Row], wanted: str | None) -> str | None:
    if wanted is None:
        return choose_field(document, links, "capacity")
    names = field_names(links)
    alike = [name for name in names if name.casefold() == wanted.strip().casefold()]
    if not alike:
        has = some([quote(name) for name in names], 12) or "none"
        raise document.source.error(None, f"no link has the field {quote(wanted)}; they have {has}")
    return wanted if wanted in alike else alike[0]


def _capacities(
    document: Document, links: list[Row], nodes: Nodes, options: Options
) -> tuple[list[float], float | None]:
    source, default = document.source, options.default_capacity
    name = _capacity_field(document, links, options.capacity_field)
    written = read_numbers(document, links, {"capacity": name}, options.decimal)["capacity"]
    given = [rate or link.estimate for rate, link in zip(written, links, strict=True)]
    missing = [link for link, rate in zip(links, given, strict=True) if rate is None]
    if estimated := written.count(None) - len(missing):
        source.note(f"{_have(estimated)} no capacity and took {document.estimated}")
    if options.nominal_rate and not (estimated and document.mirrors == "any"):
        source.note(f"{option('nominal_rate')} was not used: it is for NetJSON links with an ETX")
    if missing and len(missing) < len(links) and default is None:
        raise source.error(
            missing[0].line,
            f"of {len(links):,} links, {len(missing):,} {'has' if len(missing) == 1 else 'have'} "
            f"no capacity: {_names(missing, nodes, 30)}. Complete the file, or fill the gaps "
            f"with {option('default_capacity')}",
        )

    known = [(link, rate) for link, rate in zip(links, given, strict=True) if rate and rate.value]
    with_unit = any(rate.scale for _, rate in known) or (missing and default and default.scale)
    bare = [(link, rate) for link, rate in known if rate.scale is None]
    if with_unit and bare and options.unit is None:
        raise source.error(
            bare[0][0].line,
            f"the capacity {bare[0][1].value:g} has no unit, but other capacities have one; write "
            f"them alike, or say what bare numbers are in with {option('unit')}",
        )
    # The numbers stay as written where the file has one unit for all of them.
    declared = field_scale(document, name)
    scale = options.unit or (declared if declared in UNIT_NAMES else 1.0 if with_unit else None)

    fill = (default or Quantity(1.0)).to(scale)
    amount = readable_rate(fill, UNIT_NAMES[scale] if scale else None)
    if missing and default:
        source.note(f"{_have(len(missing))} no capacity and took the default, {amount}")
    elif missing:
        others = some([quote(name) for name in numeric_fields(links)])
        hint = f", or to use a field ({others}), {option('capacity_field')}" if others else ""
        source.note(
            f"no link has a capacity, so a capacity of {amount} was assumed for each; to give "
            f"another, set {option('default_capacity')}{hint}"
        )
    return [rate.to(scale) if rate else fill for rate in given], scale


def _have(links: int) -> str:
    return f"{count(links, 'link')} {'has' if links == 1 else 'have'}"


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
