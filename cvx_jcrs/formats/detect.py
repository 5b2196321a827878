"""Finding a file's format from its content."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

from cvx_jcrs.formats.document import Document, Options
from cvx_jcrs.formats.edge_list import read_edge_list
from cvx_jcrs.formats.errors import quote
from cvx_jcrs.formats.flattened import read_flattened
from cvx_jcrs.formats.gml import read_gml
from cvx_jcrs.formats.graphml import read_graphml
from cvx_jcrs.formats.json_tree import Record, parse_json
from cvx_jcrs.formats.netjson import read_netjson
from cvx_jcrs.formats.node_link import read_node_link
from cvx_jcrs.formats.repetita import read_repetita
from cvx_jcrs.formats.sndlib import read_sndlib_native, read_sndlib_xml
from cvx_jcrs.formats.source import Source
from cvx_jcrs.formats.table import read_table
from cvx_jcrs.formats.xml_tree import parse_xml


def parse(source: Source, options: Options, nodes: Sequence[Hashable] | None = None) -> Document:
    """Parse a network file or, given the network's ``nodes``, a flows file."""
    start = re.sub(r"(?m)^[^\S\n]*(#|//).*", "", source.text[:100_000]).lstrip()

    def starts(pattern: str) -> bool:
        return bool(re.match(pattern, start, re.IGNORECASE))

    if starts(r"<[?!\w]"):
        return _parse_xml(source, options)
    if starts(r'\{|\[\s*([\[\]{"\d]|\Z)'):
        root = parse_json(source)
        kind = str(root.get("type")).strip().lower() if isinstance(root, Record) else None
        if kind in ("networkgraph", "networkcollection"):
            return read_netjson(root, source, options)
        return read_node_link(root, source, for_flows=nodes is not None)
    if starts(r"\?SNDlib|(META|NODES|LINKS|DEMANDS)\s*\(\s*\n"):
        return read_sndlib_native(source, options)
    if starts(r"(NODES|DEMANDS)[^\S\n]+\d+[^\S\n]*\n"):
        return read_repetita(source)
    if starts(r'(\w+\s+("[^"]*"|[\d.]+)\s+){0,20}graph\s*\['):
        return read_gml(source)
    if starts(r"(strict\s+)?(di)?graph\b[^\n{]*\s?\{"):
        raise source.error(None, "Graphviz DOT is not read; convert it to GraphML or GML")
    if starts(r"\S+ \S+ \{['}]"):
        rows = read_edge_list(source)
        return Document(source, links=rows) if nodes is None else Document(source, demands=rows)
    return (nodes and read_flattened(source, nodes, options)) or read_table(source, nodes)


def _parse_xml(source: Source, options: Options) -> Document:
    root = parse_xml(source)
    if root.tag == "graphml":
        return read_graphml(root, source)
    if root.tag == "network":
        return read_sndlib_xml(root, source, options)
    cause = f"the root element is {quote(root.tag)}; GraphML has 'graphml' and SNDlib 'network'"
    raise source.error(root.line, cause)
