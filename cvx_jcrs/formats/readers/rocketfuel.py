"""Rocketfuel's router maps (``.cch``) and its inferred weights and latencies (``.intra``)."""

from __future__ import annotations

import re

from cvx_jcrs.formats.content.document import Document, Node, Row
from cvx_jcrs.formats.text.errors import count, quote
from cvx_jcrs.formats.text.source import MAX_LINKS, Source

# Both are matched against a line whose words are parted by single spaces.
_ROUTER = re.compile(
    r"(?P<id>\d{1,12}) @\S*(?: \+)?(?: ?bb)? \(\d+\)(?: &\d+)? ->"
    r"(?P<inside>(?: ?<\d{1,12}>)*+)(?P<outside>(?: ?\{-\d+\})*+) ?=(?P<name>\S*) r\d+"
)
_EXTERNAL = re.compile(r"-\d+ .*=\S* r\d+")
_SHAPE = "id @place (count) -> <id> <id> =name r0"


def read_rocketfuel_map(source: Source) -> Document:
    links: list[Row] = []
    nodes, external, leaving = [], 0, 0
    for line, written in source.lines():
        text = " ".join(written.split())
        if router := _ROUTER.fullmatch(text):
            node = int(router["id"])
            nodes.append(Node(line, node, {"label": router["name"].rstrip("!")}))
            neighbours = re.findall(r"\d+", router["inside"])
            source.check_count(len(links) + len(neighbours), MAX_LINKS, "links")
            links += [Row(line, node, int(other), {}, directed=False) for other in neighbours]
            leaving += router["outside"].count("{")
        elif _EXTERNAL.fullmatch(text):
            external += 1
        else:
            raise source.error(line, f"expected Rocketfuel's '{_SHAPE}', and found {quote(text)}")
    if external or leaving:
        source.note(
            f"skipped what lies outside the ISP: {count(external, 'router')} and "
            f"{count(leaving, 'link')}"
        )
    return Document(source, nodes, links, mirrors="any", partial_nodes=True)


def read_rocketfuel_weights(source: Source) -> Document:
    links = []
    for line, text in source.lines():
        words = text.split()
        if len(words) != 3:
            cause = f"expected Rocketfuel's 'router router weight', and found {quote(text)}"
            raise source.error(line, cause)
        links.append(Row(line, words[0], words[1], {"weight": words[2]}))
    source.note("Rocketfuel's third column is a routing weight or a latency, not a capacity")
    return Document(source, links=links)
