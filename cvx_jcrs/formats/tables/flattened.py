"""A series of traffic matrices, each flattened to one row of n × n numbers."""

from __future__ import annotations

import contextlib
import csv
import re
from collections.abc import Hashable, Sequence
from itertools import product

from cvx_jcrs.formats.content.document import Document, Options
from cvx_jcrs.formats.content.quantities import is_number
from cvx_jcrs.formats.tables.square import describe_shape, is_numbers, node_order, square_entries
from cvx_jcrs.formats.text.errors import count, quote
from cvx_jcrs.formats.text.source import MAX_ITEMS, Source

_TIME = re.compile(r"\d{4}[-/.]\d\d[-/.]\d\d[\w:.+-]*( \d\d:[\w:.+-]+)?")


def read_flattened(source: Source, nodes: Sequence[Hashable], options: Options) -> Document | None:
    """The matrix that ``options`` choose; ``None`` if the file is no such series."""
    size = len(nodes) ** 2
    rows = list(source.lines())
    # Titles and a header may stand above the first matrix.
    firsts = (
        (place, text, mark)
        for place, (_, text) in enumerate(rows[:10])
        for mark in ";\t, "
        if len(cells := _cells(text, mark, size)) == size and is_numbers(cells) and any(cells[3:])
    )
    start, text, delimiter = next(firsts, (0, "", ""))
    if not delimiter:
        _check_width(rows, len(nodes), source)
        return None
    if rows[start + 1 :] and delimiter == "," and _names_cells_in_order(text, len(nodes)):
        start += 1
    for _, title in rows[:start]:
        names = _cells(title, delimiter, size)
        is_title = len(names) < size and not is_numbers(names)
        if not is_title and not _names_cells_in_order(title, len(nodes)):
            return None
    source.note_skipped([line for line, _ in rows[:start]], "above the matrices")
    rows = rows[start:]

    # Series are long, so the other rows are only measured.
    for line, text in rows:
        if (found := len(_cells(text, delimiter, size))) != size:
            values = count(found, "value") if found < size else "more values"
            cause = f"this row has {values}, where a flattened matrix has {size:,}"
            raise source.error(line, f"{cause}: {quote(text)}")
    line, text = rows[options.choose_matrix(len(rows), source)]
    if stamp := _TIME.match(text):
        source.note(f"the first column was taken to be the time, here {quote(stamp[0])}")
    cells, width = [cell.strip(' "') for cell in _cells(text, delimiter, size)], len(nodes)
    square = [(line, cells[place : place + width]) for place in range(0, size, width)]
    demands = square_entries(square, node_order(nodes, source), "demand", source)
    return Document(source, demands=demands, delimiter=delimiter, matrices=len(rows))


def _check_width(rows: list[tuple[int, str]], n_nodes: int, source: Source) -> None:
    """Refuse rows of numbers that are too wide for a list, and for a square of these nodes."""
    for line, text in rows[:1]:
        for mark in ";\t ,":
            cells = _cells(text, mark, MAX_ITEMS)
            if len(cells) > max(n_nodes + 2, 8) and all(map(is_number, cells[:100])):
                cause = f"the file has {describe_shape(len(rows), len(cells), n_nodes)}"
                raise source.error(line, cause)


def _names_cells_in_order(header: str, width: int) -> bool:
    """Whether a header counts the cells, as pandas does, or has ``OD_1-1``, ``OD_1-2``, ..."""
    numbers = re.findall(r"\d+", header)
    if len(numbers) == width**2:
        return numbers == [str(number) for number in range(width**2)]
    return len(numbers) == 2 * width**2 and any(
        numbers == [str(first + end) for pair in product(range(width), repeat=2) for end in pair]
        for first in (0, 1)
    )


def _cells(text: str, delimiter: str, size: int) -> list[str]:
    """A row's cells after its time, if it has one. A long row is split no further than needed."""
    if delimiter == " ":
        return (text[stamp.end() :] if (stamp := _TIME.match(text)) else text).split(None, size)
    cells = text.split(delimiter, size + 2)
    if '"' in text:
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    if _TIME.fullmatch(cells[0]):
        del cells[0]
    return cells[:-1] if len(cells) == size + 1 and not cells[-1] else cells
