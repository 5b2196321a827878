"""A matrix of demands or capacities: rows are sources and columns are targets."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from cvx_jcrs.formats.content.columns import is_blank
from cvx_jcrs.formats.content.document import Row
from cvx_jcrs.formats.content.headings import end_columns, split_heading
from cvx_jcrs.formats.content.quantities import is_number
from cvx_jcrs.formats.tables.grid import ALIGNED, WORDS, Line, is_total
from cvx_jcrs.formats.text.errors import count, quote
from cvx_jcrs.formats.text.source import MAX_DEMANDS, Source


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
            raise source.error(line.number, wrong_width(len(line.cells) - 1, len(names)))
        rows += row_entries(line.number, line.cells[0], kept, line.cells[1:], role)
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
    note_blanks(len(sources) * len(targets) - len(sources & targets), rows, source)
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


def note_blanks(pairs: int, rows: list[Row], source: Source) -> None:
    if blanks := pairs - sum(row.source != row.target for row in rows):
        source.note(f"took {count(blanks, 'cell')} of the matrix without a number as zero")


def row_entries(
    number: int, tail: Hashable, heads: Sequence[Hashable], cells: list[str], role: str
) -> list[Row]:
    return [
        Row(number, tail, head, {role: cell})
        for head, cell in zip(heads, cells, strict=False)
        if not is_blank(cell)
    ]


def wrong_width(found: int, expected: int) -> str:
    return f"this row of the matrix has {count(found, 'value')} for {count(expected, 'column')}"
