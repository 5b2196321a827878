"""pyNTM's model files: tables of interfaces, nodes and demands, one below the other."""

from __future__ import annotations

import re

from cvx_jcrs.formats.content.document import Document, Node, Row
from cvx_jcrs.formats.content.quantities import is_number
from cvx_jcrs.formats.text.errors import quote
from cvx_jcrs.formats.text.source import Source

_TITLE = re.compile(r'"?([A-Z_]+_TABLE)[\s,;"]*', re.IGNORECASE)
# pyNTM goes by the columns' places. The header is only checked for the one that holds the rate.
_COLUMNS = {
    "INTERFACES_TABLE": ["source", "target", "name", "cost", "capacity"],
    "NODES_TABLE": ["name", "lon", "lat"],
    "DEMANDS_TABLE": ["source", "target", "traffic"],
}

_Table = list[tuple[int, str]]


def read_pyntm(source: Source) -> Document:
    tables: dict[str, _Table] = {}
    table: _Table = []
    for line, text in source.lines():
        if title := _TITLE.fullmatch(text):
            if title[1].upper() in tables:
                raise source.error(line, f"the file has the table {quote(title[1])} twice")
            table = tables[title[1].upper()] = []
        elif not tables:
            raise source.error(line, f"expected 'INTERFACES_TABLE', and found {quote(text)}")
        elif text.strip('\t,;"'):
            table.append((line, text))
    for name, table in tables.items():
        if name not in _COLUMNS and table[1:]:
            source.note(f"ignored the table {quote(name)}; a flow may take any path")

    def records(name: str) -> list[tuple[int, dict[str, str]]]:
        return _records(tables.get(name, []), name, source)

    links, demands = (
        [Row(line, row.pop("source"), row.pop("target"), row) for line, row in records(name)]
        for name in ("INTERFACES_TABLE", "DEMANDS_TABLE")
    )
    # The table of nodes need hold only those with a position or without a link.
    nodes = [Node(line, row["name"], row) for line, row in records("NODES_TABLE")]
    listed = {node.id for node in nodes}
    ends = dict.fromkeys(end for link in links for end in (link.source, link.target))
    nodes += [Node(None, end, {}) for end in ends if end not in listed]
    return Document(source, nodes, links, demands)


def _records(table: _Table, name: str, source: Source) -> list[tuple[int, dict[str, str]]]:
    if not table:
        return []
    columns, header = _COLUMNS[name], table[0][1]
    needed = 1 if name == "NODES_TABLE" else len(columns)
    mark = next((mark for mark in "\t,;" if mark in header), None)
    records = []
    for line, text in table:
        # Files typed by hand mix tabs and spaces, so only a full row is parted by its tabs.
        is_loose = mark == "\t" and (text.count(mark) != header.count(mark) or text == header)
        cells = [cell.strip(' "') for cell in text.split(None if is_loose else mark)]
        row = dict(zip(columns, cells, strict=False))
        if line == table[0][0]:
            fits = columns[needed - 1] in row.get(columns[needed - 1], "").lower()
        else:
            fits = len(row) >= needed and all(cells[: min(needed, 2)])
            fits = fits and is_number(row.get("cost", 0))
            records.append((line, row))
        if not fits:
            cause = f"expected the columns {', '.join(columns)} in {name}, and found {quote(text)}"
            raise source.error(line, cause)
    return records
