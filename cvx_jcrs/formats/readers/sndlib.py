"""SNDlib, in its native text format and in XML."""

from __future__ import annotations

import math
import re

from cvx_jcrs.formats.content.document import Document, Node, Options, Row
from cvx_jcrs.formats.content.quantities import Quantity, to_quantity, unit_scale
from cvx_jcrs.formats.syntax.xml_tree import Element
from cvx_jcrs.formats.text.errors import count, option, quote
from cvx_jcrs.formats.text.source import Source

_SECTION = re.compile(r"([A-Za-z_]+)\s*\(\s*(\))?")
# Matched against a line whose brackets have been set off by single spaces.
_ENTRIES = {
    "NODES": (r"([^ ()]+)(?: \( (\S+) (\S+) \))?", "id ( longitude latitude )"),
    "LINKS": (
        r"\S+ \( (\S+) (\S+) \) ([^ ()]+) [^ ()]+ ([^ ()]+) [^ ()]+ \(((?: [^ ()]+ [^ ()]+)*) \)",
        "id ( source target ) capacity cost routing_cost setup_cost ( modules )",
    ),
    "DEMANDS": (
        r"\S+ \( (\S+) (\S+) \) \S+ (\S+) (\S+)",
        "id ( source target ) routing_unit value max_path_length",
    ),
}


class _Builder:
    """What the two spellings of the format have in common."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source, self.options = source, options
        self.nodes: list[Node] = []
        self.document = Document(source, self.nodes, mirrors="all")
        self.document.estimated = (
            f"that of their largest module, as none is installed; to give them another, set "
            f"{option('default_capacity')}"
        )
        self.hop_limits = 0

    def unit(self, text: str) -> None:
        self.document.unit = unit_scale(text)
        if text and self.document.unit is None:
            self.source.note(f"the unit {quote(text)} is unknown, so numbers were kept as they are")

    def link(
        self, line: int, ends: tuple[str, str], installed: str, modules: list[str], cost: str | None
    ) -> None:
        capacity, *sizes = (self._size(text, line) for text in (installed, *modules))
        link = Row(
            line, *ends, {"capacity": capacity or None, "routing_cost": cost}, directed=False
        )
        if any(sizes) and self.options.default_capacity is None:
            link.estimate = Quantity(max(sizes))
        self.document.links.append(link)

    def demand(self, line: int, ends: tuple[str, str], value: str, hops: str | None) -> None:
        self.document.demands.append(Row(line, *ends, {"demand": value}))
        self.hop_limits += bool(hops) and str(hops).upper() != "UNLIMITED"

    def finish(self, has_paths: bool) -> Document:
        for link in self.document.links:
            if link.estimate:
                link.estimate = Quantity(link.estimate.value, self.document.unit)
        ignored = ["the admissible paths"] if has_paths else []
        if self.hop_limits:
            ignored.append(f"the path length limit of {count(self.hop_limits, 'demand')}")
        if ignored:
            self.source.note(f"ignored {' and '.join(ignored)}; a flow may take any path")
        return self.document

    def _size(self, text: str, line: int) -> float:
        size = to_quantity(text)
        if size is None or size.scale or not 0 <= size.value < math.inf:
            raise self.source.error(line, f"the capacity {quote(text)} is not a number ≥ 0")
        return size.value


def read_sndlib_native(source: Source, options: Options) -> Document:
    builder = _Builder(source, options)
    section, opened, depth, has_paths = "", 0, 0, False
    for line, written in source.lines():
        text = " ".join(re.sub(r"[()]", r" \g<0> ", re.split(r"(?:^|\s)#", written)[0]).split())
        if not text or (not section and text[0] == "?"):
            continue
        if not section:
            match = _SECTION.fullmatch(text)
            if not match:
                cause = f"expected a section such as 'NODES (', and found {quote(written.strip())}"
                raise source.error(line, cause)
            section, opened, depth = "" if match[2] else match[1].upper(), line, 1
        elif text == ")" and depth == 1:
            section = ""
        elif section in _ENTRIES:
            pattern, shape = _ENTRIES[section]
            match = re.fullmatch(pattern, text)
            if not match:
                cause = f"expected '{shape}' in {section}, and found {quote(written.strip())}"
                raise source.error(line, cause)
            if section == "NODES":
                builder.nodes.append(Node(line, match[1], {"x": match[2], "y": match[3]}))
            elif section == "LINKS":
                builder.link(line, (match[1], match[2]), match[3], match[5].split()[::2], match[4])
            else:
                builder.demand(line, (match[1], match[2]), match[3], match[4])
        elif section == "META":
            key, _, value = text.partition("=")
            if key.strip().lower() == "unit":
                builder.unit(value.strip())
        else:
            has_paths |= section == "ADMISSIBLE_PATHS"
            depth += text.count("(") - text.count(")")
            source.check_depth(depth, line)
            section = section if depth > 0 else ""
    if section:
        raise source.error(opened, f"{section} is never closed; the file may be cut short")
    return builder.finish(has_paths)


def read_sndlib_xml(root: Element, source: Source, options: Options) -> Document:
    builder = _Builder(source, options)

    def ends(element: Element) -> tuple[str, str]:
        return element.require("source", source), element.require("target", source)

    for meta in root.named("meta"):
        builder.unit(meta.text_of("unit") or "")
    for node in root.below("node"):
        position = {axis: node.text_of(axis) for axis in "xy"}
        builder.nodes.append(Node(node.line, node.require("id", source), position))
    for link in root.below("link"):
        installed = [m.require("capacity", source) for m in link.named("preInstalledModule")]
        modules = [m.require("capacity", source) for m in link.below("addModule")]
        capacity = installed[0] if installed else "0"
        builder.link(link.line, ends(link), capacity, modules, link.text_of("routingCost"))
    for demand in root.below("demand"):
        value = demand.require("demandValue", source)
        builder.demand(demand.line, ends(demand), value, demand.text_of("maxPathLength"))
    return builder.finish(any(root.below("admissiblePath")))
