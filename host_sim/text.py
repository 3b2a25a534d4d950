"""Open a user's text file in any common encoding."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"\xd0\xcf\x11\xe0", "an Office document"),
    (b"{\\rtf", "rich text"),
    (b"%PDF", "a PDF"),
    (b"PAR1", "a Parquet file"),
    (b"MATLAB ", "a MATLAB file"),
)
_HEAD_BYTES = 1024


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("evencell-legacy", _as_legacy)


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    # In UTF-16 without a byte order mark, every other byte is zero. A file from a memory card that
    # lost power has zeros too, but in long runs.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * abs(odd - even) > len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


@contextmanager
def open_text(path: str | Path) -> Iterator[TextIO]:
    """UTF-8, -16 or -32, gzipped or not, with any line ending. Other bytes read as Windows-1252."""
    with ExitStack() as stack:
        try:
            file: Any = stack.enter_context(open(path, "rb"))
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"{path}: cannot be read ({cause}); check the name") from None
        try:
            if file.peek(2).startswith(b"\x1f\x8b"):
                file = stack.enter_context(gzip.open(file))
            head = file.peek(_HEAD_BYTES)[:_HEAD_BYTES]
            for mark, kind in _NOT_TEXT:
                if head.startswith(mark):
                    raise InputError(f"{path}: is {kind}; save it as plain text, or a table as CSV")
            yield stack.enter_context(io.TextIOWrapper(file, _encoding(head), "evencell-legacy"))
        except (gzip.BadGzipFile, zlib.error, EOFError):
            raise InputError(f"{path}: the gzip data is damaged; copy the file again") from None


def shown(text: object, most: int = 40) -> str:
    """A user's text, made short and safe for a one-line message."""
    clean = "".join(c if c.isprintable() else "?" for c in str(text).strip()[: most + 1])
    return clean if len(clean) <= most else clean[:most] + "..."
