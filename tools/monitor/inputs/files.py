"""A log, a recording or I/Q as messages that all have a time, at once or at their own pace."""

from collections import Counter
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from drivers.clock import Clock as Timer
from firmware.adsb.report import Report
from firmware.bits import FieldError
from firmware.es import squitter
from firmware.es.airborne_position import AirbornePosition
from firmware.es.surface_position import SurfacePosition
from firmware.link import Link
from firmware.uat.uplink import HEADER_BYTES, UplinkHeader
from firmware.units import MILLISECOND, SECOND
from station.common.errors import InputError
from tools.air import Air, AirMessage, Clock, Form
from tools.air.message import OnError
from tools.air.recordings import read_recording
from tools.monitor.live import time_of

# JOINED: Times for a log that has none, from the rates at which things transmit.

_STEP_NS = MILLISECOND // 4
_SENDER_BYTES = 4
_ADDRESS_BITS = 27  # with the qualifier, or the control field
_SLACK = 4  # beside uplinks, which are the better clock: stations repeat what they relay


class TimeEstimator:
    """A new second begins with the first message that could not have been in the last.

    A station's slots rise through a second, and a target has one UAT message and two positions on
    1090 MHz. Seconds in which nothing repeats are missed, so this time runs slow.
    """

    def __init__(self) -> None:
        self._second_ns = self._within_ns = 0
        self._slots: dict[tuple[float, float], int] = {}
        self._counts: Counter[tuple[Link, int]] = Counter()

    def time_ns(self, heard: AirMessage) -> int:
        self._within_ns += _STEP_NS
        if not self._fits(heard) or self._within_ns >= SECOND:
            self._second_ns, self._within_ns = self._second_ns + SECOND, 0
            self._slots.clear()
            self._counts.clear()
            self._fits(heard)
        return self._second_ns + self._within_ns

    def _fits(self, heard: AirMessage) -> bool:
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


MAX_SILENCE_NS = 60 * SECOND  # long enough for everything on the display to time out


def messages_in(air: Air, on_error: OnError) -> Iterator[AirMessage | Report]:
    is_recording = air.form is Form.RECORDING
    is_empty = True
    for heard in read_recording(air.path, on_error) if is_recording else air.receptions(on_error):
        is_empty = False
        yield heard
    if is_empty:
        raise InputError(f"{air.path}: holds no messages")


def timed(messages: Iterable[AirMessage | Report]) -> Iterator[AirMessage | Report]:
    """Among dated lines, one without a time takes that of the one before."""
    pace, dated_ns = TimeEstimator(), None
    for heard in messages:
        if isinstance(heard, Report) or heard.time_ns is not None:
            dated_ns = time_of(heard) if isinstance(heard, Report) or heard.clock.is_utc else None
            yield heard
        elif dated_ns is None:
            yield replace(heard, time_ns=pace.time_ns(heard), clock=Clock.ESTIMATED)
        else:
            yield replace(heard, time_ns=dated_ns, clock=Clock.LOGGED)


def as_live(messages: Iterable[AirMessage | Report]) -> Iterator[AirMessage | Report]:
    """What comes down a pipe without a date is taken to be on the air now."""
    for heard in messages:
        is_undated = isinstance(heard, AirMessage) and not heard.clock.is_utc
        yield replace(heard, time_ns=None, clock=Clock.NONE) if is_undated else heard


def paced(
    messages: Iterable[AirMessage | Report], speed: float, timer: Timer
) -> Iterator[AirMessage | Report]:
    due_ns, latest_ns = timer.now_ns(), None
    for heard in messages:
        if (time_ns := time_of(heard)) is not None:
            step_ns = 0 if latest_ns is None else time_ns - latest_ns
            if not -MAX_SILENCE_NS < step_ns < 0:  # else it is merely out of order
                latest_ns = time_ns
                due_ns += round(min(max(step_ns, 0), MAX_SILENCE_NS) / speed)
                timer.sleep_until(due_ns)
        yield heard
