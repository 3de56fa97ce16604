"""Reads the header of a WAV or RF64 file of I/Q, as SDR#, SDR++, HDSDR and SDRuno write it."""

import io
import struct

from msgspec import Struct

_FORMAT = struct.Struct("<HHI6xH")
_EXTENSIBLE = 0xFFFE
_SUBFORMAT = slice(24, 26)
_AUXI_FREQUENCY = slice(32, 36)  # after the start and stop times
_DS64_DATA_BYTES = slice(8, 16)
_DATATYPES = {
    (1, 8): "cu8",
    (1, 16): "ci16_le",
    (1, 24): "ci24_le",
    (1, 32): "ci32_le",
    (3, 32): "cf32_le",
    (3, 64): "cf64_le",
}
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0x7FFFF000, 0xFFFFFFFF)  # left by a recorder that never finished
_MAX_HEADER_BYTES = 1 << 20


class WavHeader(Struct, frozen=True):
    """`data_bytes` is None where the samples run to the end of the file."""

    datatype: str
    rate_hz: float
    frequency_hz: float | None
    header_bytes: int
    data_bytes: int | None


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_header(stream: io.BufferedIOBase) -> WavHeader:
    """Read up to the first sample. Raises `ValueError` unless the file holds I/Q."""
    chunks: dict[bytes, bytes] = {}
    offset = len(stream.read(12))
    while True:
        head = stream.read(8)
        name, size, offset = head[:4], int.from_bytes(head[4:], "little"), offset + 8
        if name == b"data" and len(chunks.get(b"fmt ", b"")) >= _FORMAT.size:
            break
        if len(head) < 8 or (offset := offset + size + size % 2) > _MAX_HEADER_BYTES:
            raise ValueError("the WAV header is damaged or cut off")
        chunks[name] = stream.read(size + size % 2)

    coding, channels, rate_hz, bits = _FORMAT.unpack_from(chunks[b"fmt "])
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(chunks[b"fmt "][_SUBFORMAT], "little")
    if channels != 2:
        raise ValueError(f"I/Q has 2 channels, and this has {channels}; record baseband, not audio")
    if (coding, bits) not in _DATATYPES:
        raise ValueError(f"WAV format {coding} with {bits} bits is neither PCM nor floating point")
    data_bytes = None if size in _UNKNOWN_SIZES else size
    if b"ds64" in chunks:
        data_bytes = int.from_bytes(chunks[b"ds64"][_DS64_DATA_BYTES], "little") or None
    auxi = chunks.get(b"auxi", b"")
    is_xml = b"<" in auxi[:4]  # SDR Console's
    frequency_hz = 0 if is_xml else int.from_bytes(auxi[_AUXI_FREQUENCY], "little")
    return WavHeader(_DATATYPES[coding, bits], rate_hz, frequency_hz or None, offset, data_bytes)
