"""Graphviz DOT, as YATES and networkx write it. pydot parses it; its meaning is worked out here."""

from __future__ import annotations

import re
import threading
from collections import Counter
from collections.abc import Mapping
from typing import Any

from cvx_jcrs.formats.content.document import Document, Node, Row
from cvx_jcrs.formats.text.errors import count, quote
from cvx_jcrs.formats.text.source import MAX_LINKS, Source

# pydot is slow. A word outside an attribute list takes it many times as long as one inside, and
# each level of subgraph doubles that.
MAX_WORK = 200_000

_QUOTED = r'"(?:[^"\\]++|\\.)*+"'
_TOKEN = re.compile(rf"(//|#)[^\n]*|/\*.*?(?:\*/|\Z)|{_QUOTED}|-[->]|[\w.]+|[][<>{{}}]", re.DOTALL)
_NAME = re.compile(rf"{_QUOTED}|<.*>|[^:]*", re.DOTALL)
_PARSING = threading.Lock()  # pydot's parser is not safe in threads.

_Attributes = dict[str, str]


def read_dot(source: Source) -> Document:
    from pydot import dot_parser

    # Text pasted from a web page has no-break spaces.
    source.text = source.text.replace("\xa0", " ")
    _check_tokens(source)
    try:
        with _PARSING:
            graphs = dot_parser.graphparser.parse_string(source.text, parse_all=True)
    except dot_parser.ParseException as error:
        cause = f"the DOT is broken or cut short at {quote(error.line[error.col - 1 :])}"
        raise source.error(error.lineno, cause) from None
    if len(graphs) != 1:
        raise source.error(None, f"the file must hold one graph, and it has {len(graphs)}")
    graph = _Graph(graphs[0].obj_dict, source)
    nodes = [Node(None, name, _node_fields(fields)) for name, fields in graph.nodes.items()]
    return Document(source, nodes, _links(graph), name=_text(graphs[0].get_name()))


def _check_tokens(source: Source) -> None:
    """Refuse what would keep pydot busy for minutes, and the wrong arrow, which it lets pass."""
    depth = markup = listing = work = 0
    wrong_arrow, previous = None, ""
    statements: Counter[str] = Counter()
    for match in _TOKEN.finditer(source.text):
        token = match[0]
        markup = max(markup + (token == "<") - (token == ">"), 0)
        depth = max(depth + (token == "{") - (token == "}"), 0)
        listing = max(listing + (token == "[") - (token == "]"), 0)
        if not (match[1] or token in ("[", "]", "--", "->")):
            work += (1 if listing or markup else 16) * 2 ** max(depth - 1, 0)
        # pydot also goes through all of a node's earlier statements at each new one.
        if token in ("--", "->"):
            statements[previous] -= 1
        elif not (listing or markup or match[1] or token in "]{}" or previous in ("--", "->")):
            statements[token] += 1
            work += max(statements[token], 0) // 20
        previous = token
        if work > MAX_WORK:
            raise source.error(
                None,
                "the DOT is past the limit of about 5,000 edges, which each level of subgraph "
                "halves; convert it to GraphML or GML",
            )
        if wrong_arrow is None and token.lower() in ("graph", "digraph"):
            wrong_arrow = "->" if token.lower() == "graph" else "--"
        elif token == wrong_arrow and not markup:
            line = source.text.count("\n", 0, match.start()) + 1
            raise source.error(line, "the edges of a graph are '--', and those of a digraph '->'")


