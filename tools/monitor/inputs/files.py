"""Plays a log, a recording or I/Q, at once or in real time, and estimates any missing times."""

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
from tools.air import Air, AirMessage, Clock
from tools.air.message import OnError
from tools.monitor.live import time_of

MAX_SILENCE_NS = 60 * SECOND  # long enough for everything on the display to time out

_STEP_NS = MILLISECOND // 4
_SENDER_BYTES = 4
_ADDRESS_BITS = 27  # with the qualifier, or the control field
# With uplinks present, allow this many times a target's usual rate: the uplinks are the better
# clock, and stations repeat what they relay.
_SLACK = 4


class TimeEstimator:
    """Estimates times for a log that has none, from the known transmission rates.

    A new second begins with the first message that cannot belong to the current one. A station's
    slots rise through a second, and in each second a target has one UAT message and two positions
    on 1090 MHz. Seconds in which nothing repeats are missed, so the estimate runs slow.
    """

    def __init__(self) -> None:
        self._second_ns = self._within_ns = 0
        self._slots: dict[tuple[float, float], int] = {}
        self._counts: Counter[tuple[Link, int]] = Counter()

    def time_ns(self, message: AirMessage) -> int:
        self._within_ns += _STEP_NS
        if not self._fits(message) or self._within_ns >= SECOND:
            self._second_ns, self._within_ns = self._second_ns + SECOND, 0
            self._slots.clear()
            self._counts.clear()
            self._fits(message)
        return self._second_ns + self._within_ns

    def _fits(self, message: AirMessage) -> bool:
        if message.is_uplink:
            header = UplinkHeader.from_bytes(message.payload[:HEADER_BYTES])
            before = self._slots.get((header.lat, header.lon), 0)
            self._slots[header.lat, header.lon] = header.slot
            return header.slot > before
        if message.link is Link.ES and not _is_position(message.payload):
            return True
        header_bits = int.from_bytes(message.payload[:_SENDER_BYTES])
        sender = (message.link, header_bits % (1 << _ADDRESS_BITS))
        self._counts[sender] += 1
        rate = 1 if message.link is Link.UAT else 2
        return self._counts[sender] <= rate * (_SLACK if self._slots else 1)


def _is_position(payload: bytes) -> bool:
    try:
        message = squitter.decode(payload)
    except FieldError:
        return False
    return isinstance(getattr(message, "content", None), AirbornePosition | SurfacePosition)


def messages_in(air: Air, on_error: OnError) -> Iterator[AirMessage | Report]:
    is_empty = True
    for message in air.contents(on_error):
        is_empty = False
        yield message
    if is_empty:
        raise InputError(f"{air.path}: holds no messages{air.advice()}")


def timed(messages: Iterable[AirMessage | Report]) -> Iterator[AirMessage | Report]:
    """Give every message a time: that of the timed line before it, or else an estimate.

    In a log that has dates, a receiver's counter measures the time since the last of them.
    """
    estimator = TimeEstimator()
    last_ns, dated, count_origin_ns = None, False, None
    for message in messages:
        if isinstance(message, Report) or (message.time_ns is not None and message.clock.is_utc):
            last_ns, dated, count_origin_ns = time_of(message), True, None
            yield message
        elif message.time_ns is not None and (message.clock is not Clock.COUNTED or not dated):
            last_ns, dated = message.time_ns, False
            yield message
        elif last_ns is None:
            yield replace(message, time_ns=estimator.time_ns(message), clock=Clock.ESTIMATED)
        else:
            if message.time_ns is not None:
                if count_origin_ns is None:
                    count_origin_ns = last_ns - message.time_ns
                last_ns = count_origin_ns + message.time_ns
            yield replace(message, time_ns=last_ns, clock=Clock.LOGGED if dated else Clock.COUNTED)


def as_live(messages: Iterable[AirMessage | Report]) -> Iterator[AirMessage | Report]:
    """Treat piped messages that have no UTC time as arriving now, unless a counter times them."""
    has_dates = False
    for message in messages:
        if isinstance(message, Report) or message.clock.is_utc:
            has_dates = True
            yield message
        elif message.clock is Clock.COUNTED and not has_dates:
            yield message
        else:
            yield replace(message, time_ns=None, clock=Clock.NONE)


def paced(
    messages: Iterable[AirMessage | Report], speed: float, timer: Timer, *, is_piped: bool = False
) -> Iterator[AirMessage | Report]:
    """A pipe may be live, and waiting for its counter would then leave the display behind."""
    due_ns, latest_ns = timer.now_ns(), None
    for message in messages:
        is_counted = isinstance(message, AirMessage) and message.clock is Clock.COUNTED
        if (time_ns := time_of(message)) is not None and not (is_piped and is_counted):
            step_ns = 0 if latest_ns is None else time_ns - latest_ns
            if not -MAX_SILENCE_NS < step_ns < 0:  # else it is merely out of order
                latest_ns = time_ns
                due_ns += round(min(max(step_ns, 0), MAX_SILENCE_NS) / speed)
                timer.sleep_until(due_ns)
        yield message
