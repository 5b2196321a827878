"""Node-link JSON (networkx, d3, TopoHub), and JSON that holds only links or only flows."""

from __future__ import annotations

from typing import Any

from cvx_jcrs.formats.content.document import Document, Node, Row
from cvx_jcrs.formats.syntax.json_tree import Record, flat_fields, items, node_id, read_rows
from cvx_jcrs.formats.text.errors import quote
from cvx_jcrs.formats.text.source import Source


def read_node_link(root: Any, source: Source, for_flows: bool) -> Document:
    if isinstance(root, list):
        rows = read_rows(root, None, "flow" if for_flows else "link", source)
        return Document(source, demands=rows) if for_flows else Document(source, links=rows)
    about = root["graph"] if isinstance(root.get("graph"), Record) else root
    demands = _demands(root, source) or _demands(about, source)
    if for_flows:
        if not demands and root and all(isinstance(value, Record) for value in root.values()):
            demands = _nested(root, source)
        return Document(source, demands=demands)

    keys = [key for key in ("links", "edges") if items(root, key, source)]
    if len(keys) != 1:
        found = "both" if keys else "no links under either"
        raise source.error(root.line, f'node-link JSON needs "links" or "edges"; this has {found}')
    directed = root.get("directed")
    if directed is None:
        source.note('"directed" is not set, so each link was taken to run both ways')
    elif str(directed).lower() not in ("true", "false", "1", "0"):
        raise source.error(root.line, f'"directed" must be true or false, not {quote(directed)}')
    links = read_rows(root[keys[0]], root.line, "link", source)
    for link in links:
        link.directed = str(directed).lower() in ("true", "1")
    name = about.get("name")
    return Document(
        source,
        _nodes(root, links, source),
        links,
        demands,
        name=name if isinstance(name, str) else None,
        mirrors="never" if root.get("multigraph") else "any",
        partial_nodes=True,
    )


def _nodes(root: Record, links: list[Row], source: Source) -> list[Node] | None:
    nodes = []
    ends = {end for link in links for end in (link.source, link.target)}
    records = [value for value in items(root, "nodes", source) if isinstance(value, Record)]
    # meshviewer.json calls the id node_id.
    by_node_id = not set(map(str, ends)).isdisjoint(str(node.get("node_id")) for node in records)
    keys = ("id", "node_id", "key", "name") if by_node_id else ("id", "key", "name")
    for place, value in enumerate(items(root, "nodes", source)):
        line, fields = root.line, {"id": value}
        if isinstance(value, Record):
            line, fields = value.line, flat_fields(value)
        name = next((fields[key] for key in keys if key in fields), place)
        nodes.append(Node(line, node_id(name, line, source), fields))

    # d3 and networkx 1 give a link's ends as places in the list of nodes. Where the ids are
    # numbers too, an end that is no id is more likely a mistake.
    ids = {str(node.id) for node in nodes}
    by_place = dict(enumerate(node.id for node in nodes))
    if ends <= by_place.keys() and not any(name.isdigit() for name in ids):
        for link in links:
            link.source, link.target = (by_place[int(str(e))] for e in (link.source, link.target))
    elif ends <= by_place.keys() and (stray := sorted(set(map(str, ends)) - ids)):
        cause = f"the link's end {stray[0]} is no node's id; are the ends places in the list?"
        raise source.error(root.line, cause)
    return nodes or None


def _demands(parent: Record, source: Source) -> list[Row]:
    for key in ("flows", "demands"):
        if isinstance(parent.get(key), Record):
            return _nested(parent[key], source)
        if isinstance(parent.get(key), list):
            return read_rows(parent[key], parent.line, "flow", source)
    return []


def _nested(table: Record, source: Source) -> list[Row]:
    """Demands written as ``{source: {target: demand}}``."""
    rows = []
    for tail, targets in table.items():
        if not isinstance(targets, Record):
            cause = f"the demands of {quote(tail)} must be an object of targets and rates"
            raise source.error(table.line, cause)
        rows += [Row(targets.line, tail, head, {"demand": rate}) for head, rate in targets.items()]
    return rows
