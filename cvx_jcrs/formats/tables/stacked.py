"""Several tables in one file, of which reading one alone would give the wrong network."""

from __future__ import annotations

from itertools import pairwise

from cvx_jcrs.formats.content.headings import end_columns
from cvx_jcrs.formats.content.quantities import is_number
from cvx_jcrs.formats.tables.grid import Line
from cvx_jcrs.formats.text.errors import FormatError, quote
from cvx_jcrs.formats.text.source import Source


def check_titles(titles: list[Line], header: Line, body: list[Line], source: Source) -> None:
    """Refuse rows above the header that are a table themselves, unless it lists the nodes."""
    for line, below in pairwise(titles):
        if _is_header(line) and len(below.cells) == len(line.cells):
            raise _several(line, header, source)
    data = [line for line in titles if len(line.cells) > 2 and any(map(is_number, line.cells[1:]))]
    if len(data) < 2:
        return
    listed = {line.cells[0] for line in data}
    named = {cell for line in body for cell in line.cells}
    is_nodes = len(listed) == len(data) and not all(line.cells[1] in listed for line in data)
    if not is_nodes or not {line.cells[0] for line in body} <= listed or not listed & named:
        raise _several(data[0], header, source)


def check_body(header: Line, body: list[Line], source: Source) -> None:
    """Refuse a second, different header among the rows."""
    has_numbers = bool(body) and any(map(is_number, body[0].cells))
    for above, line in pairwise(body):
        stands_apart = line.number > above.number + 1 or len(above.cells) != len(line.cells)
        is_words = has_numbers and not any(map(str.isdigit, line.text))
        if (stands_apart or is_words) and line.cells != header.cells and _is_header(line):
            raise _several(header, line, source)


def _is_header(line: Line) -> bool:
    return not any(map(is_number, line.cells)) and end_columns(line.cells) is not None


def _several(first: Line, second: Line, source: Source) -> FormatError:
    return source.error(
        second.number,
        f"the file holds several tables, one with {quote(first.text.strip())} on line "
        f"{first.number} and one with {quote(second.text.strip())}; save each in its own file",
    )
