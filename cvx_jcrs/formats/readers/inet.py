"""The Inet generator's output: two counts, then ``id x y`` and ``id id weight`` rows."""

from __future__ import annotations

import re

from cvx_jcrs.formats.content.document import Document, Node, Row
from cvx_jcrs.formats.text.errors import count, quote
from cvx_jcrs.formats.text.source import Source

_COUNTS = re.compile(r"(\d{1,12})\s+(\d{1,12})")
_ROW = re.compile(r"(\d{1,12})\s+([-+.\de]+)\s+([-+.\de]+)")


def read_inet(source: Source) -> Document | None:
    """``None`` if the counts are those of a plain list of links, which has no rows of nodes."""
    (first, counts), *rows = source.lines()
    match = _COUNTS.fullmatch(counts)
    if not match or len(rows) == int(match[2]):
        return None
    n_nodes, n_links = int(match[1]), int(match[2])
    ids = [text.split(None, 1)[0] for _, text in rows[:n_nodes]]
    base = int(ids[:1] == ["1"])
    if not ids or ids != [str(base + place) for place in range(len(ids))]:
        return None
    if len(rows) != n_nodes + n_links:
        raise source.error(
            first,
            f"this looks like Inet's format, and announces {count(n_nodes, 'node')} and "
            f"{count(n_links, 'link')}, but {count(len(rows), 'row')} follow",
        )
    nodes, links = [], []
    for place, (line, text) in enumerate(rows):
        if not (row := _ROW.fullmatch(text)):
            shape = "id x y" if place < n_nodes else "id id weight"
            raise source.error(line, f"expected Inet's '{shape}', and found {quote(text)}")
        if place < n_nodes:
            nodes.append(Node(line, base + place, {"x": row[2], "y": row[3]}))
        else:
            links.append(Row(line, row[1], row[2], {"weight": row[3]}, directed=False))
    source.note("read as Inet's format, whose links run both ways and whose weights are lengths")
    return Document(source, nodes, links)
