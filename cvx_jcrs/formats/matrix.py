"""A matrix of demands or capacities: rows are sources and columns are targets."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from cvx_jcrs.formats.columns import is_blank
from cvx_jcrs.formats.document import Row
from cvx_jcrs.formats.errors import count, quote, some
from cvx_jcrs.formats.grid import ALIGNED, WORDS, Line, is_total
from cvx_jcrs.formats.headings import end_columns, split_heading
from cvx_jcrs.formats.quantities import Quantity, is_number, to_quantity
from cvx_jcrs.formats.source import MAX_DEMANDS, Source


def is_numbers(cells: list[str]) -> bool:
    """Whether cells are those of a matrix. A few may be spoilt, to be named when they are read."""
    sample = cells[:1000]
    return 5 * sum(not (is_number(cell) or is_blank(cell)) for cell in sample) < len(sample)


def is_matrix_header(header: Line, body: list[Line]) -> bool:
    """Whether a row names the columns of a matrix, whose rows start with their own names."""
    if not body or len(header.cells) < 2:
        return False
    cells = [cell for line in body[:3] for cell in line.cells[1:50]]
    if 3 * sum(not (is_blank(cell) or is_number(cell)) for cell in cells) > len(cells):
        return False
    corner, *names = _with_corner(header, body)
    if len(names) < 2 or is_number(corner) or len(body[0].cells) > len(names) + 1:
        return False
    known = {name.casefold() for name in names if name}
    named = [line.cells[0].casefold() in known for line in body]
    if named[0] and 2 * sum(named) > len(body):
        return True
    # The first row's name may be the one that is mistyped.
    is_square = len(body) == len(names) and not any(map(is_number, names))
    if is_square and 2 * sum(named) >= len(body) and end_columns(header.cells) is None:
        return True
    # Sources and targets may be different nodes, but then only the empty corner shows a matrix.
    has_names = all(names) and any(line.cells[0] for line in body)
    return not header.cells[0] and has_names and end_columns(names) is None


def _with_corner(header: Line, body: list[Line]) -> list[str]:
    """The header, with the empty corner that white space cannot show."""
    lacks_corner = all(len(line.cells) == len(header.cells) + 1 for line in body[:3])
    return ["", *header.cells] if lacks_corner and header.cells[0] else header.cells


def read_named_matrix(
    header: Line, body: list[Line], delimiter: str, role: str, source: Source
) -> tuple[list[Row], float | None]:
    """The entries, and the unit that the corner cell gives."""
    corner, *names = _with_corner(header, body)
    source.check_count(len(body) * len(names), MAX_DEMANDS, "cells in a matrix")
    starts = [line.cells[0] for line in body]
    names = _spelled_as(starts, names, source)
    for kind, labels in (("column", names), ("row", starts)):
        seen = set()
        for place, label in enumerate(labels):
            if not label or label in seen:
                number = header.number if kind == "column" else body[place].number
                fault = f"the {kind} {quote(label)} twice" if label else f"a {kind} with no name"
                raise source.error(number, f"the matrix has {fault}")
            seen.add(label)
    if is_total(starts[-1]) or is_total(names[-1]):
        source.note("skipped the totals of the matrix")
    body = body[:-1] if is_total(starts[-1]) else body
    remarks = _is_remarks(names, starts, body)
    if remarks:
        source.note(f"skipped the column {quote(names[-1])}, which has no numbers")
    kept = names[:-1] if remarks or is_total(names[-1]) else names
    rows = []
    for line in body:
        spare = len(line.cells) - len(names) - 1
        # White space does not show which of a short row's cells are the empty ones.
        if spare > 0 or (spare and delimiter in (WORDS, ALIGNED)):
            raise source.error(line.number, _wrong_width(len(line.cells) - 1, len(names)))
        rows += _entries(line.number, line.cells[0], kept, line.cells[1:], role)
    targets = set(kept)
    sources = {line.cells[0] for line in body}
    if sources != targets:
        # A demand's ends are checked against the network. A link's would become new nodes.
        odd = [(line, b) for line, b in zip(body, kept, strict=False) if line.cells[0] != b]
        if role == "capacity" and len(body) == len(kept) >= 2 * len(odd):
            line, name = odd[0]
            cause = f"the row {quote(line.cells[0])} has the place of the column {quote(name)}"
            raise source.error(line.number, f"{cause}; spell the two alike")
        source.note("the rows and the columns of the matrix do not name the same nodes")
    _note_blanks(len(sources) * len(targets) - len(sources & targets), rows, source)
    return rows, split_heading(corner).scale


def _spelled_as(starts: list[str], names: list[str], source: Source) -> list[str]:
    """The columns' names, spelled as the rows' are where only the letter case differs."""
    spelling = {start.casefold(): start for start in starts}
    if len(spelling) < len(starts):
        return names
    spelled = [spelling.get(name.casefold(), name) for name in names]
    if spelled != names:
        source.note("the columns of the matrix were matched to its rows in spite of their case")
    return spelled


def _is_remarks(names: list[str], starts: list[str], body: list[Line]) -> bool:
    """Whether the last column is text, beside a matrix that is square without it."""
    cells = (cell for line in body for cell in line.cells[len(names) :])
    return set(names[:-1]) == set(starts) and not any(map(is_number, cells))


def read_bare_matrix(
    body: list[Line], nodes: Sequence[Hashable] | None, role: str, source: Source
) -> list[Row] | None:
    """A square of numbers with no names beside its rows; ``None`` if the table is not one."""
    size = len(body[0].cells)
    header = body[0].cells if len(body) == size + 1 and size > 1 else None
    if header and not any(map(is_number, header)):
        body = body[1:]
    else:
        header = None
    if len(body) != size or not is_numbers(body[0].cells[1:] + body[-1].cells[:-1]):
        return None
    hollow = all(
        is_blank(cell) or to_quantity(cell.replace(",", ".")) == Quantity(0)
        for place, line in enumerate(body)
        for cell in line.cells[place : place + 1]
    )
    # A small square may as well be a list of links or flows between numbered nodes.
    if header or nodes is None:
        if not hollow or (size < 3 and not header):
            return None
    elif size <= 3:
        ids = {str(node) for node in nodes}
        is_list = all(cell in ids for line in body for cell in line.cells[:2])
        if size != len(nodes) or (is_list and not hollow):
            return None
        if is_list:
            raise source.error(
                body[0].number,
                "these numbers could be a traffic matrix or a list of flows; add a header, either "
                "'source target demand' or the nodes' names",
            )
    elif size != len(nodes):
        cause = f"the matrix is {size} by {size}, but the network has {count(len(nodes), 'node')}"
        raise source.error(body[0].number, cause)

    for line in body:
        if len(line.cells) not in (size, size - (line is body[-1])):
            raise source.error(line.number, _wrong_width(len(line.cells), size))
    names: Sequence[Hashable]
    if header:
        names = header
    elif nodes:
        names = node_order(nodes, source)
    else:
        names = [str(place) for place in range(size)]
        source.note("the matrix has no names, so its rows and columns were numbered from 0")
    return square_entries([(line.number, line.cells) for line in body], names, role, source)


def node_order(nodes: Sequence[Hashable], source: Source) -> Sequence[Hashable]:
    """The nodes in the order of the rows and columns of a matrix that has no names."""
    digits = {str(node).lstrip("0"): node for node in nodes}
    for first in (0, 1):
        wanted = [str(number).lstrip("0") for number in range(first, first + len(nodes))]
        if digits.keys() == set(wanted):
            source.note(
                f"the matrix has no names, so its rows and columns were taken to be the nodes "
                f"{first} to {first + len(nodes) - 1}"
            )
            return [digits[number] for number in wanted]
    source.note(
        f"the matrix has no names, so its rows and columns were taken to be in the order of the "
        f"network's nodes: {some([quote(node) for node in nodes], 50)}"
    )
    return nodes


def square_entries(
    square: list[tuple[int, list[str]]], names: Sequence[Hashable], role: str, source: Source
) -> list[Row]:
    """The entries of a square, given each row's line and cells."""
    source.check_count(len(names) ** 2, MAX_DEMANDS, "cells in a matrix")
    rows = []
    for name, (number, cells) in zip(names, square, strict=True):
        rows += _entries(number, name, names, cells, role)
    _note_blanks(len(names) * (len(names) - 1), rows, source)
    return rows


def _note_blanks(pairs: int, rows: list[Row], source: Source) -> None:
    if blanks := pairs - sum(row.source != row.target for row in rows):
        source.note(f"took {count(blanks, 'cell')} of the matrix without a number as zero")


def _entries(
    number: int, tail: Hashable, heads: Sequence[Hashable], cells: list[str], role: str
) -> list[Row]:
    return [
        Row(number, tail, head, {role: cell})
        for head, cell in zip(heads, cells, strict=False)
        if not is_blank(cell)
    ]


def describe_shape(n_rows: int, width: int, n_nodes: int | None) -> str:
    """What a block of numbers is, beside what a traffic matrix for ``n_nodes`` would be."""
    shape = f"{count(n_rows, 'row')}, the first of {width:,} numbers"
    if not n_nodes:
        return shape
    return (
        f"{shape}, but a traffic matrix for the network's {n_nodes:,} nodes is {n_nodes:,} rows of "
        f"{n_nodes:,}, or one row of {n_nodes**2:,}"
    )


def _wrong_width(found: int, expected: int) -> str:
    return f"this row of the matrix has {count(found, 'value')} for {count(expected, 'column')}"
