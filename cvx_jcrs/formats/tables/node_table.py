"""A table with a row for each node: its position, its label, and whether it is a gateway."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from itertools import islice
from typing import Any

from cvx_jcrs.formats.content.columns import is_blank
from cvx_jcrs.formats.content.document import Document, Node, Options
from cvx_jcrs.formats.content.headings import split_heading
from cvx_jcrs.formats.content.quantities import is_number, to_quantity
from cvx_jcrs.formats.tables.grid import ALIGNED, WORDS, Line, check_size, is_total, lines
from cvx_jcrs.formats.tables.layout import header_names
from cvx_jcrs.formats.text.errors import FormatError, count, option, quote
from cvx_jcrs.formats.text.source import MAX_LINKS, Source, decode
from cvx_jcrs.formats.text.unpack import read_bytes

# The columns that can name a node, best first, and those that place it.
_IDS = ("id", "nodeid", "node", "name", "nodename", "hostname", "label")
_DEGREES = ("longitude", "lon", "lng", "long", "latitude", "lat")
_AXES = (*_DEGREES, "x", "y")
_FILLER = {"m", "metres", "meters", "deg", "degrees", "in", "pos", "coordinate", "gps"}


def read_node_table(path: str | os.PathLike[str], options: Options) -> Document:
    source = Source(os.fspath(path))
    source.set_text(decode(read_bytes(source), options.encoding, source).replace("\xa0", " "))
    check_size(source, MAX_LINKS)
    delimiter, header, names = _header(source)
    key, nodes = next(name for name in _IDS if name in names), []
    for line in lines(source, delimiter):
        if line.number <= header.number or line.is_comment or line.cells == header.cells:
            continue
        fields: dict[str, Any] = dict(zip(names, line.cells, strict=False))
        name = fields.get(key, "")
        if is_total(name) or not (name or any(map(is_number, line.cells))):
            source.note_skipped([line.number], "of totals or units")
            continue
        if len(line.cells) > len(names) or not name:
            fault = "names no node"
            if name:
                fault = f"has more cells than the table's {count(len(names), 'column')}"
            raise source.error(line.number, f"the row {quote(line.text.strip())} {fault}")
        for axis in _AXES:
            if not is_blank(fields.get(axis)):
                fields[axis] = _coordinate(fields[axis], axis, line, options, source)
        nodes.append(Node(line.number, fields.pop(key), fields))
    if not nodes:
        raise source.error(header.number, "the table has a header and no rows")
    return Document(source, nodes)


def _header(source: Source) -> tuple[str, Line, list[str]]:
    for delimiter in ("\t", ";", ",", "|", ALIGNED, WORDS):
        with suppress(FormatError):  # a wrong delimiter can leave a quote open
            for line in islice(lines(source, delimiter), 50):
                headings = (split_heading(name).words for name in header_names(line, delimiter))
                names = ["".join(w for w in words if w not in _FILLER) for words in headings]
                known = {*_AXES, "gateway", "isgateway", "role", "type", "label", "name"}
                if any(name in names and set(names) & known - {name} for name in _IDS):
                    return (
                        delimiter,
                        line,
                        [name.replace("isgateway", "is_gateway") for name in names],
                    )
    raise source.error(
        None,
        "a table of nodes needs a header with id or name, and beside it longitude and latitude, "
        "x and y, label or gateway",
    )


def _coordinate(text: str, axis: str, line: Line, options: Options, source: Source) -> float:
    readings = (to_quantity(text.rstrip("° "), mark) for mark in options.decimal or ".,")
    most = math.inf if axis not in _DEGREES else 90 if axis.startswith("lat") else 360
    found = [r.value for r in readings if r and r.scale is None and abs(r.value) <= most]
    if not found or not math.isfinite(found[0]):
        raise source.error(line.number, f"{quote(text)} is no value for the column {axis}")
    # As in other tables, 1.500 has a decimal point, and 1,500 is not guessed.
    if len(set(found)) > 1 and "," in text:
        cause = f"the decimal mark of {quote(text)} is unclear; set {option('decimal')}"
        raise source.error(line.number, cause)
    return found[0]
