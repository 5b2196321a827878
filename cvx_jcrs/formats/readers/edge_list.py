"""The edge list that networkx writes by default: ``a b {'capacity': 10}``."""

from __future__ import annotations

import ast

from cvx_jcrs.formats.content.document import Row
from cvx_jcrs.formats.text.errors import quote
from cvx_jcrs.formats.text.source import Source

# Python's own parser reads the attributes, so it is only ever given a short line.
_LONGEST = 2000


def read_edge_list(source: Source) -> list[Row]:
    rows = []
    for line, text in source.lines():
        try:
            tail, head, attributes = text.split(None, 2)
            fields = {str(k): v for k, v in ast.literal_eval(attributes[:_LONGEST]).items()}
        except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
            cause = f"expected \"source target {{'capacity': 10}}\", and found {quote(text)}"
            raise source.error(line, cause) from None
        rows.append(Row(line, tail, head, fields))
    return rows
