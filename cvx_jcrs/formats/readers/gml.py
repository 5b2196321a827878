"""GML. networkx refuses the Topology Zoo's repeated labels and unflagged parallel edges."""

from __future__ import annotations

import html
import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from cvx_jcrs.formats.content.document import Document, Node, Row
from cvx_jcrs.formats.text.errors import quote
from cvx_jcrs.formats.text.source import MAX_ITEMS, Source

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


@dataclass(slots=True)
class _Block:
    """The keys between two brackets, each with all the values it was given."""

    line: int
    values: dict[str, list[Any]] = field(default_factory=dict)

    def blocks(self, key: str) -> list[_Block]:
        return [
            value
            for name, values in self.values.items()
            for value in values
            if name.lower() == key and isinstance(value, _Block)
        ]

    def fields(self) -> dict[str, Any]:
        """The plain values. A repeated key is a list, which is how networkx writes one."""
        return {
            key: values[0] if len(values) == 1 else values
            for key, values in self.values.items()
            if not any(isinstance(value, _Block) for value in values)
        }


def read_gml(source: Source) -> Document:
    graphs = _parse(source).blocks("graph")
    if len(graphs) != 1:
        line = graphs[1].line if graphs else None
        raise source.error(line, f"the file must hold one graph, and it has {len(graphs)}")
    about = graphs[0].fields()
    direction = str(about.get("directed", 0)).lower()
    if direction not in ("0", "1", "false", "true"):
        raise source.error(graphs[0].line, f"directed must be 0 or 1, not {quote(direction)}")

    def take(block: _Block, fields: dict[str, Any], key: str, kind: str) -> Hashable:
        value = fields.pop(key, None)
        if value is None or isinstance(value, list):
            raise source.error(block.line, f"this {kind} must have one {key}")
        return value

    nodes, links = [], []
    for block in graphs[0].blocks("node"):
        fields = block.fields()
        for graphics in block.blocks("graphics"):
            fields = {axis: graphics.fields().get(axis) for axis in "xy"} | fields
        nodes.append(Node(block.line, take(block, fields, "id", "node"), fields))
    for block in graphs[0].blocks("edge"):
        fields = block.fields()
        tail, head = (take(block, fields, key, "edge") for key in ("source", "target"))
        links.append(Row(block.line, tail, head, fields, direction in ("1", "true")))
    name = about.get("name") or about.get("label")
    return Document(source, nodes, links, name=name if isinstance(name, str) else None)


def _parse(source: Source) -> _Block:
    stack, key, line, keys = [_Block(1)], None, 1, 0
    for match in _TOKEN.finditer(source.text):
        token = match[0]
        if token == "\n" or token[0] == "#":
            pass
        elif token == '"':
            raise source.error(line, "a quoted text is never closed")
        elif key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None:
            if not _KEY.fullmatch(token):
                raise source.error(line, f"expected a GML key, and found {quote(token)}")
            key, keys = token, keys + 1
            source.check_count(keys, MAX_ITEMS, "keys")
        elif token == "]":
            raise source.error(line, f"the key {quote(key)} has no value")
        else:
            value = _Block(line) if token == "[" else _value(token)
            stack[-1].values.setdefault(key, []).append(value)
            key = None
            if isinstance(value, _Block):
                source.check_depth(len(stack), line)
                stack.append(value)
        line += token.count("\n")
    if len(stack) > 1:
        raise source.error(stack[-1].line, "this [ is never closed; the file may be cut short")
    if key is not None:
        raise source.error(line, f"the key {quote(key)} has no value")
    return stack[0]


def _value(token: str) -> str | int:
    """Whole numbers become ids; other numbers stay text until their field is known."""
    if token[0] == '"':
        return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
    return int(token) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", token) else token
