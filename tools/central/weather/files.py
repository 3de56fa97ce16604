"""Reads a weather file within size limits, detecting its format from its content."""

import io
from pathlib import Path

from station.common.text import decode_text, open_bytes
from tools.central.weather.report import BadReportError
from tools.documents import parse_json

MAX_TEXT_BYTES = 32 << 20
MAX_GRID_BYTES = 256 << 20

TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
GRIB_MAGIC = b"GRIB"
_GRID_MAGIC = (*TIFF_MAGIC, b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF", GRIB_MAGIC)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save it as CSV",
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture without coordinates",
}


def is_grid(path: Path) -> bool:
    with open_bytes(path) as stream:
        return stream.read(4) in _GRID_MAGIC


def read_bytes(path: Path, limit: int) -> bytes:
    with open_bytes(path) as stream:
        data = b"".join(_chunks(stream, limit))
    if len(data) > limit:
        raise BadReportError(f"is over {limit >> 20} MiB")
    return data


def _chunks(stream: io.BufferedIOBase, limit: int) -> list[bytes]:
    chunks = [stream.read(1 << 20)]
    while chunks[-1] and len(chunks) << 20 <= limit:
        chunks.append(stream.read(1 << 20))
    return chunks


def read_text(path: Path) -> str:
    """The text with LF line endings. It ends with a newline only if the file does."""
    data = read_bytes(path, MAX_TEXT_BYTES)
    if data[:4] in _OTHER_FORMATS:
        raise BadReportError(f"is {_OTHER_FORMATS[data[:4]]}")
    return decode_text(data.replace(b"\r\r\n", b"\n"))  # as teleprinters end a line


def read_json(text: str) -> object:
    try:
        return parse_json(text)
    except ValueError as error:
        raise BadReportError(str(error)) from None
