"""The one place where a file's bytes become text."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePath

from cvx_jcrs.formats.text.errors import FormatError, count, option, quote, some

MAX_BYTES = 64 * 2**20
MAX_DEPTH = 64
# What a file holds takes far more memory than its bytes, so it is limited too.
MAX_LINKS = 250_000
MAX_DEMANDS = 1_000_000
MAX_ITEMS = 2_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.:-]+)""")
# Western text has its accents one or two at a time. A longer run is another script, and a valid
# UTF-8 sequence means a UTF-8 file with a stray byte: cp1252 would garble either.
_NOT_WESTERN = re.compile(
    rb"[\x80-\x95\x98-\x9f\xa1-\xff]{3}|[\xc2-\xd1][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]"
)
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)


@dataclass
class Source:
    """A file's text, in Unicode NFC with ``\\n`` line ends, and the notes made on reading it."""

    file: str
    text: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def stem(self) -> str:
        """The file's name without its folder and its endings."""
        return PurePath(self.file.removesuffix(".gz")).stem

    def set_text(self, text: str) -> None:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise self.error(line, "there is a NUL byte, so the file is binary or damaged")
        # Joined files have a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
        text = _FENCE.sub("", text.replace("\ufeff", "").removesuffix("\x1a"))
        if not text.strip():
            raise self.error(None, "the file is empty")
        self.text = unicodedata.normalize("NFC", text)

    def error(self, line: int | None, cause: str) -> FormatError:
        return FormatError(cause, self.file, line)

    def note(self, sentence: str) -> None:
        self.notes.append(f"{os.path.basename(self.file)}: {sentence}.")

    def note_skipped(self, lines: list[int], reason: str) -> None:
        if lines:
            where = some([str(line) for line in lines])
            self.note(f"skipped {count(len(lines), 'row')} {reason} (line {where})")

    def lines(self) -> Iterator[tuple[int, str]]:
        """The number and trimmed text of each line that is neither blank nor a ``#`` comment."""
        self.check_count(self.text.count("\n"), MAX_ITEMS, "lines")
        for line, text in enumerate(self.text.split("\n"), 1):
            if text.strip() and not text.lstrip().startswith("#"):
                yield line, text.strip()

    def check_count(self, number: int, limit: int, things: str) -> None:
        if number > limit:
            raise self.error(None, f"the file has more than the limit of {limit:,} {things}")

    def check_depth(self, depth: int, line: int) -> None:
        if depth > MAX_DEPTH:
            raise self.error(line, f"the nesting is deeper than the limit of {MAX_DEPTH} levels")


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    start = data[:200]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 0.5 * len(high_bytes) < high_bytes.count(0) >= 0.9 * start.count(0):
            return name
    declared = _DECLARATION.match(data)
    # A declaration that is legible as ASCII cannot be right about UTF-16.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def decode(data: bytes, encoding: str | None, source: Source) -> str:
    """A file's text. ``encoding`` is for one that is not UTF-8 and has no mark."""
    name = _marked_encoding(data)
    if name is None:
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError as error:
            if encoding is None:
                return _decode_western(data, error.start, source)
            name = encoding
    try:
        return data.decode(name)
    except LookupError:
        raise source.error(1, f"the encoding {quote(name)} is unknown") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise source.error(line, f"the text is not valid in the encoding {name}") from None


def _decode_western(data: bytes, first: int, source: Source) -> str:
    line = len(data[: first + 1].splitlines())
    if b"\0" in data:
        raise source.error(line, "the file is binary, not text")
    if _NOT_WESTERN.search(data):
        raise source.error(
            line,
            f"the byte 0x{data[first]:02x} is not UTF-8, and the file does not say which encoding "
            f"it has. Save it as UTF-8, or name the encoding (such as cp1251, cp1252, gbk or "
            f"cp932) with {option('encoding')}",
        )
    text = data.decode("cp1252")
    sample = text[max(first - 12, 0) : first + 12].split("\n")
    seen = next(part for part in sample if not part.isascii()).strip()
    source.note(
        f"the text is not UTF-8 and was read as Windows-1252 (line {line} has {quote(seen)}); "
        f"if that looks wrong, set {option('encoding')}"
    )
    return text
