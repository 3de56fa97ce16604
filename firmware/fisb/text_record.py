"""The payload header and text record (Aerodrome and Airspace Product Definitions §4, §5)."""

from typing import Annotated, Self

from msgspec import Struct

from firmware.bits import Coding, FieldError, Flag, Record, Unsigned
from firmware.fisb import dlac
from firmware.fisb.cursor import Cursor

TEXT_FORMAT = 2
OVERLAY_FORMAT = 8
PRODUCT_VERSION = 2
AT_LOCATION = 0
NO_REFERENCE = 255
MAX_CHARACTERS = 1500


class Name(Coding[str]):
    """DLAC in a field of fixed size."""

    def encode(self, value: str) -> int:
        return int.from_bytes(dlac.encode_field(value, self.width // 8))

    def decode(self, code: int) -> str:
        name = dlac.decode(code.to_bytes(self.width // 8))
        if 6 * len(name) > self.width:
            raise FieldError(f"tabs make the name {name!r} longer than its field")
        return name


class PayloadHeader(Record, frozen=True, kw_only=True):
    record_format: Annotated[int, Unsigned(4)] = TEXT_FORMAT
    version: Annotated[int, Unsigned(4)] = PRODUCT_VERSION
    record_count: Annotated[int, Unsigned(4)] = 1
    reserved: Annotated[int, Unsigned(4)] = 0
    location: Annotated[str, Name(24)] = ""
    reference_point: Annotated[int, Unsigned(8)] = NO_REFERENCE


class TextHeader(Record, frozen=True, kw_only=True):
    length: Annotated[int, Unsigned(16)]  # with this header
    number: Annotated[int, Unsigned(14)]
    year: Annotated[int, Unsigned(7)]
    active: Annotated[bool, Flag()]
    reserved: Annotated[int, Unsigned(2)] = 0


_HEADER_BYTES = 5


class TextRecord(Struct, frozen=True, kw_only=True, gc=False):
    """Without text it gives the report's status alone; `active=False` cancels the report."""

    number: int
    year: int  # its last two digits, or the last one for a TFR or FDC NOTAM
    active: bool = True
    text: str = ""  # fielded stations end it with a newline

    def to_bytes(self) -> bytes:
        if dlac.END_OF_TEXT in self.text:
            raise FieldError("a report cannot hold an end-of-text")
        codes = dlac.to_codes(self.text)
        if len(codes) > MAX_CHARACTERS:  # E5265
            codes = dlac.cut(codes, MAX_CHARACTERS - len(dlac.INCOMPLETE))
        elif 0 < len(codes) < MAX_CHARACTERS:
            codes += dlac.END_OF_TEXT
        return self.around(dlac.pack(codes))

    def around(self, coded: bytes) -> bytes:
        """This record, with text that is DLAC already."""
        length = _HEADER_BYTES + len(coded)
        header = TextHeader(length=length, number=self.number, year=self.year, active=self.active)
        return header.to_bytes() + coded

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        header = cursor.take(TextHeader)
        text = dlac.decode(cursor.take_bytes(header.length - _HEADER_BYTES))
        return cls(number=header.number, year=header.year, active=header.active, text=text)
