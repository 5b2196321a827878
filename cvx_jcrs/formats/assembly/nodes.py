"""A file's nodes: their labels and positions, and which of them a name means."""

from __future__ import annotations

import difflib
import math
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import product
from typing import Any

from cvx_jcrs.core.topology import AnyOf, members
from cvx_jcrs.formats.assembly.marks import marked_gateways
from cvx_jcrs.formats.content.document import Document, Node, Row
from cvx_jcrs.formats.content.quantities import to_quantity
from cvx_jcrs.formats.text.errors import count, quote, some
from cvx_jcrs.formats.text.source import Source

_DEGREES = list(product(("longitude", "lon", "lng", "long"), ("latitude", "lat")))


def _key(name: object) -> str:
    """A name as text, since a table cannot tell the id 7 from the id "7"."""
    return unicodedata.normalize("NFC", str(name)).strip()


def _loose(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())


class Nodes:
    """The nodes of a network file.

    Attributes
    ----------
    attributes : each id's ``label``, ``pos`` and ``gateway``, where it has them.
    geographic : whether the file calls the positions longitudes and latitudes.
    """

    def __init__(self, document: Document) -> None:
        self.attributes: dict[Hashable, dict[str, Any]] = {}
        self._ids: dict[str, Hashable] = {}
        nodes = document.nodes
        if nodes is None:
            ends = (end for link in document.links for end in (link.source, link.target))
            nodes = [Node(None, end, {}) for end in {_key(end): end for end in ends}.values()]
        lowered = [{name.lower(): value for name, value in node.fields.items()} for node in nodes]
        self.geographic = any(_position(fields, geographic=True) for fields in lowered)
        for node, fields in zip(nodes, lowered, strict=True):
            if _key(node.id) in self._ids:
                raise document.source.error(node.line, f"a second node has the id {quote(node.id)}")
            self._ids[_key(node.id)] = node.id
            self.attributes[node.id] = _attributes(fields, self.geographic)
        for gateway in marked_gateways(nodes):
            self.attributes[gateway]["gateway"] = True
        if document.nodes is not None and document.partial_nodes:
            self._add_unlisted(document)
        # Something can be drawn only from positions that differ; REPETITA fills in zeros.
        if len(nodes) > 1 and all(self.attributes[n.id].get("pos") == (0, 0) for n in nodes):
            for node in nodes:
                del self.attributes[node.id]["pos"]
        if document.nodes is None:
            twins = [ids for ids in self._by_loose_name.values() if len(ids) > 1]
            if twins:
                names = some([" and ".join(map(quote, ids)) for ids in twins])
                document.source.note(f"names that look alike were kept as separate nodes: {names}")

    def _add_unlisted(self, document: Document) -> None:
        """Make nodes of the few link ends that the list of nodes leaves out."""
        ends = {_key(end): end for link in document.links for end in (link.source, link.target)}
        unlisted = {key: end for key, end in ends.items() if key not in self._ids}
        # Otherwise the links name the nodes by something other than their ids, and are refused.
        is_few = 2 * len(unlisted) <= len(ends)
        if unlisted and is_few and not any(self._by_label[key] for key in unlisted):
            self._ids |= unlisted
            self.attributes |= {end: {} for end in unlisted.values()}
            document.source.note(
                f"added {count(len(unlisted), 'node')} that the links name but the list of nodes "
                f"does not: {some([quote(end) for end in unlisted.values()])}"
            )

    def amend(self, table: Document) -> None:
        """Take the labels, positions and gateways of a table whose rows name these nodes."""
        theirs, source = Nodes(table), table.source
        known = [n for n in theirs.attributes if _loose(_key(n)) in self._by_loose_name]
        if not known:
            examples = ", ".join(map(self.describe, list(self.attributes)[:3]))
            raise source.error(None, f"it has none of the network's nodes, such as {examples}")
        found = self.named(dict.fromkeys(known), source)
        if others := [quote(name) for name in theirs.attributes if name not in found]:
            source.note(f"skipped {count(len(others), 'node')} not in the network: {some(others)}")
        given = {name for attributes in theirs.attributes.values() for name in attributes}
        outdated = given & (
            {"gateway", "pos"} if theirs.geographic != self.geographic else {"gateway"}
        )
        self.geographic = theirs.geographic if "pos" in given else self.geographic
        for node, attributes in self.attributes.items():
            self.attributes[node] = {k: v for k, v in attributes.items() if k not in outdated}
        for name, node in found.items():
            self.attributes[node] |= theirs.attributes[name]
        del self._by_label, self._by_loose_name

    def describe(self, node: Hashable) -> str:
        if isinstance(node, AnyOf):
            return f"any of {some([self.describe(member) for member in node], 3)}"
        label = self.attributes[node].get("label", str(node))
        return quote(node) if label == str(node) else f"{quote(label)} (id {quote(node)})"

    def describe_pairs(self, pairs: Iterable[tuple[Hashable, Hashable]], most: int = 5) -> str:
        return some([" to ".join(map(self.describe, pair)) for pair in pairs], most)

    def describe_rows(self, rows: Iterable[Row], most: int = 5) -> str:
        return self.describe_pairs([(row.source, row.target) for row in rows], most)

    def with_id(self, name: Hashable, line: int | None, source: Source) -> Hashable:
        """The node that a link's end names."""
        if _key(name) not in self._ids:
            raise source.error(line, f"the link's end {quote(name)} is not among the file's nodes")
        return self._ids[_key(name)]

    def resolve(self, document: Document) -> list[tuple[Hashable, Hashable]]:
        """The ends of each demand, which may be ids or unique labels, or sets of them."""
        ends: dict[Hashable, int | None] = {}
        for row in document.demands:
            ends.setdefault(row.source, row.line)
            ends.setdefault(row.target, row.line)
        lines = {name: line for end, line in ends.items() for name in members(end)}
        found = self.named(lines, document.source, bool(document.links))
        found |= {end: AnyOf(map(found.get, end)) for end in ends if isinstance(end, AnyOf)}
        return [(found[row.source], found[row.target]) for row in document.demands]

    def named(
        self, lines: dict[Hashable, int | None], source: Source, has_links: bool = False
    ) -> dict[Hashable, Hashable]:
        """The node that each name means. ``lines`` has the line on which each first stands."""
        keys = {name: _key(name) for name in lines}
        labels = {
            name: own[0] for name, key in keys.items() if len(own := self._by_label[key]) == 1
        }
        ids = {name: self._ids[key] for name, key in keys.items() if key in self._ids}
        # networkx numbers the ids in GML, so the labels 1 to 3 can sit on the ids 0 to 2.
        by_label = len(ids) < len(labels) == len(keys)
        found = labels if by_label else labels | ids
        clashes = [quote(name) for name in ids if labels.get(name, ids[name]) != ids[name]]
        # A file that has the links too uses the same ids for both.
        if clashes and (by_label or not has_links):
            source.note(
                f"names that are one node's id and another's label were taken as "
                f"{'labels' if by_label else 'ids'}: {some(clashes)}"
            )
        loose = {n: self._nearest(n, line, source) for n, line in lines.items() if n not in found}
        if loose:
            matches = some([f"{quote(name)} as {self.describe(loose[name])}" for name in loose])
            source.note(f"names were matched in spite of their case or spacing: {matches}")
        return found | loose

    def _nearest(self, name: Hashable, line: int | None, source: Source) -> Hashable:
        matches = self._by_label[_key(name)] or self._by_loose_name.get(_loose(_key(name)), [])
        if len(matches) == 1:
            return matches[0]
        if matches:
            ids = some([quote(node) for node in matches])
            raise source.error(line, f"{quote(name)} names several nodes; use one of the ids {ids}")
        known = [*self._ids, *(label for label, ids in self._by_label.items() if ids)]
        close = difflib.get_close_matches(_key(name)[:100], known, n=1)
        examples = ", ".join(map(self.describe, list(self.attributes)[:3]))
        hint = f"did you mean {quote(close[0])}?" if close else f"it has nodes such as {examples}"
        raise source.error(line, f"the network has no node {quote(name)}; {hint}")

    @cached_property
    def _by_label(self) -> defaultdict[str, list[Hashable]]:
        nodes = defaultdict(list)
        for node, attributes in self.attributes.items():
            if "label" in attributes:
                nodes[_key(attributes["label"])].append(node)
        return nodes

    @cached_property
    def _by_loose_name(self) -> dict[str, list[Hashable]]:
        nodes = defaultdict(list)
        for node, attributes in self.attributes.items():
            for name in {_loose(str(node)), _loose(attributes.get("label", str(node)))}:
                nodes[name].append(node)
        return nodes


def _attributes(fields: dict[str, Any], geographic: bool) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    for value in (fields.get(name) for name in ("label", "name", "hostname")):
        if isinstance(value, str | int) and str(value).strip():
            attributes["label"] = str(value).strip().encode(errors="replace").decode()
            break
    if position := _position(fields, geographic):
        attributes["pos"] = position
    return attributes


def _position(fields: dict[str, Any], geographic: bool) -> tuple[float, float] | None:
    pairs: list[Any] = [[fields.get(x), fields.get(y)] for x, y in _DEGREES if y in fields]
    for pair in pairs if geographic else (fields.get("pos"), [fields.get("x"), fields.get("y")]):
        if isinstance(pair, list | tuple) and len(pair) in (2, 3):
            x, y = (to_quantity(value) for value in pair[:2])
            if x and y and math.isfinite(x.value) and math.isfinite(y.value):
                return x.value, y.value
    return None
