"""REPETITA's ``.graph`` and ``.demands`` files."""

from __future__ import annotations

import re

from cvx_jcrs.formats.content.document import Document, Node, Row
from cvx_jcrs.formats.text.errors import count, quote
from cvx_jcrs.formats.text.source import Source

_SECTION = re.compile(r"(NODES|EDGES|DEMANDS) (\d{1,12})", re.IGNORECASE)
_COLUMNS = {
    "NODES": ["label", "x", "y"],
    "EDGES": ["label", "src", "dest", "weight", "bw", "delay"],
    "DEMANDS": ["label", "src", "dest", "bw"],
}

_Lines = list[tuple[int, list[str]]]


def read_repetita(source: Source) -> Document:
    sections: list[tuple[int, str, int, _Lines]] = []
    for line, text in source.lines():
        words = text.split()
        if match := _SECTION.fullmatch(" ".join(words)):
            sections.append((line, match[1].upper(), int(match[2]), []))
        elif sections:
            sections[-1][3].append((line, words))

    nodes: list[Node] = []
    document = Document(source, nodes)
    for start, section, promised, lines in sections:
        columns = _COLUMNS[section]
        if lines and lines[0][1][0].lower() == "label":
            columns = [word.lower() for word in lines.pop(0)[1]]
        if section != "NODES" and not {"src", "dest"} <= set(columns):
            raise source.error(start, f"the header of {section} needs the columns src and dest")
        if len(lines) != promised:
            cause = f"{section} announces {count(promised, 'row')}, and has {len(lines):,}"
            raise source.error(start, cause)
        for line, words in lines:
            spare = len(words) - len(columns)
            if section == "NODES" and spare > 0:
                words = [" ".join(words[: spare + 1]), *words[spare + 1 :]]
            elif spare:
                cause = f"expected {quote(' '.join(columns))}, and found {quote(' '.join(words))}"
                raise source.error(line, cause)
            fields = dict(zip(columns, words, strict=True))
            if section == "NODES":
                nodes.append(Node(line, len(nodes), fields))
            else:
                row = Row(line, fields.pop("src"), fields.pop("dest"), fields)
                (document.links if section == "EDGES" else document.demands).append(row)
    return document
