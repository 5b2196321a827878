"""CSV, TSV and white-space tables of links or of flows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence

from cvx_jcrs.formats.columns import is_blank
from cvx_jcrs.formats.document import Document, Row
from cvx_jcrs.formats.errors import count, quote
from cvx_jcrs.formats.grid import ALIGNED, WORDS, Line, is_total, lines, split_aligned, split_words
from cvx_jcrs.formats.headings import ROLES, end_columns, rank
from cvx_jcrs.formats.layout import find_layout, header_names
from cvx_jcrs.formats.matrix import read_bare_matrix, read_named_matrix
from cvx_jcrs.formats.quantities import is_number, unit_scale
from cvx_jcrs.formats.source import Source


def read_table(source: Source, nodes: Sequence[Hashable] | None) -> Document:
    """A table of the flows between ``nodes`` or, when they are ``None``, of links."""
    role = "capacity" if nodes is None else "demand"
    # Cells pasted from a web page have no-break spaces, which look like any other.
    source.text = source.text.replace("\xa0", " ").replace("\u202f", " ")
    kind, delimiter, start = find_layout(source)
    table = [line for line in lines(source, delimiter) if not line.text.lower().startswith("sep=")]
    body = _without_comments([line for line in table if line.number > start], delimiter, source)
    if kind == "bare":
        # With no header to go by, a title is a row too narrow to be data.
        first = next((place for place, line in enumerate(body) if len(line.cells) > 1), None)
        if first is None:
            raise source.error(body[0].number if body else None, _unknown(body, role))
        start, body = body[first].number, body[first:]
    titles = [line.number for line in table if line.number < start and not line.is_comment]
    source.note_skipped(titles, "above the table")

    document = Document(source, delimiter=delimiter)
    header = next(line for line in table if line.number == start)
    rows: list[Row] | None
    if kind == "list":
        rows = _read_list(header_names(header, delimiter), start, body, delimiter, source)
    elif kind == "matrix":
        rows, document.unit = read_named_matrix(header, body, delimiter, role, source)
    elif (rows := read_bare_matrix(body, nodes, role, source)) is not None:
        kind = "matrix"
    else:
        rows = _read_list(_assumed_names(body, role, source), start, body, delimiter, source)
    if nodes is not None:
        document.demands = rows
    elif kind == "matrix":
        source.note("the table was read as a matrix of capacities, from each row to each column")
        document.links = [row for row in rows if row.fields[role].strip("0.,")]
    else:
        document.links = rows
    return document


def _without_comments(table: list[Line], delimiter: str, source: Source) -> list[Line]:
    """Drop the comments, but not the rows whose first cell is a name such as ``#7``."""
    if not any(line.is_comment for line in table):
        return table
    names = {cell for line in table for cell in line.cells[1:]}
    all_marked = all(line.is_comment for line in table)
    body, disabled = [], []
    for line in table:
        first, *rest = line.cells
        could_be_name = bool(rest) and first[1:2].isalnum()
        if not line.is_comment or (could_be_name and (all_marked or first in names)):
            body.append(line)
        elif rest and (is_number(rest[-1]) or (could_be_name and delimiter != WORDS)):
            disabled.append(line.number)
    source.note_skipped(disabled, "marked as a comment")
    return body


def _unknown(body: list[Line], role: str) -> str:
    found = f", and found {quote(body[0].text.strip())}" if body else ""
    return (
        f"expected a table with a header such as 'source,target,{role}', or GraphML, GML, JSON, "
        f"SNDlib or REPETITA{found}"
    )


def _assumed_names(body: list[Line], role: str, source: Source) -> list[str]:
    first = body[0].cells
    # A row of words above rows of numbers is a header, though not one that is understood.
    is_header = body[1:] and not any(map(is_number, first)) and all(map(is_number, body[1].cells))
    half_header = any(len(cell) > 3 and rank(cell, end) == 0 for cell in first for end in ROLES)
    has_rate = first[2:] and (is_number(first[2]) or is_blank(first[2]))
    if len(first) > 3 or (not has_rate and (first[2:] or is_header or half_header)):
        raise source.error(body[0].number, _unknown(body, role))
    names = ["source", "target", role][: 2 + any(line.cells[2:] for line in body)]
    source.note(f"the table has no header, so its columns were taken to be {', '.join(names)}")
    return names


def _read_list(
    names: list[str], start: int, body: list[Line], delimiter: str, source: Source
) -> list[Row]:
    for name, times in Counter(name.lower() for name in names).items():
        if times > 1 and any(rank(name, role) is not None for role in ROLES):
            raise source.error(start, f"the header has the column {quote(name)} twice")
    written, ends = names, end_columns(names) or ("source", "target")
    if body and (merged := _with_units(names, ends, body[0].cells)):
        if merged == names:
            source.note_skipped([body[0].number], "with no nodes and no unit of rate")
        names, body = merged, body[1:]

    rows, totals, repeats = [], [], []
    for line in body:
        if line.cells == written:
            repeats.append(line.number)
            continue
        first = next(filter(None, line.cells))
        is_short = delimiter in (WORDS, ALIGNED) and len(line.cells) < len(names)
        fields = dict(zip(names, line.cells, strict=False))
        if is_total(first) and (is_short or not all(fields.get(end) for end in ends)):
            totals.append(line.number)
            continue
        fields = dict(zip(names, _fitted(line, len(names), delimiter, source), strict=False))
        tail, head = (fields.pop(end, "") for end in ends)
        for end, name in (("source", tail), ("target", head)):
            if not name:
                raise source.error(line.number, f"the row {quote(line.text.strip())} has no {end}")
            if "\n" in name and delimiter in name:
                raise source.error(line.number, f"a stray quote joins rows into {quote(name)}")
        rows.append(Row(line.number, tail, head, fields))
    source.note_skipped(totals, "of totals")
    source.note_skipped(repeats, "repeating the header")
    if not rows:
        raise source.error(start, "the table has a header and no rows")
    return rows


def _with_units(names: list[str], ends: tuple[str, str], cells: list[str]) -> list[str] | None:
    """The names joined with the row below them, if that is a row of units."""
    units = dict(zip(names, (cell.strip("()[]") for cell in cells), strict=False))
    if any(units.get(end, "").strip("-") for end in ends) or any(map(is_number, cells)):
        return None
    return [
        f"{name} ({units[name]})" if unit_scale(units.get(name, "")) else name for name in names
    ]


def _fitted(line: Line, width: int, delimiter: str, source: Source) -> list[str]:
    """A row's cells, of which there may not be more than the table has columns."""
    found = len(line.cells)
    if delimiter in (WORDS, ALIGNED):
        # White space does not show which cell is empty, unless only one can be.
        fits = found == width or ((found, width) == (2, 3) and not is_number(line.cells[1]))
    else:
        fits = found <= width
    if fits and found > 1:
        return line.cells
    if delimiter.isspace():
        # Columns typed by hand are lined up with any mix of tabs and spaces.
        for cells in (split_aligned(line.text), split_words(line.text)):
            if len(cells) == width:
                return cells
    what = "a space" if delimiter in (WORDS, ALIGNED) else quote(delimiter)
    fix = f"; put quotes round a name or number that contains {what}" if found > width else ""
    raise source.error(
        line.number,
        f"the row {quote(line.text.strip())} has {count(found, 'cell')}, but the table has "
        f"{count(width, 'column')}{fix}",
    )
