"""GraphML, as the Topology Zoo, networkx, Gephi and yEd write it."""

from __future__ import annotations

from typing import Any

from cvx_jcrs.formats.content.document import Document, Node, Row
from cvx_jcrs.formats.content.quantities import to_quantity
from cvx_jcrs.formats.syntax.xml_tree import Element
from cvx_jcrs.formats.text.errors import quote
from cvx_jcrs.formats.text.source import Source

_DIRECTED = {"directed": True, "true": True, "1": True}
_DIRECTED |= {"undirected": False, "false": False, "0": False}


def read_graphml(root: Element, source: Source) -> Document:
    graphs = root.named("graph")
    if len(graphs) != 1:
        line = graphs[1].line if graphs else root.line
        raise source.error(line, f"the file must hold one <graph>, and it has {len(graphs)}")
    for hyperedge in root.below("hyperedge"):
        raise source.error(hyperedge.line, "a <hyperedge> is not a link between two nodes")

    names: dict[str, str] = {}
    defaults: dict[str, dict[str, Any]] = {"graph": {}, "node": {}, "edge": {}}
    for key in root.named("key"):
        key_id = key.require("id", source)
        names[key_id] = key.attributes.get("attr.name", key_id)
        default = key.text_of("default")
        for tag, values in defaults.items():
            if default and key.attributes.get("for", "all") in (tag, "all"):
                values[names[key_id]] = default

    def fields(element: Element) -> dict[str, Any]:
        values = dict(defaults[element.tag])
        for name, value in element.attributes.items():
            if name not in ("id", "source", "target", "directed"):
                values[name] = value
        for data in element.named("data"):
            key_id = data.require("key", source)
            values |= _drawing(data) if data.children else {names.get(key_id, key_id): data.text}
        return values

    def is_directed(element: Element, attribute: str, default: bool) -> bool:
        word = element.attributes.get(attribute)
        if word is None:
            return default
        if word.strip().lower() not in _DIRECTED:
            raise source.error(element.line, f"{attribute}={quote(word)} is not a direction")
        return _DIRECTED[word.strip().lower()]

    if "edgedefault" not in graphs[0].attributes:
        source.note("the graph has no edgedefault, so its edges were taken as undirected")
    outer = is_directed(graphs[0], "edgedefault", False)
    about = fields(graphs[0])
    document = Document(source, name=about.get("name") or about.get("label"))
    document.nodes = [
        Node(node.line, node.require("id", source), fields(node)) for node in root.below("node")
    ]
    for graph in root.below("graph"):
        directed = is_directed(graph, "edgedefault", outer)
        for edge in graph.named("edge"):
            ends = edge.require("source", source), edge.require("target", source)
            one_way = is_directed(edge, "directed", directed)
            document.links.append(Row(edge.line, *ends, fields(edge), one_way))
    return document


def _drawing(data: Element) -> dict[str, Any]:
    """The label and position in yEd's markup, whose y axis points down."""
    values: dict[str, Any] = {}
    if label := data.text_of("NodeLabel") or data.text_of("EdgeLabel"):
        values["label"] = label
    for box in data.below("Geometry"):
        x, y = (to_quantity(box.attributes.get(axis)) for axis in "xy")
        if x and y:
            values["pos"] = (x.value, -y.value)
    return values
