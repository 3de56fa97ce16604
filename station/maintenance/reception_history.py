"""Each receiver's last hour and last day, for the status page's graphs."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean

from msgspec import Struct

from firmware.link import Link
from station.protocol.notices import ReceiverStatus

STEPS_S = {"hour": 10, "day": 240}
MAX_PERIODS = 360

Receiver = tuple[Link, str]


class Reception(Struct, frozen=True, kw_only=True, gc=False):
    """One receiver over one period. `None` is a gap in a graph."""

    messages_per_s: float | None = None
    peak_dbfs: float | None = None
    median_dbfs: float | None = None
    weakest_dbfs: float | None = None
    noise_dbfs: float | None = None
    range_nm: float | None = None


Period = dict[Receiver, Reception]


class ReceptionHistory:
    """`periods` are `step_s` long, oldest first. A period without a status is empty."""

    def __init__(self, step_s: int) -> None:
        self.step_s = step_s
        self.periods: deque[Period] = deque(maxlen=MAX_PERIODS)
        self._number: int | None = None
        self._pending: dict[Receiver, list[ReceiverStatus]] = {}

    def add(self, posix_s: float, statuses: Iterable[ReceiverStatus]) -> None:
        number = int(posix_s // self.step_s)
        if self._number is not None and number != self._number:
            self.periods.append({key: _summary(each) for key, each in self._pending.items()})
            self.periods.extend({} for _ in range(min(number - self._number - 1, MAX_PERIODS)))
            self._pending = {}
        self._number = number
        for status in statuses:
            self._pending.setdefault((status.link, status.source), []).append(status)


def _summary(statuses: Sequence[ReceiverStatus]) -> Reception:
    """A period in which the receiver had a problem is a gap, so that a mean hides no outage."""
    if any(each.problem for each in statuses):
        return Reception()
    recent = [each.recent for each in statuses if each.recent]
    return Reception(
        messages_per_s=_of(fmean, (each.messages_per_s for each in recent)),
        peak_dbfs=_of(max, (each.peak_dbfs for each in recent)),
        median_dbfs=_of(fmean, (each.median_dbfs for each in recent)),
        weakest_dbfs=_of(min, (each.weakest_dbfs for each in recent)),
        noise_dbfs=_of(fmean, (each.noise_dbfs for each in statuses)),
        range_nm=_of(max, (each.range_nm for each in recent)),
    )


def _of(combine: Callable[[list[float]], float], values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(combine(known), 2) if known else None
