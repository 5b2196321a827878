"""Finding a file's format from its content."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Sequence

from cvx_jcrs.formats.content.document import Document, Options
from cvx_jcrs.formats.readers.dot import read_dot
from cvx_jcrs.formats.readers.edge_list import read_edge_list
from cvx_jcrs.formats.readers.gml import read_gml
from cvx_jcrs.formats.readers.graphml import read_graphml
from cvx_jcrs.formats.readers.inet import read_inet
from cvx_jcrs.formats.readers.meshviewer import apply_qualities
from cvx_jcrs.formats.readers.netjson import read_netjson
from cvx_jcrs.formats.readers.node_link import read_node_link
from cvx_jcrs.formats.readers.pyntm import read_pyntm
from cvx_jcrs.formats.readers.repetita import read_repetita
from cvx_jcrs.formats.readers.rocketfuel import read_rocketfuel_map, read_rocketfuel_weights
from cvx_jcrs.formats.readers.sndlib import read_sndlib_native, read_sndlib_xml
from cvx_jcrs.formats.readers.tntp import read_tntp
from cvx_jcrs.formats.readers.totem import read_totem
from cvx_jcrs.formats.syntax.json_tree import Record, parse_json
from cvx_jcrs.formats.syntax.xml_tree import parse_xml
from cvx_jcrs.formats.tables.table import read_table
from cvx_jcrs.formats.tables.xlsx import read_xlsx
from cvx_jcrs.formats.text.errors import quote
from cvx_jcrs.formats.text.source import MAX_DEMANDS, MAX_LINKS, Source, decode
from cvx_jcrs.formats.text.unpack import read_bytes


def read_file(
    path: str | os.PathLike[str], options: Options, nodes: Sequence[Hashable] | None = None
) -> Document:
    """Parse a network file or, given the network's ``nodes``, a flows file."""
    source = Source(os.fspath(path))
    data = read_bytes(source)
    if data.startswith(b"PK\x03\x04"):
        return read_xlsx(data, source, options, nodes)
    source.set_text(decode(data, options.encoding, source))
    document = _parse(source, options, nodes)
    source.check_count(len(document.nodes or ()), MAX_LINKS, "nodes")
    source.check_count(len(document.links), MAX_LINKS, "links")
    source.check_count(len(document.demands), MAX_DEMANDS, "demands")
    return document


def _parse(source: Source, options: Options, nodes: Sequence[Hashable] | None) -> Document:
    start = re.sub(r"(?m)^[^\S\n]*(#|//).*", "", source.text[:100_000]).lstrip()

    def starts(pattern: str) -> bool:
        return bool(re.match(pattern, start, re.IGNORECASE))

    if starts(r"(~.*+\s*+)*+<(NUMBER OF|TOTAL OD|FIRST THRU|END OF METADATA)"):
        return read_tntp(source)
    if starts(r"<[?!\w]"):
        return _parse_xml(source, options)
    if starts(r'\{|\[\s*([\[\]{"\d]|\Z)'):
        return _parse_json(source, options, for_flows=nodes is not None)
    if starts(r"\?SNDlib|(META|NODES|LINKS|DEMANDS)\s*\(\s*\n"):
        return read_sndlib_native(source, options)
    if starts(r"(NODES|DEMANDS)[^\S\n]+\d+[^\S\n]*\n"):
        return read_repetita(source)
    if starts(r'(\w+\s+("[^"]*"|[\d.]+)\s+){0,20}graph\s*\['):
        return read_gml(source)
    if starts(r"(?s:/\*.*?\*/\s*+)*+(strict\s+)?(di)?graph\b[^\n{]*+\s*\{"):
        return read_dot(source)
    if starts(r"\S+ \S+ \{['}]"):
        rows = read_edge_list(source)
        return Document(source, links=rows) if nodes is None else Document(source, demands=rows)
    if starts(r'(?s:.*\n)??"?INTERFACES_TABLE[ \t,;"]*\n'):
        return read_pyntm(source)
    if starts(r"(-\d.*+\s*+)*+\d+\s+@.*->"):
        return read_rocketfuel_map(source)
    # Rocketfuel's routers are named like San+Jose,+CA4062, though a few lack the comma.
    if nodes is None and starts(r"((\S++\s++){2}[\d.]++\s++)*?(\S++\s++)?[^\s,]++,\+[a-z]\S*\d\s"):
        return read_rocketfuel_weights(source)
    if nodes is None and starts(r"\d+[ \t]+\d+[ \t]*\n\s*[01][ \t]+\S+[ \t]+\S"):
        return read_inet(source) or read_table(source, nodes, options)
    return read_table(source, nodes, options)


def _parse_json(source: Source, options: Options, for_flows: bool) -> Document:
    root = parse_json(source)
    kind = str(root.get("type")).strip().lower() if isinstance(root, Record) else None
    if kind in ("networkgraph", "networkcollection"):
        return read_netjson(root, source, options)
    document = read_node_link(root, source, for_flows)
    apply_qualities(document, options)
    return document


def _parse_xml(source: Source, options: Options) -> Document:
    root = parse_xml(source)
    if root.tag == "graphml":
        return read_graphml(root, source)
    if root.tag == "network":
        return read_sndlib_xml(root, source, options)
    if root.tag in ("TrafficMatrixFile", "IntraTM"):
        return read_totem(root, source, options)
    raise source.error(
        root.line,
        f"the root element is {quote(root.tag)}; GraphML has 'graphml', SNDlib 'network' and "
        f"TOTEM's traffic 'TrafficMatrixFile'",
    )
