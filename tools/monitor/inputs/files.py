"""A log, a recording or I/Q as messages that all have a time, at once or at their own pace."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from drivers.clock import Clock as Timer
from firmware.adsb.report import Report
from firmware.units import SECOND
from station.errors import InputError
from tools.air import Air, Clock, Form, Heard
from tools.air.heard import OnError
from tools.air.recordings import read_recording
from tools.monitor.inputs.untimed import Pace
from tools.monitor.live import time_of

MAX_SILENCE_NS = 60 * SECOND  # long enough for everything on the display to time out


def messages_in(air: Air, on_error: OnError) -> Iterator[Heard | Report]:
    is_recording = air.form is Form.RECORDING
    is_empty = True
    for heard in read_recording(air.path, on_error) if is_recording else air.receptions(on_error):
        is_empty = False
        yield heard
    if is_empty:
        raise InputError(f"{air.path}: holds no messages")


def timed(messages: Iterable[Heard | Report]) -> Iterator[Heard | Report]:
    """Among dated lines, one without a time takes that of the one before."""
    pace, dated_ns = Pace(), None
    for heard in messages:
        if isinstance(heard, Report) or heard.time_ns is not None:
            dated_ns = time_of(heard) if isinstance(heard, Report) or heard.clock.is_utc else None
            yield heard
        elif dated_ns is None:
            yield replace(heard, time_ns=pace.time_ns(heard), clock=Clock.ESTIMATED)
        else:
            yield replace(heard, time_ns=dated_ns, clock=Clock.LOGGED)


def as_live(messages: Iterable[Heard | Report]) -> Iterator[Heard | Report]:
    """What comes down a pipe without a date is taken to be on the air now."""
    for heard in messages:
        is_undated = isinstance(heard, Heard) and not heard.clock.is_utc
        yield replace(heard, time_ns=None, clock=Clock.NONE) if is_undated else heard


def paced(
    messages: Iterable[Heard | Report], speed: float, timer: Timer
) -> Iterator[Heard | Report]:
    due_ns, latest_ns = timer.now_ns(), None
    for heard in messages:
        if (time_ns := time_of(heard)) is not None:
            step_ns = 0 if latest_ns is None else time_ns - latest_ns
            if not -MAX_SILENCE_NS < step_ns < 0:  # else it is merely out of order
                latest_ns = time_ns
                due_ns += round(min(max(step_ns, 0), MAX_SILENCE_NS) / speed)
                timer.sleep_until(due_ns)
        yield heard
