"""XML as a tree that knows its line numbers, and refuses entities and deep nesting."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from xml.parsers import expat

from cvx_jcrs.formats.text.source import MAX_ITEMS, Source


@dataclass(slots=True)
class Element:
    """An element, whose ``tag`` has lost its namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list)
    chunks: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.chunks).strip()

    def named(self, tag: str) -> list[Element]:
        """The children with this tag."""
        return [child for child in self.children if child.tag == tag]

    def below(self, tag: str) -> Iterator[Element]:
        """The descendants with this tag, in the file's order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.below(tag)

    def text_of(self, tag: str) -> str | None:
        """The text of the first descendant with this tag."""
        return next((element.text for element in self.below(tag)), None)

    def require(self, name: str, source: Source) -> str:
        """The value of an attribute, or else of a descendant, that must be there."""
        value = self.attributes.get(name, "").strip() or self.text_of(name)
        if not value:
            raise source.error(self.line, f"this <{self.tag}> has no {name}")
        return value


def parse_xml(source: Source) -> Element:
    # ElementTree and defusedxml sit on expat too, but drop the line numbers.
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [Element("", {}, 0)]
    counter = count(1)

    def start(tag: str, attributes: dict[str, str]) -> None:
        source.check_depth(len(stack), parser.CurrentLineNumber)
        source.check_count(next(counter), MAX_ITEMS, "elements")
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        stack[-1].children.append(element)
        stack.append(element)

    def refuse(*_: object) -> None:
        raise source.error(
            parser.CurrentLineNumber,
            "XML with its own entities or attribute defaults is refused, because they can expand "
            "without limit; remove the <!DOCTYPE> and write the values out",
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda text: stack[-1].chunks.append(text)
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = refuse
    # The declaration has done its work in decoding, and expat allows no blank line above it.
    text = re.sub(r"\A\s*(<\?xml\s[^>]*>)?", lambda head: "\n" * head[0].count("\n"), source.text)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"the XML is broken or cut short: {expat.ErrorString(error.code)}"
        raise source.error(error.lineno, cause) from None
    return stack[0].children[0]
