"""Reads text files in any common encoding, and escapes untrusted text for display."""

import codecs
import gzip
import io
import json
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, cast

from station.common.errors import InputError

STDIN = Path("-")
MAX_LINE_CHARS = 4 * 1024 * 1024  # room for the largest central message as JSON

_FALLBACK = "skymast-windows-1252"
_TYPOGRAPHIC = re.compile("[‘’“”„–−\xa0\ufffd]")
_FOREIGN_RUN = re.compile(rb"[\xa1-\xff]{4}")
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

    Bytes that are not UTF-8 are read as Windows-1252, which Notepad and Excel call ANSI. What is
    plainly not that either becomes U+FFFD, so that the reader of that line can reject it.
    """
    with open_bytes(path) as stream:
        yield from lines_of(stream, path)


def lines_of(stream: "io.BufferedReader[Any]", path: Path) -> Iterator[tuple[int, str]]:
    """`read_lines` for a stream that `open_bytes` has opened."""
    with io.TextIOWrapper(stream, _encoding_of(stream.peek(4)), errors=_FALLBACK) as text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARS + 1), ""), 1):
            if len(line) > MAX_LINE_CHARS:
                raise InputError(f"{path}: line {number}: over {MAX_LINE_CHARS:,} characters")
            # Files joined end to end have a mark in the middle; DOS tools end one with Ctrl-Z.
            yield number, line.lstrip("\ufeff").rstrip("\n\x1a")


def decode_text(data: bytes) -> str:
    """`read_lines` for a whole file that is in memory: its text, with LF line endings."""
    text = data.decode(_encoding_of(data[:4]), _FALLBACK)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a")


def typography_in(line: str) -> str | None:
    """What is wrong, if a word processor has changed a quote, a minus sign or a space."""
    odd = _TYPOGRAPHIC.search(line)
    return odd and f"U+{ord(odd[0]):04X} comes from a word processor; retype it in plain ASCII"


def json_cause(error: json.JSONDecodeError) -> str:
    return typography_in(error.doc[error.pos : error.pos + 1]) or error.msg


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Western text has accents here and there. A run of such bytes is some other code page."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    data, start, end = error.object, error.start, error.end
    if error.encoding != "utf-8" or _FOREIGN_RUN.search(data, max(0, start - 3), end + 3):
        return "\ufffd", end
    return data[start:end].decode("cp1252", "replace"), end


codecs.register_error(_FALLBACK, _as_windows_1252)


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
