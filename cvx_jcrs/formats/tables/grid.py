"""A text table as rows of cells, under a given delimiter."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from cvx_jcrs.formats.content.headings import rank
from cvx_jcrs.formats.content.quantities import unit_scale
from cvx_jcrs.formats.text.source import Source

MAX_CELLS = 4_000_000
MAX_COLUMNS = 5_000

WORDS = " "
ALIGNED = "  "  # Runs of spaces part the cells, and single spaces belong to them.

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_GAP = re.compile(r"[,;|\n] *+|[^\S\n]++")
_RULE = re.compile(r"[-=:+|\s]*")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)


class Line(NamedTuple):
    """A row that is not blank: its line, its cells up to the last one filled, and its text."""

    number: int
    cells: list[str]
    text: str

    @property
    def is_comment(self) -> bool:
        # Judged by the text, so that quotes can protect a name that starts with #.
        return self.text.lstrip().startswith(("#", "//", "% "))


def check_size(source: Source, most_rows: int) -> None:
    """Refuse a table that is too large, before any delimiter is tried on it."""
    # The spare rows are for a header and titles.
    source.check_count(source.text.count("\n") - 100, most_rows, "rows")
    in_row = 0
    for total, gap in enumerate(_GAP.finditer(source.text)):
        in_row = 0 if gap[0][0] == "\n" else in_row + 1
        if total > MAX_CELLS or in_row > MAX_COLUMNS:
            source.check_count(total, MAX_CELLS, "cells and words")
            source.check_count(in_row, MAX_COLUMNS, "cells and words in one row")


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell))


def split_words(text: str) -> list[str]:
    """Split at white space, but keep ``10 Gbps``, ``"New York"`` and ``rate (Mbps)`` whole."""
    cells: list[str] = []
    for quoted, word in _WORD.findall(re.sub(r"(?<=\S)\s#\s.*", "", text)):
        if cells and _is_unit(word, cells):
            cells[-1] += " " + word
        else:
            cells.append(word or quoted)
    return cells


def _is_unit(word: str, before: list[str]) -> bool:
    # After the two ends, G is a unit; before that, it is a node.
    if before[-1][-1:].isdigit():
        return (len(word) > 3 or len(before) > 2) and unit_scale(word) is not None
    if unit_scale(word):
        return any(rank(before[-1], role) is not None for role in ("capacity", "demand"))
    return word[:1] in ("(", "[") and word[1:2].isalpha()


def split_aligned(text: str) -> list[str]:
    return [cell.strip().strip('"') for cell in re.split(r"\s{2,}|\t", text.strip())]


def lines(source: Source, delimiter: str) -> Iterator[Line]:
    """The rows, without the blank ones and those that only draw a rule."""
    for line in _split(source, delimiter):
        while line.cells and not line.cells[-1]:
            line.cells.pop()
        if line.cells and not _RULE.fullmatch(line.text):
            yield line


def _split(source: Source, delimiter: str) -> Iterator[Line]:
    texts = enumerate(io.StringIO(source.text), 1)
    if delimiter in (WORDS, ALIGNED):
        split = split_words if delimiter == WORDS else split_aligned
        yield from (Line(number, split(text), text) for number, text in texts)
        return

    def continued(first: Line) -> Iterator[str]:
        """A row's text. The csv module asks for more only while a quote is open."""
        yield first.text
        yield from (text for _, text in texts)
        raise source.error(first.number, "a quote opens here and is never closed")

    for number, text in texts:
        line = Line(number, text.split(delimiter), text)
        cells = line.cells
        if '"' in text and not text.startswith("# "):
            try:
                cells = next(
                    csv.reader(continued(line), delimiter=delimiter, skipinitialspace=True)
                )
            except csv.Error:
                raise source.error(number, "a quoted cell is too long or never closed") from None
        yield Line(number, [cell.strip() for cell in cells], text)
