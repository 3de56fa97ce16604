"""Text reports as APDUs (SRT-047 Appendix D), as far as the station itself needs them."""

from datetime import datetime
from typing import Annotated

from firmware.bits import Flag, Record, Unsigned
from firmware.fisb import dlac

NOTAM_PRODUCT_ID = 8


class _DatedHeader(Record, frozen=True, kw_only=True):
    """An APDU header without segmentation, in the form that holds a month and day."""

    options: Annotated[int, Unsigned(3)] = 0
    product_id: Annotated[int, Unsigned(11)]
    segmented: Annotated[bool, Flag()] = False
    time_option: Annotated[int, Unsigned(2)] = 2
    month: Annotated[int, Unsigned(4)]
    day: Annotated[int, Unsigned(5)]
    hour: Annotated[int, Unsigned(5)]
    minute: Annotated[int, Unsigned(6)]
    fill: Annotated[int, Unsigned(3)] = 0


class _PayloadHeader(Record, frozen=True, kw_only=True):
    """One record of unformatted text, tied to no airport."""

    record_format: Annotated[int, Unsigned(4)] = 2
    product_version: Annotated[int, Unsigned(4)] = 2
    record_count: Annotated[int, Unsigned(4)] = 1
    reserved: Annotated[int, Unsigned(4)] = 0
    location: Annotated[int, Unsigned(24)] = 0
    reference_point: Annotated[int, Unsigned(8)] = 255


class _TextRecordHeader(Record, frozen=True, kw_only=True):
    length: Annotated[int, Unsigned(16)]  # with this header
    number: Annotated[int, Unsigned(14)]
    year: Annotated[int, Unsigned(7)]
    active: Annotated[bool, Flag()] = True
    reserved: Annotated[int, Unsigned(2)] = 0


def text_report(product_id: int, number: int, issued: datetime, text: str) -> bytes:
    """The data of one information frame."""
    header = _DatedHeader(
        product_id=product_id,
        month=issued.month,
        day=issued.day,
        hour=issued.hour,
        minute=issued.minute,
    )
    coded = dlac.encode(text)
    record = _TextRecordHeader(
        length=_TextRecordHeader.bit_width() // 8 + len(coded),
        number=number,
        year=issued.year % 100,
    )
    return header.to_bytes() + _PayloadHeader().to_bytes() + record.to_bytes() + coded


def product_id_of(apdu: bytes) -> int:
    """Bits 4 to 14, whatever form the rest of the header takes."""
    return int.from_bytes(apdu[:2].ljust(2, b"\0")) >> 2 & 0x7FF
