"""CSV, TSV and white-space tables of links or of flows."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from cvx_jcrs.formats.content.document import Document, Options, Row
from cvx_jcrs.formats.content.quantities import is_number
from cvx_jcrs.formats.tables.flattened import read_flattened
from cvx_jcrs.formats.tables.grid import WORDS, Line, check_size, lines
from cvx_jcrs.formats.tables.headerless import assumed_names, not_a_table, without_counts
from cvx_jcrs.formats.tables.layout import find_layout, header_names
from cvx_jcrs.formats.tables.listing import read_list
from cvx_jcrs.formats.tables.matrix import read_named_matrix
from cvx_jcrs.formats.tables.square import read_bare_matrix
from cvx_jcrs.formats.tables.stacked import check_body, check_titles
from cvx_jcrs.formats.text.source import MAX_DEMANDS, MAX_LINKS, Source


def read_table(
    source: Source, nodes: Sequence[Hashable] | None, options: Options, delimiter: str | None = None
) -> Document:
    """A table of the flows between ``nodes`` or, when they are ``None``, of links."""
    role = "capacity" if nodes is None else "demand"
    # Cells pasted from a web page have no-break spaces, which look like any other.
    source.text = source.text.replace("\xa0", " ").replace("\u202f", " ")
    if nodes and (series := read_flattened(source, nodes, options)):
        return series
    check_size(source, MAX_LINKS if nodes is None else MAX_DEMANDS)
    kind, delimiter, start = find_layout(source, delimiter)
    table = [line for line in lines(source, delimiter) if not line.text.lower().startswith("sep=")]
    body = _without_comments([line for line in table if line.number > start], delimiter, source)
    if kind == "bare":
        # With no header to go by, a title is a row too narrow to be data.
        first = next((place for place, line in enumerate(body) if len(line.cells) > 1), None)
        if first is None:
            raise not_a_table(body[0] if body else None, role, source)
        start, body = body[first].number, body[first:]
    header = next(line for line in table if line.number == start)
    titles = [line for line in table if line.number < start and not line.is_comment]
    check_titles(titles, header, body, source)
    source.note_skipped([line.number for line in titles], "above the table")

    document = Document(source, delimiter=delimiter)
    rows: list[Row] | None
    if kind == "list":
        check_body(header, body, source)
        rows = read_list(header_names(header, delimiter), start, body, delimiter, source)
    elif kind == "matrix":
        rows, document.unit = read_named_matrix(header, body, delimiter, role, source)
    elif (rows := read_bare_matrix(body, nodes, role, source)) is not None:
        kind = "matrix"
    else:
        body = without_counts(body, source)
        names = assumed_names(body, role, None if nodes is None else len(nodes), source)
        rows = read_list(names, start, body, delimiter, source)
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
