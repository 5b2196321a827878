"""Output files: written whole or not at all, and safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import io
import math
import numbers
import os
import re
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

# Where the list separator is a semicolon, a spreadsheet also starts a cell after each one.
_FORMULA = re.compile(r"(?:\A|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])|\A(?=[\t\r])")


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Write ``text`` as UTF-8. After a failure, the file is as it was before."""
    data = text.encode(errors="replace")
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device must not be replaced.
        Path(path).write_bytes(data)
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb") as stream:
            if target.exists():
                shutil.copymode(target, temporary)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if os.path.exists(temporary):
            temporary.unlink()


def csv_text(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """A CSV table in which no text can run as a formula.

    Such text gets an apostrophe in front. Numbers keep all their digits; ``None``, NaN and the
    infinities are empty cells.
    """
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    text = buffer.getvalue()
    # Without a byte-order mark, Excel reads UTF-8 as the system's code page.
    return text if text.isascii() else "\ufeff" + text


def _cell(value: object) -> str:
    if isinstance(value, int | numbers.Integral):
        return str(value)
    if isinstance(value, float | numbers.Real):
        return repr(float(value)) if math.isfinite(value) else ""
    return "" if value is None else _FORMULA.sub("'", str(value))
