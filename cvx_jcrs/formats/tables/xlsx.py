"""Excel workbooks. A sheet is read as the table that saving it as CSV would give."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing
from typing import Any

from cvx_jcrs.formats.content.document import Document, Options
from cvx_jcrs.formats.tables.table import read_table
from cvx_jcrs.formats.text.errors import FormatError, quote, some
from cvx_jcrs.formats.text.source import MAX_BYTES, Source

# openpyxl is several times slower than the readers of text.
MAX_CELLS = 1_000_000

_LINKS = re.compile(r"link|edge|circuit|topolog|network|capacit", re.IGNORECASE)
_FLOWS = re.compile(r"flow|demand|traffic", re.IGNORECASE)


def read_xlsx(
    data: bytes, source: Source, options: Options, nodes: Sequence[Hashable] | None
) -> Document:
    try:
        _check_archive(data, source)
        sheets = _sheets(data, source)
    except FormatError:
        raise
    except Exception as error:  # openpyxl and zipfile raise whatever the damage happens to cause.
        raise source.error(None, f"the workbook is damaged: {quote(str(error))}") from error
    if not sheets:
        raise source.error(None, "the workbook has no visible sheet with anything in it")

    flows = [name for name in sheets if _FLOWS.search(name)]
    others = [name for name in sheets if name not in flows]
    links = [name for name in others if _LINKS.search(name)]
    # A sheet of remarks has one cell to a row.
    unnamed = [name for name in others if name not in links and _has_columns(sheets[name])]
    fitting = (links or unnamed if nodes is None else flows or unnamed) or list(sheets)
    if len(fitting) > 1:
        raise source.error(
            None,
            f"the workbook has the sheets {some([quote(name) for name in sheets], 12)}; name just "
            f"one of them {'Links' if nodes is None else 'Flows'!r}, or save it alone",
        )
    used = fitting + (flows if nodes is None and len(flows) == 1 and flows != fitting else [])

    def read(name: str, between: Sequence[Hashable] | None) -> Document:
        file = source.file if len(sheets) == 1 else f"{source.file}, sheet {quote(name)}"
        sheet = Source(file, notes=source.notes)
        sheet.set_text(sheets[name])
        return read_table(sheet, between, options, delimiter=",")

    document = read(used[0], nodes)
    if used[1:]:
        document.own_flows = lambda between: read(used[1], between)
    if skipped := [quote(name) for name in sheets if name not in used]:
        source.note(f"read only {' and '.join(map(quote, used))}, and not {some(skipped)}")
    document.name = source.stem
    return document


def _has_columns(sheet: str) -> bool:
    return any(sum(map(bool, row)) > 1 for row in csv.reader(io.StringIO(sheet[:100_000])))


def _check_archive(data: bytes, source: Source) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            cause = "the file is a zip archive, but no .xlsx workbook; unpack it, or save it as CSV"
            raise source.error(None, cause)
        # zipfile unpacks no more of a member than the size that it declares.
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            cause = f"unpacked, the workbook is larger than the limit of {MAX_BYTES >> 20} MiB"
            raise source.error(None, cause)
        for member in archive.infolist():
            with archive.open(member) as stream:
                if b"<!ENTITY" in stream.read(MAX_BYTES).replace(b"\0", b""):
                    raise source.error(None, "the workbook's XML declares entities, and is refused")


def _sheets(data: bytes, source: Source) -> dict[str, str]:
    """Each visible sheet that has anything in it, as CSV with one line to a row."""
    tables: dict[str, list[list[str]]] = {}
    formulas = set()
    for name, number, cells in _rows(data, source, values=False):
        tables.setdefault(name, []).append([_text(cell.value) for cell in cells])
        formulas |= {(name, number, n) for n, cell in enumerate(cells) if cell.data_type == "f"}
    for name, number, cells in _rows(data, source, values=True) if formulas else ():
        for place, cell in enumerate(cells):
            if (name, number, place) not in formulas:
                continue
            # A formula that was never calculated stays as written, and so is no number.
            if cell.value is not None or cell.data_type == "str":
                tables[name][number][place] = _text(cell.value)
    sheets = {}
    for name, table in tables.items():
        if any(map(any, table)):
            csv.writer(stream := io.StringIO(), lineterminator="\n").writerows(table)
            sheets[name] = stream.getvalue()
    return sheets


def _rows(data: bytes, source: Source, values: bool) -> Iterator[tuple[str, int, Sequence[Any]]]:
    """Each row's sheet, place and cells, with the formulas or else their last ``values``."""
    import openpyxl

    total = 0
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=values, keep_links=False
    )
    with closing(book):
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # Some programs state a size that is too small.
                for number, cells in enumerate(sheet.iter_rows()):
                    total += len(cells) or 1
                    source.check_count(total, MAX_CELLS, "cells")
                    yield sheet.title, number, cells


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return "" if value is None else " ".join(str(value).splitlines())
