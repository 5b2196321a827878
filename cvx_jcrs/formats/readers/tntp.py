"""TNTP, the format of the transportation test networks: ``_net`` and ``_trips`` files."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable

from cvx_jcrs.formats.content.document import Document, Node, Row
from cvx_jcrs.formats.content.quantities import to_quantity
from cvx_jcrs.formats.text.errors import count, quote
from cvx_jcrs.formats.text.source import MAX_DEMANDS, Source

_TAG = re.compile(r"<([^<>]+)>(.*)")
_LINK = re.compile(r"(\d{1,12})\s+(\d{1,12})\s+([^\s;]+)(\s[^;]*)?;?")
_ORIGIN = re.compile(r"Origin\s+(\d{1,12})", re.IGNORECASE)
_TRIP = re.compile(r"(\d{1,12})\s*:\s*([^\s:]+)")

_Lines = list[tuple[int, str]]


def read_tntp(source: Source) -> Document:
    tags: dict[str, float] = {}
    header, body = (0, ""), []
    for line, text in source.lines():
        if tag := _TAG.fullmatch(text):
            if number := to_quantity(tag[2]):
                tags[tag[1].upper()] = number.value
        elif not text.startswith("~"):
            body.append((line, text))
        elif not body:
            header = line, text
    if body and _ORIGIN.match(body[0][1]):
        return Document(source, demands=_trips(body, tags.get("TOTAL OD FLOW"), source))

    words = [word for word in re.findall(r"[a-z]+", header[1].lower()) if word != "node"]
    if "capacity" in words and words.index("capacity") != 2:
        cause = f"TNTP's columns start with init_node, term_node, capacity, not {quote(header[1])}"
        raise source.error(header[0], cause)
    links = []
    for line, text in body:
        if not (link := _LINK.fullmatch(text)):
            cause = f"expected TNTP's 'init_node term_node capacity ... ;', and found {quote(text)}"
            raise source.error(line, cause)
        fields = dict(
            zip(["capacity", "length"], [link[3], *(link[4] or "").split()], strict=False)
        )
        links.append(Row(line, int(link[1]), int(link[2]), fields))
    if (promised := tags.get("NUMBER OF LINKS", len(links))) != len(links):
        cause = f"<NUMBER OF LINKS> is {promised:,.0f}, but there are {count(len(links), 'link')}"
        raise source.error(None, cause)
    _check_zones(links, tags.get("FIRST THRU NODE", 0), source)
    ids = {int(str(end)) for link in links for end in (link.source, link.target)}
    # Nodes without a link are only counted, yet the trips may name them.
    if ids and min(ids) >= 1 and max(ids) <= tags.get("NUMBER OF NODES", 0) <= 2 * len(ids):
        ids = set(range(1, int(tags["NUMBER OF NODES"]) + 1))
    return Document(source, [Node(None, node, {}) for node in sorted(ids)], links)


def _check_zones(links: list[Row], first_thru: float, source: Source) -> None:
    """No route may pass through a node below the first thru node, which a flow cannot be told."""
    before: dict[Hashable, set[Hashable]] = defaultdict(set)
    for link in links:
        before[link.target].add(link.source)
    for link in links:
        if 0 < int(str(link.source)) < first_thru and not before[link.source] <= {link.target}:
            raise source.error(
                link.line,
                f"<FIRST THRU NODE> {first_thru:.0f} forbids routes through the zone "
                f"{link.source}, but here a flow may take any path; set it to 1 to allow them",
            )


def _trips(body: _Lines, promised: float | None, source: Source) -> list[Row]:
    source.check_count(source.text.count(":"), MAX_DEMANDS, "demands")
    rows, origin = [], 0
    for line, text in body:
        if start := _ORIGIN.match(text):
            origin, text = int(start[1]), text[start.end() :]
        for entry in filter(None, map(str.strip, text.split(";"))):
            if not (trip := _TRIP.fullmatch(entry)):
                cause = f"expected TNTP's 'destination : trips;', and found {quote(entry)}"
                raise source.error(line, cause)
            rows.append(Row(line, origin, int(trip[1]), {"demand": trip[2]}))
    total = sum(trips.value for row in rows if (trips := to_quantity(row.fields["demand"])))
    # The total is often rounded.
    if promised and abs(total - promised) > max(1e-3 * promised, 0.5):
        source.note(
            f"<TOTAL OD FLOW> is {promised:g}, but the trips add up to {total:g}; the file may be "
            f"cut short"
        )
    return rows
