"""Reads MRMS's GRIB2, whose values are a PNG, a strip at a time.

GDAL's GRIB driver holds a national mosaic several times over, in 400 MB. So it is given only a copy
with four cells, for the name and the time, and GDAL's PNG driver is given the values.
"""

import struct
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from msgspec.structs import replace
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import MemoryFile

from tools.central.weather.grids.gdal import read_gdal, windows
from tools.central.weather.grids.planes import Raster, Values, check_size
from tools.central.weather.report import BadReportError

_DISCIPLINE = 209
_PNG_PACKING = 41
_LOCAL_USE = 2
_SECTIONS = [1, 3, 4, 5, 6, 7]
_START_BYTES = 16
_END = b"7777"
# Grid template 3.0: its size, the unit of its angles, its first and last cells, and their order
_GRID = struct.Struct(">7xH16x2I2I2Ix2I8xB")
_PACKING = struct.Struct(">4xHf2HBx")  # the template, the reference value, two scales, the bits


def read_mrms(data: bytes) -> Raster | None:
    """None for any other form of GRIB."""
    sections = _sections(data)
    if data[6:8] != bytes([_DISCIPLINE, 2]) or [number for number, _ in sections] != _SECTIONS:
        return None
    identity, grid, product, packing, bitmap, png = (body for _, body in sections)
    if (len(grid), len(packing), bitmap) != (_GRID.size, _PACKING.size, b"\xff"):
        return None
    template, columns, rows, basic, parts, *corners, order = _GRID.unpack(grid)
    method, reference, binary, decimal, bits = _PACKING.unpack(packing)
    microdegrees = basic == 0 or parts == basic * 10**6
    if template or order or method != _PNG_PACKING or bits < 8 or not microdegrees:
        return None
    check_size(rows, columns, 1)
    north, west, south, east = (_signed(each, 32) / 1e6 for each in corners)
    four, two = (4).to_bytes(4), (2).to_bytes(4)
    small = grid[:1] + four + grid[5:25] + two + two + grid[33:]
    bodies = identity, small, product, four + bytes(12), bitmap, b""
    named = read_gdal(_message(data, bodies))
    scales = 2.0 ** _signed(binary, 16), 10.0 ** -_signed(decimal, 16)
    strips = partial(_strips, png, (rows, columns), reference, *scales)
    return replace(
        named,
        x=np.linspace(west, west + (east - west) % 360, columns),
        y=np.linspace(north, south, rows),
        planes=[replace(named.planes[0], strips=strips)],
    )


def _sections(data: bytes) -> list[tuple[int, bytes]]:
    """The number and the body of each, or none unless the data is one whole message."""
    sections: list[tuple[int, bytes]] = []
    start = _START_BYTES
    while len(sections) < len(_SECTIONS) and start + 5 <= len(data):
        end = start + int.from_bytes(data[start : start + 4])
        if data[start + 4] != _LOCAL_USE:
            sections.append((data[start + 4], data[start + 5 : end]))
        start = max(end, start + 5)
    return sections if data[start : start + 5] == _END else []


def _message(like: bytes, bodies: tuple[bytes, ...]) -> bytes:
    sections = b"".join(
        (len(body) + 5).to_bytes(4) + bytes([number]) + body
        for number, body in zip(_SECTIONS, bodies, strict=True)
    )
    return like[:8] + (_START_BYTES + len(sections + _END)).to_bytes(8) + sections + _END


def _signed(code: int, bits: int) -> int:
    """GRIB writes a sign and a magnitude."""
    negative, magnitude = divmod(code, 1 << bits - 1)
    return -magnitude if negative else magnitude


def _strips(
    png: bytes, shape: tuple[int, int], reference: float, binary: float, decimal: float
) -> Iterator[Values]:
    memory = MemoryFile(png)
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        source = memory.open(driver="PNG")
    with memory, source:
        if source.shape != shape:
            raise BadReportError("its values are not of the size of its grid")
        for window in windows(source):
            first, *others = source.read(window=window)
            codes = first.astype(np.float32)
            for band in others:  # a code of 24 or 32 bits is stored as colours
                codes *= 256
                codes += band
            codes *= binary
            codes += reference
            codes *= decimal
            yield codes
