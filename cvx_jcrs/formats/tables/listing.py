"""A table that lists its links or flows, one to a row."""

from __future__ import annotations

from collections import Counter

from cvx_jcrs.formats.content.document import Row
from cvx_jcrs.formats.content.headings import ROLES, candidates, end_columns, rank, split_heading
from cvx_jcrs.formats.content.quantities import is_number, unit_scale
from cvx_jcrs.formats.tables.grid import (
    ALIGNED,
    WORDS,
    Line,
    is_total,
    split_aligned,
    split_words,
)
from cvx_jcrs.formats.text.errors import count, quote, some
from cvx_jcrs.formats.text.source import Source


def read_list(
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

    if delimiter in (WORDS, ALIGNED):
        names = _without_unfilled(names, ends, body, source)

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


def _without_unfilled(
    names: list[str], ends: tuple[str, str], body: list[Line], source: Source
) -> list[str]:
    """The names, less the last ones if every row stops short of them and nothing needs them."""
    widths = {len(line.cells) for line in body}
    width = widths.pop() if len(widths) == 1 else len(names)
    unfilled = names[width:]
    if not unfilled or any(
        name in ends or split_heading(name).scale or any(candidates([name], r) for r in ROLES)
        for name in unfilled
    ):
        return names
    empty = some([quote(name) for name in unfilled])
    source.note(f"every row is shorter than the header, so the last columns are empty: {empty}")
    return names[:width]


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
