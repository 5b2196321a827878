"""How a table is laid out: its delimiter, and which row, if any, is its header."""

from __future__ import annotations

import contextlib
import re
from itertools import islice
from typing import Literal, NamedTuple

from cvx_jcrs.formats.content.headings import candidates, end_columns
from cvx_jcrs.formats.content.quantities import is_number
from cvx_jcrs.formats.tables.grid import ALIGNED, WORDS, Line, lines
from cvx_jcrs.formats.tables.matrix import is_matrix_header
from cvx_jcrs.formats.text.errors import FormatError
from cvx_jcrs.formats.text.source import Source

_SAMPLE = 100
_MARKS = ("\t", ";", ",", "|")


class Layout(NamedTuple):
    """``header`` is the header's line number; a ``"bare"`` table has none."""

    kind: Literal["list", "matrix", "bare"]
    delimiter: str
    header: int = 0


def header_names(line: Line, delimiter: str) -> list[str]:
    """A row's cells as column names, which may have been written as a comment."""
    if not line.is_comment:
        return line.cells
    first = line.cells[0].lstrip("#/% ")
    return [first, *line.cells[1:]] if first or delimiter in _MARKS else line.cells[1:]


def find_layout(source: Source, known: str | None) -> Layout:
    """``known`` is the delimiter, where it need not be found."""
    declared = re.match(r'\s*"?sep=([^\w"\n])"?[,;]*$', source.text[:99], re.I | re.MULTILINE)
    known = known or (declared[1] if declared else None)
    samples = {}
    for delimiter in (known,) if known else (*_MARKS, ALIGNED, WORDS):
        sample: list[Line] = []
        # A wrong delimiter can leave a quote open. The right one reports that when it is used.
        with contextlib.suppress(FormatError):
            sample.extend(islice(lines(source, delimiter), _SAMPLE))
        samples[delimiter] = sample

    for delimiter, sample in samples.items():
        if layout := _headed(sample, delimiter):
            return layout
    for delimiter, sample in samples.items():
        rows = [line for line in sample if not line.is_comment]
        if delimiter != ALIGNED and 2 * sum(len(line.cells) > 1 for line in rows) > len(rows):
            # In "a b 2,5" the comma is a decimal mark.
            spaced = all(re.fullmatch(r"\S+ +\S+ +[\d.]+(,\d+)?\s*", line.text) for line in rows)
            if not (delimiter == "," and spaced and all(len(row.cells) < 3 for row in rows)):
                return Layout("bare", delimiter)
    return Layout("bare", next(reversed(samples)))


def _headed(sample: list[Line], delimiter: str) -> Layout | None:
    headers: list[tuple[bool, bool, bool, int]] = []
    for place, line in enumerate(sample[: _SAMPLE // 2]):
        body = [row for row in sample[place + 1 :] if not row.is_comment]
        names = header_names(line, delimiter)
        if delimiter == ALIGNED and any(len(row.cells) != len(names) for row in body):
            continue
        # Below a row of data, what looks like a matrix's header is only more data.
        below_data = any(len(row.cells) > 2 and is_number(row.cells[-1]) for row in sample[:place])
        if not (headers or line.is_comment or below_data) and is_matrix_header(line, body):
            return Layout("matrix", delimiter, line.number)
        if not any(map(is_number, names[:3])) and end_columns(names):
            # A title such as "Links from A to B" also has the two words, among many others.
            has_rate = bool(candidates(names, "capacity") or candidates(names, "demand"))
            fits = bool(body) and len(body[-1].cells) == len(names)
            is_prose = line.is_comment or any(len(row.cells) == 1 for row in body[:1])
            if fits or not (is_prose and delimiter == WORDS):
                headers.append((not fits, not has_rate, line.is_comment, line.number))
    return Layout("list", delimiter, min(headers)[-1]) if headers else None
