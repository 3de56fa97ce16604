"""APDUs, as far as the station itself needs them."""

from datetime import datetime

from firmware.fisb import dlac
from firmware.fisb.header import Descriptor, Header, Time
from firmware.fisb.text_record import PayloadHeader, TextRecord

NOTAM_PRODUCT_ID = 8


def text_report(product_id: int, number: int, issued: datetime, text: str) -> bytes:
    """The data of one information frame: `text` just as given, tied to no airport."""
    header = Header(product_id=product_id, time=Time.of(issued, dated=True))
    record = TextRecord(number=number, year=issued.year % 100).around(dlac.encode(text))
    return header.to_bytes() + PayloadHeader().to_bytes() + record


def product_id_of(apdu: bytes) -> int:
    """Whatever form the rest of the header takes, and even if it is damaged."""
    return Descriptor.unpack(int.from_bytes(apdu[:2].ljust(2, b"\0"))).product_id
