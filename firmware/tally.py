"""Counts of what was sent and what was not (E109 to E116)."""

from bisect import bisect_left
from collections import Counter
from enum import StrEnum
from itertools import accumulate

from firmware.link import Link, Service
from firmware.units import MILLISECOND


class Event(StrEnum):
    SENT = "sent"
    DISCARDED = "discarded"
    REPLACED = "replaced"  # by a newer update, before it was sent
    FRAMES_SENT = "frames_sent"
    FRAMES_DISCARDED = "frames_discarded"
    REPEATS_ON_TIME = "repeats_on_time"
    REPEATS_LATE = "repeats_late"


# Counts are of messages, unless the event's name says otherwise. They only grow; a report of one
# period is the difference of two copies.
Tally = Counter[tuple[Link, Service, Event]]


class Histogram:
    """Durations, rounded up to the millisecond, so that memory stays level however many come."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, duration_ns: int) -> None:
        self._counts[-(-duration_ns // MILLISECOND)] += 1

    def percentile_ms(self, percent: float) -> int | None:
        durations_ms = sorted(self._counts)
        totals = list(accumulate(map(self._counts.__getitem__, durations_ms)))
        return durations_ms[bisect_left(totals, totals[-1] * percent / 100)] if totals else None
