"""Output files: written whole or not at all, and safe to open in a spreadsheet."""

from __future__ import annotations

import codecs
import csv
import math
import numbers
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from types import SimpleNamespace
from typing import IO

from cvx_jcrs.support import ranks

# Where the list separator is a semicolon, a spreadsheet also starts a cell after each one.
_FORMULA = re.compile(r"(?:\A|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])|\A(?=[\t\r])")
_DESCRIPTORS = "/proc/self/fd"
_BLOCK, _LINES = 2**20, 2**12


def write_atomically(
    path: str | os.PathLike[str], text: str | Iterable[str], marked: bool = False
) -> None:
    """Write a text, or its pieces, as UTF-8. After a failure, the file is as it was before.

    If ``marked``, text beyond ASCII gets a byte-order mark, without which Excel reads UTF-8 as the
    system's code page. Ranks go through the pieces together, and those of rank 0 are written.
    """
    try:
        with ExitStack() as cleanup:
            draft = _Draft(path, marked, cleanup)
            ranks.once(draft.open)
            for piece in [text] if isinstance(text, str) else text:
                ranks.once(partial(draft.add, piece))
            ranks.once(draft.publish)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


class _Draft:
    """A file in the making. It has no name, so that even a killed process leaves nothing."""

    _stream: IO[bytes]

    def __init__(self, path: str | os.PathLike[str], marked: bool, cleanup: ExitStack) -> None:
        self._path, self._needs_mark, self._cleanup = path, marked, cleanup
        self._target = Path(os.path.realpath(path))

    def open(self) -> None:
        # A pipe or a device must not be replaced.
        self._is_device = os.path.exists(self._path) and not os.path.isfile(self._path)
        folder = None if self._is_device else self._target.parent
        self._stream = self._cleanup.enter_context(_nameless(folder))

    def add(self, text: str) -> None:
        if self._needs_mark and not text.isascii():
            self._needs_mark = False
            _prepend(self._stream, codecs.BOM_UTF8)
        self._stream.write(text.encode(errors="replace"))

    def publish(self) -> None:
        self._stream.seek(0)
        if self._is_device:
            with open(self._path, "wb") as device:
                shutil.copyfileobj(self._stream, device)
            return
        temporary = self._target.with_name(f".{secrets.token_hex(8)}.tmp")
        self._cleanup.callback(temporary.unlink, missing_ok=True)
        mode = self._target.stat().st_mode & 0o7777 if self._target.exists() else None
        if not _named(self._stream, temporary, mode):
            with open(temporary, "xb") as copy:
                if mode is not None:
                    temporary.chmod(mode)
                shutil.copyfileobj(self._stream, copy)
                copy.flush()
                os.fsync(copy.fileno())
        os.replace(temporary, self._target)


def _nameless(folder: Path | None) -> IO[bytes]:
    """`tempfile`'s own kind can never get a name, so it serves only where Linux's is lacking."""
    if folder is not None and hasattr(os, "O_TMPFILE"):
        with suppress(OSError):
            return open(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    return tempfile.TemporaryFile(dir=folder)


def _named(stream: IO[bytes], name: Path, mode: int | None) -> bool:
    """Give a nameless file a name, once it is on the disk. False if the system cannot."""
    stream.flush()
    os.fsync(stream.fileno())
    try:
        with ExitStack() as cleanup:
            cleanup.callback(os.close, folder := os.open(_DESCRIPTORS, os.O_RDONLY))
            if mode is not None:
                os.chmod(stream.fileno(), mode)
            os.link(str(stream.fileno()), name, src_dir_fd=folder, follow_symlinks=True)
    except OSError:
        return False
    return True


def _prepend(stream: IO[bytes], data: bytes) -> None:
    for start in reversed(range(0, size := stream.tell(), _BLOCK)):
        stream.seek(start)
        block = stream.read(min(_BLOCK, size - start))
        stream.seek(start + len(data))
        stream.write(block)
    stream.seek(0)
    stream.write(data)
    stream.seek(size + len(data))


def in_pieces(lines: Iterable[str]) -> Iterator[str]:
    """Many short texts as a few long ones."""
    rest = iter(lines)
    while batch := list(islice(rest, _LINES)):
        yield "".join(batch)


def csv_table(header: Iterable[str], rows: Iterable[Iterable[object]] = ()) -> Iterator[str]:
    """The pieces of a CSV table in which no text can run as a formula.

    Such text gets an apostrophe in front. Numbers keep all their digits; ``None``, NaN and the
    infinities are empty cells.
    """
    writer = csv.writer(SimpleNamespace(write=str))
    return in_pieces(writer.writerow(map(_cell, row)) for row in chain([header], rows))


def csv_cell(value: object) -> str:
    """One cell of such a table, with any quotes that it needs."""
    line = csv.writer(SimpleNamespace(write=str)).writerow([_cell(value), ""])
    return line.removesuffix(",\r\n")


def _cell(value: object) -> str:
    if isinstance(value, int | numbers.Integral):
        return str(value)
    if isinstance(value, float | numbers.Real):
        return repr(float(value)) if math.isfinite(value) else ""
    return "" if value is None else _FORMULA.sub("'", str(value))
