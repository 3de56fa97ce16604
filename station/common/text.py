"""Reads text files in any common encoding, and escapes untrusted text for display."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, cast

from station.common.errors import InputError

STDIN = Path("-")
MAX_LINE_CHARS = 4 * 1024 * 1024  # room for the largest central message as JSON

_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


@contextmanager
def open_bytes(path: Path) -> Iterator["io.BufferedReader[Any]"]:
    """Open a file, or standard input for `-`, undoing gzip."""
    with ExitStack() as stack:
        try:
            raw = sys.stdin.buffer if path == STDIN else stack.enter_context(path.open("rb"))
            stream = cast("io.BufferedReader[Any]", raw)
            if stream.peek(2).startswith(_GZIP_MAGIC):
                stream = io.BufferedReader(stack.enter_context(gzip.GzipFile(fileobj=stream)))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        try:
            yield stream
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path}: the gzip data is damaged or cut off ({error})") from None


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, whatever the encoding, line ending or compression.

    Bytes that are not text become U+FFFD, so that the reader of that line can reject it.
    """
    with open_bytes(path) as stream:
        yield from lines_of(stream, path)


def lines_of(stream: "io.BufferedReader[Any]", path: Path) -> Iterator[tuple[int, str]]:
    """`read_lines` for a stream that `open_bytes` has opened."""
    with io.TextIOWrapper(stream, _encoding_of(stream.peek(4)), errors="replace") as text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARS + 1), ""), 1):
            if len(line) > MAX_LINE_CHARS:
                raise InputError(f"{path}: line {number}: over {MAX_LINE_CHARS:,} characters")
            # Files joined end to end have a mark in the middle; DOS tools end one with Ctrl-Z.
            yield number, line.lstrip("\ufeff").rstrip("\n\x1a")


def _encoding_of(head: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(marks):
            return encoding
    if head[:2].count(0) == 1:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8"


def printable(text: str, limit: int = 200) -> str:
    """Untrusted text as one short line that cannot control a terminal or forge a log entry."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:limit])
    return shown + "..." if len(text) > limit else shown
