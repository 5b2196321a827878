"""HTML as a tree, by a parser that shares nothing with the code that wrote it."""

from html.parser import HTMLParser
from xml.etree.ElementTree import Element, SubElement

_VOID, _CELLS = {"meta", "input", "img", "link"}, {"td", "th"}


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("root")]

    def handle_starttag(self, tag, attrs):
        if tag in _CELLS and self.open[-1].tag in _CELLS:
            self.open.pop()
        element = SubElement(self.open[-1], tag, {name: value or "" for name, value in attrs})
        if tag not in _VOID:
            self.open.append(element)

    def handle_endtag(self, tag):
        while (closed := self.open.pop().tag) != tag:
            assert closed in {*_CELLS, "tr"}, f"</{tag}> closes <{closed}>"

    def handle_data(self, data):
        SubElement(self.open[-1], "data").text = data


def parse(html):
    parser = _Parser()
    parser.feed(html)
    (root,) = parser.open
    return root


def text(element):
    return " ".join("".join(element.itertext()).split())


def by_id(root, name):
    return root.find(f".//*[@id='{name}']")


def rows(element):
    """The cells of the first table's body."""
    return [
        [text(cell) for cell in row.findall("td")] for row in element.find(".//tbody").iter("tr")
    ]