class _Graph:
    """Nodes and edges with the defaults that hold where they first appear."""

    def __init__(self, tree: Mapping[str, Any], source: Source) -> None:
        self.source = source
        self.directed, self.strict = tree["type"] == "digraph", tree["strict"]
        self.nodes: dict[str, _Attributes] = {}
        self.edges: dict[object, tuple[str, str, _Attributes]] = {}
        self._members: dict[object, dict[str, None]] = {}
        self._walked: set[int] = set()
        self._walk(tree, {"node": {}, "edge": {}, "graph": {}})

    def _walk(self, tree: Mapping[str, Any], outer: dict[str, _Attributes]) -> list[str]:
        """Take in a graph's statements, and return its nodes."""
        members = self._members.setdefault(tree["name"] or id(tree), {})
        # In a -> {b c} -> d, two edges share the one subgraph.
        if id(tree) in self._walked:
            return list(members)
        self._walked.add(id(tree))
        defaults = {kind: dict(values) for kind, values in outer.items()}
        statements = [
            (kind, statement)
            for kind in ("nodes", "edges", "subgraphs")
            for group in tree[kind].values()
            for statement in group
        ]
        for kind, statement in sorted(statements, key=lambda pair: pair[1]["sequence"]):
            attributes = self._attributes(statement["attributes"])
            if kind == "subgraphs":
                names = self._walk(statement, defaults)
            elif kind == "edges":
                tails, heads = (self._ends(point, defaults) for point in statement["points"])
                self._connect(tails, heads, defaults["edge"], attributes)
                names = tails + heads
            elif statement["name"].lower() in defaults:
                defaults[statement["name"].lower()] |= attributes
                names = []
            else:
                names = self._ends(statement["name"], defaults)
                self.nodes[names[0]] |= attributes
            members |= dict.fromkeys(names)
        return list(members)

    def _ends(self, point: Any, defaults: dict[str, _Attributes]) -> list[str]:
        if not isinstance(point, str):
            return self._walk(point, defaults)
        name = _text(_NAME.findall(point)[0])  # What follows a colon is a port.
        if not name:
            raise self.source.error(None, "a node has an empty name")
        self.nodes.setdefault(name, dict(defaults["node"]))
        return [name]

    def _connect(
        self, tails: list[str], heads: list[str], defaults: _Attributes, own: _Attributes
    ) -> None:
        self.source.check_count(len(self.edges) + len(tails) * len(heads), MAX_LINKS, "links")
        for tail in tails:
            for head in heads:
                # A strict graph has no parallel edges: a repeated one adds to the first.
                pair = (tail, head) if self.directed else frozenset((tail, head))
                key = pair if self.strict else len(self.edges)
                self.edges.setdefault(key, (tail, head, dict(defaults)))[2].update(own)

    def _attributes(self, written: Mapping[str, str | None]) -> _Attributes:
        for name, value in written.items():
            if value is None:
                raise self.source.error(
                    None,
                    f"the attribute {quote(name)} has no value; a value such as 1Gbps or 1e9 "
                    f"needs quotes round it",
                )
        return {_text(name): _text(str(value)) for name, value in written.items()}


def _text(name: str) -> str:
    is_quoted = len(name) > 1 and name[0] == name[-1] == '"'
    return (name[1:-1].replace('\\"', '"') if is_quoted else name).strip()


def _node_fields(attributes: _Attributes) -> dict[str, Any]:
    fields: dict[str, Any] = {name: text for name, text in attributes.items() if text != "\\N"}
    if "pos" in fields:
        fields["pos"] = fields["pos"].rstrip("!").split(",")
    return fields


def _links(graph: _Graph) -> list[Row]:
    """The edges as they are drawn: ``dir`` sets the arrows, and invisible edges are only layout."""
    usual = "forward" if graph.directed else "none"
    links, turned = [], 0
    for tail, head, fields in graph.edges.values():
        if "invis" not in fields.get("style", ""):
            arrows = fields.get("dir") or usual
            turned += arrows != usual
            ends = (head, tail) if arrows == "back" else (tail, head)
            links.append(Row(None, *ends, fields, directed=arrows not in ("both", "none")))
    if turned:
        graph.source.note(f"the attribute 'dir' set the direction of {count(turned, 'link')}")
    if hidden := len(graph.edges) - len(links):
        graph.source.note(f"skipped {count(hidden, 'invisible edge')}")
    return links
