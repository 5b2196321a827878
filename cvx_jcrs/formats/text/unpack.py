"""A file's bytes, unpacked if they are gzip, and within the size limit."""

from __future__ import annotations

import gzip
import io
import os
import zlib

from cvx_jcrs.formats.text.source import MAX_BYTES, Source

_GZIP = b"\x1f\x8b"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    _GZIP: "compressed with gzip twice; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"BZh91AY": "compressed with bzip2; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
}


def read_bytes(source: Source) -> bytes:
    too_large = f"the file is larger than the limit of {MAX_BYTES >> 20} MiB"
    try:
        with open(source.file, "rb") as stream:
            if os.fstat(stream.fileno()).st_size > MAX_BYTES:
                raise source.error(None, too_large)
            # A pipe has no size, so the read itself is bounded too.
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise source.error(None, f"cannot read the file: {error.strerror}") from error
    if data.startswith(_GZIP) and len(data) <= MAX_BYTES:
        too_large = f"unpacked, {too_large}"
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise source.error(None, f"the gzip file is damaged or cut short: {error}") from None
    if len(data) > MAX_BYTES:
        raise source.error(None, too_large)
    for magic, kind in _UNREAD.items():
        if data.startswith(magic):
            raise source.error(None, f"the file is {kind}")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise source.error(None, "the file is a tar archive; unpack it first")
    return data
