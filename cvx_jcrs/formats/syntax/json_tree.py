"""JSON whose objects know their line numbers, and the records that its formats share."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Hashable
from typing import Any

from cvx_jcrs.formats.content.document import Row
from cvx_jcrs.formats.content.headings import end_columns
from cvx_jcrs.formats.text.errors import FormatError, quote
from cvx_jcrs.formats.text.source import MAX_DEMANDS, MAX_ITEMS, MAX_LINKS, Source

_TOKEN = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|[\[\]{}\n]')


class Record(dict[str, Any]):
    """A JSON object."""

    line: int


def parse_json(source: Source) -> Any:
    source.check_count(source.text.count(","), 2 * MAX_ITEMS, "values")
    # The decoder finishes objects in the order of their closing braces, so a scan for brackets
    # finds each one's line, and stops deep nesting before the decoder recurses into it.
    opened: list[int] = []
    object_lines: list[int] = []
    line, containers = 1, 0
    for match in _TOKEN.finditer(source.text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token in ("{", "["):
            opened.append(line)
            containers += 1
            source.check_depth(len(opened), line)
            source.check_count(containers, MAX_ITEMS, "objects and lists")
        elif token in ("}", "]") and opened:
            start = opened.pop()
            if token == "}":
                object_lines.append(start)
    lines = iter(object_lines)

    def finish(pairs: list[tuple[str, Any]]) -> Record:
        record = Record(pairs)
        record.line = next(lines)
        if len(record) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise source.error(record.line, f"this object has the key {quote(key)} twice")
        return record

    try:
        return json.loads(source.text, object_pairs_hook=finish)
    except json.JSONDecodeError as error:
        cause = f"the JSON is broken or cut short: {error.msg} (column {error.colno})"
        raise source.error(error.lineno, cause) from None
    except FormatError:
        raise
    except ValueError:
        raise source.error(None, "a number has too many digits") from None


def items(parent: Record, key: str, source: Source) -> list[Any]:
    """The list under a key, which may be absent."""
    value = parent.get(key)
    if value is not None and not isinstance(value, list):
        raise source.error(parent.line, f"{quote(key)} must be a list, not {quote(value)}")
    source.check_count(len(value or ()), MAX_DEMANDS, f"items under {quote(key)}")
    return value or []


def node_id(value: Any, line: int | None, source: Source) -> Hashable:
    """A node's id. networkx writes a tuple as a list, and d3 the whole node for a link's end."""
    if isinstance(value, Record) and "id" in value:
        return node_id(value["id"], line, source)
    if isinstance(value, list):
        return tuple(node_id(part, line, source) for part in value)
    if isinstance(value, str) and value.strip():
        # Half a surrogate pair is legal JSON, but cannot be printed.
        return value.strip().encode(errors="replace").decode()
    if isinstance(value, int | float) and not isinstance(value, bool) and value == value:
        return int(value) if isinstance(value, float) and value.is_integer() else value
    raise source.error(line, f"{quote(value)} cannot be the id of a node")


def flat_fields(record: Record) -> dict[str, Any]:
    """An object's values, with those of the objects that commonly wrap attributes."""
    fields = dict(record)
    for key in ("properties", "attributes", "data", "location", "position"):
        if isinstance(fields.get(key), Record):
            fields = fields.pop(key) | fields
    return fields


def read_rows(values: list[Any], line: int | None, kind: str, source: Source) -> list[Row]:
    """Links or demands, from objects or from lists ``[source, target]`` with an optional rate."""
    source.check_count(len(values), MAX_LINKS if kind == "link" else MAX_DEMANDS, f"{kind}s")
    rows = []
    for value in values:
        if isinstance(value, Record):
            line, fields = value.line, flat_fields(value)
            ends = end_columns(list(fields))
            if ends is None:
                raise source.error(line, f'this {kind} needs a "source" and a "target"')
            tail, head = fields.pop(ends[0]), fields.pop(ends[1])
        elif isinstance(value, list) and len(value) in (2, 3):
            tail, head = value[:2]
            rate = "capacity" if kind == "link" else "demand"
            fields = {rate: value[2]} if value[2:] else {}
            if isinstance(value[-1], Record) and value[2:]:
                fields = value[2]
        else:
            raise source.error(
                line, f'a {kind} must be an object with "source" and "target", not {quote(value)}'
            )
        rows.append(Row(line, node_id(tail, line, source), node_id(head, line, source), fields))
    return rows
