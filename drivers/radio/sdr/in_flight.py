"""Matches an SDR's stream events to the bursts that it was given, to find each one's outcome.

A device's reports name no burst. They bear the time of the event, and come in order.
"""

from collections import deque
from collections.abc import Callable

from msgspec import Struct

from drivers.soapy.device import Code, StreamResult
from firmware.radio import BurstResult, Outcome


class _Entry(Struct, frozen=True, gc=False):
    serial: int
    start_ns: int
    end_ns: int


class AwaitingConfirmation:
    """Gives `report` one result for each burst. A burst is SENT only if the device confirms it."""

    def __init__(self, report: Callable[[BurstResult], None]) -> None:
        self._report = report
        self._open: deque[_Entry] = deque()

    def add(self, serial: int, start_ns: int, end_ns: int) -> None:
        self._open.append(_Entry(serial, start_ns, end_ns))

    def note(self, event: StreamResult) -> None:
        if not self._open:
            return
        time_ns = self._open[0].end_ns - 1 if event.time_ns is None else event.time_ns
        if event.code == Code.TIME_ERROR:
            # The device was sending nothing then, so every burst due by then has missed its time.
            while self._open and self._open[0].start_ns <= time_ns:
                self._settle(Outcome.LATE)
        elif event.code < 0:
            self._settle_last(Outcome.FAILED, lambda entry: entry.start_ns <= time_ns)
        elif event.ends_burst:
            # The middle, because the next burst may start on the tick at which this one ended.
            self._settle_last(
                Outcome.SENT, lambda entry: entry.start_ns + entry.end_ns < 2 * time_ns
            )

    def awaits_one_ended_before(self, time_ns: int) -> bool:
        return bool(self._open) and self._open[0].end_ns < time_ns

    def fail_all(self) -> None:
        while self._open:
            self._settle(Outcome.FAILED)

    def _settle_last(self, outcome: Outcome, passed: Callable[[_Entry], bool]) -> None:
        """Give `outcome` to the last burst that has `passed`; those before it had no report."""
        while self._open and passed(self._open[0]):
            last = len(self._open) == 1 or not passed(self._open[1])
            self._settle(outcome if last else Outcome.FAILED)

    def _settle(self, outcome: Outcome) -> None:
        self._report(BurstResult(self._open.popleft().serial, outcome))
