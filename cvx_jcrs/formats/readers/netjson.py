"""NetJSON NetworkGraph, as mesh routing daemons export it."""

from __future__ import annotations

import math
from collections.abc import Hashable

from cvx_jcrs.formats.content.columns import is_blank
from cvx_jcrs.formats.content.document import Document, Node, Options
from cvx_jcrs.formats.content.quantities import Quantity, to_quantity
from cvx_jcrs.formats.syntax.json_tree import Record, flat_fields, items, node_id, read_rows
from cvx_jcrs.formats.text.errors import quote
from cvx_jcrs.formats.text.source import Source


def read_netjson(root: Record, source: Source, options: Options) -> Document:
    if "collection" in str(root["type"]).lower():
        graphs = [
            item
            for item in items(root, "collection", source)
            if isinstance(item, Record) and item.get("type") == "NetworkGraph"
        ]
        if len(graphs) != 1:
            cause = f"the collection must hold one NetworkGraph, and it has {len(graphs)}"
            raise source.error(root.line, cause)
        root = graphs[0]

    nodes = []
    owners: dict[str, Hashable] = {}
    for record in items(root, "nodes", source):
        if not isinstance(record, Record) or "id" not in record:
            line = getattr(record, "line", root.line)
            raise source.error(line, f'a node must be an object with an "id", not {quote(record)}')
        node = Node(record.line, node_id(record["id"], record.line, source), flat_fields(record))
        nodes.append(node)
        owners |= {str(address): node.id for address in items(record, "local_addresses", source)}
    owners |= {str(node.id): node.id for node in nodes}

    links = read_rows(items(root, "links", source), root.line, "link", source)
    for link in links:
        link.directed = False
        link.source = owners.get(str(link.source), link.source)
        link.target = owners.get(str(link.target), link.target)
    label = root.get("label")
    name = label if isinstance(label, str) else None
    document = Document(source, nodes or None, links, name=name, mirrors="any", partial_nodes=True)
    document.link_quality = "cost"
    if "etx" in str(root.get("metric")).lower():
        _estimate_rates(document, options)
    else:
        source.note(f"the metric is {quote(root.get('metric'))}, not ETX, so costs were not used")
    return document


def _estimate_rates(document: Document, options: Options) -> None:
    """A link that needs ETX transmissions per packet delivers 1/ETX of the nominal rate."""
    nominal = document.use_nominal_rate(options, "divided by their ETX cost")
    for link in document.links:
        cost = link.fields.get("cost")
        if is_blank(cost):
            continue
        etx = Quantity(math.inf) if cost == "INFINITE" else to_quantity(cost)
        if etx is not None and etx.value > 0:
            link.estimate = Quantity(nominal.value / etx.value, nominal.scale)
        elif str(link.fields.get("status")).lower() != "down":
            cause = f"the ETX cost must be a positive number, not {quote(cost)}"
            raise document.source.error(link.line, cause)
