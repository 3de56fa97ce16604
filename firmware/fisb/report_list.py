"""The Current Report List (CRL) frame (FAA-E-3006B §3.2.1.4 and Appendix B).

This is its layout. `firmware.schedule.crl_builder` decides what a list holds and when it is sent.
"""

from typing import Annotated, Self

from msgspec import Struct

from firmware.bits import FieldError, Flag, Record, Unsigned

MAX_ITEMS = 138
RANGE_STEP_NM = 5

# Product id: seconds between lists (E5259 to E5301). Of NOTAMs, only TFRs are listed.
INTERVALS_S = {8: 300, 11: 150, 12: 150, 14: 150, 15: 300, 16: 300, 17: 300}

_LOCATION_BYTES = 3
_ITEM_BYTES = 3


class _Header(Record, frozen=True, kw_only=True):
    product_id: Annotated[int, Unsigned(11)]
    tfr: Annotated[bool, Flag()]
    reserved: Annotated[int, Unsigned(2)] = 0
    overflow: Annotated[bool, Flag()]
    has_location: Annotated[bool, Flag()]
    range_steps: Annotated[int, Unsigned(8)]


class ReportItem(Record, frozen=True, kw_only=True):
    reserved: Annotated[int, Unsigned(1)] = 0
    year: Annotated[int, Unsigned(7)]  # or the month, for the products that number by month
    text: Annotated[bool, Flag()]
    graphic: Annotated[bool, Flag()]
    number: Annotated[int, Unsigned(14)]


class ReportList(Struct, frozen=True, kw_only=True, gc=False):
    product_id: int
    tfr: bool = False
    overflow: bool = False
    range_nm: int
    location: bytes = b""  # four DLAC characters, or none
    items: tuple[ReportItem, ...] = ()

    def to_bytes(self) -> bytes:
        if len(self.items) > MAX_ITEMS:
            raise FieldError(f"a report list holds {MAX_ITEMS} items, not {len(self.items)}")
        if len(self.location) not in (0, _LOCATION_BYTES):
            raise FieldError(f"a location id has {_LOCATION_BYTES} bytes")
        header = _Header(
            product_id=self.product_id,
            tfr=self.tfr,
            overflow=self.overflow,
            has_location=bool(self.location),
            range_steps=self.range_nm // RANGE_STEP_NM,
        )
        items = b"".join(item.to_bytes() for item in self.items)
        return header.to_bytes() + self.location + bytes([len(self.items)]) + items

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        header_end = _Header.bit_width() // 8
        header = _Header.from_bytes(data[:header_end])
        count_at = header_end + _LOCATION_BYTES * header.has_location
        if len(data) <= count_at or len(data) != count_at + 1 + _ITEM_BYTES * data[count_at]:
            raise FieldError(f"a report list of {len(data)} bytes disagrees with its own count")
        starts = range(count_at + 1, len(data), _ITEM_BYTES)
        return cls(
            product_id=header.product_id,
            tfr=header.tfr,
            overflow=header.overflow,
            range_nm=header.range_steps * RANGE_STEP_NM,
            location=data[header_end:count_at],
            items=tuple(ReportItem.from_bytes(data[at : at + _ITEM_BYTES]) for at in starts),
        )
