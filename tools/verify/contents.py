"""Splits one station's uplinks into information frames, and decodes their FIS-B APDUs."""

from collections.abc import Iterator

from msgspec import Struct, field

from firmware.bits import FieldError
from firmware.fisb.codec import Message
from firmware.fisb.reassembly import Reassembler
from firmware.fisb.twgo import TwgoProduct
from tools.verify.standard import bits
from tools.verify.stations import Station

APDU, REPORT_LIST, SERVICE_STATUS = 0, 14, 15  # Table 3-13
NOTAM = 8

_HEADER_BYTES = 8
_DATA_VALID = 51
_OUTAGE_NUMBERS = range(10_000, 12_000)


class Frame(Struct, frozen=True, gc=False):
    """`length` is what the frame claims; `data` is shorter if the uplink ends first."""

    place: str
    second: int | None
    length: int
    reserved: int
    frame_type: int
    data: bytes


class Contents(Struct):
    """`fills` are what follows the frames of each uplink, by its place.

    `products` are the messages that each APDU holds or completes, or why it cannot be read.
    """

    frames: list[Frame] = field(default_factory=list)
    fills: list[tuple[str, bytes]] = field(default_factory=list)
    products: list[tuple[Frame, Message | str]] = field(default_factory=list)

    def of_type(self, frame_type: int) -> Iterator[Frame]:
        whole = (each for each in self.frames if len(each.data) == each.length)
        return (each for each in whole if each.frame_type == frame_type)

    def timed_messages(self) -> Iterator[tuple[int, str, Message]]:
        for frame, message in self.products:
            if frame.second is not None and not isinstance(message, str):
                yield frame.second, frame.place, message

    def outage_seconds(self) -> list[int]:
        return sorted(second for second, _, each in self.timed_messages() if is_outage_notice(each))


def is_outage_notice(message: Message) -> bool:
    if not isinstance(message, TwgoProduct) or message.product_id != NOTAM:
        return False
    return any(each.number in _OUTAGE_NUMBERS and "OUTAGE" in each.text for each in message.texts)


def read_contents(station: Station) -> Contents:
    contents = Contents()
    second_of = {id(each.message): each.second for each in station.slotted}
    for uplink in station.uplinks:
        rest = uplink.payload[_HEADER_BYTES:]
        while bits(uplink.payload, _DATA_VALID) and len(rest) >= 2 and (length := bits(rest, 1, 9)):
            fields = (length, bits(rest, 10, 12), bits(rest, 13, 16), rest[2 : 2 + length])
            contents.frames.append(Frame(uplink.place, second_of.get(id(uplink)), *fields))
            rest = rest[2 + length :]
        if bits(uplink.payload, _DATA_VALID):
            contents.fills.append((uplink.place, rest))
    reassembler, now_s = Reassembler(), 0
    for frame in contents.of_type(APDU):
        now_s = frame.second or now_s
        try:
            if message := reassembler.add(frame.data, now_s):
                contents.products.append((frame, message))
        except FieldError as error:
            contents.products.append((frame, str(error)))
    return contents
