"""Times for a log that has none, from the rates at which things transmit."""

from collections import Counter

from firmware.bits import FieldError
from firmware.es import squitter
from firmware.es.airborne_position import AirbornePosition
from firmware.es.surface_position import SurfacePosition
from firmware.link import Link
from firmware.uat.uplink import HEADER_BYTES, UplinkHeader
from firmware.units import MILLISECOND, SECOND
from tools.air import Heard

_STEP_NS = MILLISECOND // 4
_SENDER_BYTES = 4
_ADDRESS_BITS = 27  # with the qualifier, or the control field
_SLACK = 4  # beside uplinks, which are the better clock: stations repeat what they relay


class Pace:
    """A new second begins with the first message that could not have been in the last.

    A station's slots rise through a second, and a target has one UAT message and two positions on
    1090 MHz. Seconds in which nothing repeats are missed, so this time runs slow.
    """

    def __init__(self) -> None:
        self._second_ns = self._within_ns = 0
        self._slots: dict[tuple[float, float], int] = {}
        self._counts: Counter[tuple[Link, int]] = Counter()

    def time_ns(self, heard: Heard) -> int:
        self._within_ns += _STEP_NS
        if not self._fits(heard) or self._within_ns >= SECOND:
            self._second_ns, self._within_ns = self._second_ns + SECOND, 0
            self._slots.clear()
            self._counts.clear()
            self._fits(heard)
        return self._second_ns + self._within_ns

    def _fits(self, heard: Heard) -> bool:
        if heard.is_uplink:
            header = UplinkHeader.from_bytes(heard.payload[:HEADER_BYTES])
            before = self._slots.get((header.lat, header.lon), 0)
            self._slots[header.lat, header.lon] = header.slot
            return header.slot > before
        if heard.link is Link.ES and not _is_position(heard.payload):
            return True
        header_bits = int.from_bytes(heard.payload[:_SENDER_BYTES])
        sender = (heard.link, header_bits % (1 << _ADDRESS_BITS))
        self._counts[sender] += 1
        rate = 1 if heard.link is Link.UAT else 2
        return self._counts[sender] <= rate * (_SLACK if self._slots else 1)


def _is_position(payload: bytes) -> bool:
    try:
        message = squitter.decode(payload)
    except FieldError:
        return False
    return isinstance(getattr(message, "content", None), AirbornePosition | SurfacePosition)
