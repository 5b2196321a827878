"""TOTEM's traffic matrices in XML, the form of the public GÉANT measurements."""

from __future__ import annotations

from cvx_jcrs.formats.content.document import Document, Options, Row
from cvx_jcrs.formats.content.quantities import unit_scale
from cvx_jcrs.formats.syntax.xml_tree import Element
from cvx_jcrs.formats.text.errors import quote
from cvx_jcrs.formats.text.source import Source


def read_totem(root: Element, source: Source, options: Options) -> Document:
    for other in root.below("InterTM"):
        cause = "an <InterTM> has traffic between prefixes; only <IntraTM>, between nodes, is read"
        raise source.error(other.line, cause)
    matrices = [root] if root.tag == "IntraTM" else list(root.below("IntraTM"))
    if not matrices:
        raise source.error(root.line, "this TOTEM file has no <IntraTM>")
    document = Document(source, matrices=len(matrices))
    for unit in root.below("unit"):
        if unit.attributes.get("type") == "bandwidth":
            name = unit.require("value", source)
            document.unit = unit_scale(name)
            if document.unit is None:
                raise source.error(unit.line, f"{quote(name)} is not a unit of rate, such as kbps")

    def children(parent: Element, tag: str) -> list[Element]:
        for child in parent.children:
            if child.tag != tag:
                cause = f"expected <{tag}> in <{parent.tag}>, and found {quote(child.tag)}"
                raise source.error(child.line, cause)
        return parent.children

    for tail in children(matrices[options.choose_matrix(len(matrices), source)], "src"):
        for head in children(tail, "dst"):
            ends = tail.require("id", source), head.require("id", source)
            document.demands.append(Row(head.line, *ends, {"demand": head.text}))
    return document
