"""The bursts that wait on the host, where they can still be recalled."""

import heapq
import threading
from collections.abc import Callable
from typing import NamedTuple

from firmware.radio import BurstResult, Outcome

MAX_WAITING = 4096


class Waiting(NamedTuple):
    """`tick` is the burst's reference point on its own device's counter."""

    tick: int
    serial: int
    payload: bytes


class Backlog:
    """Shared by the frame loop and a device's thread. A burst that is dropped goes to `report`."""

    def __init__(self, report: Callable[[BurstResult], None]) -> None:
        self._report = report
        self._lock = threading.Lock()
        self._heap: list[Waiting] = []
        self._closed = False

    def add(self, burst: Waiting) -> None:
        with self._lock:
            if self._closed or len(self._heap) >= MAX_WAITING:
                self._report(BurstResult(burst.serial, Outcome.FAILED))
            else:
                heapq.heappush(self._heap, burst)

    def take_before(self, tick: int) -> Waiting | None:
        with self._lock:
            return heapq.heappop(self._heap) if self._heap and self._heap[0].tick < tick else None

    def flush(self) -> None:
        self._drop(Outcome.FLUSHED)

    def close(self) -> None:
        self._closed = True
        self._drop(Outcome.FAILED)

    def _drop(self, outcome: Outcome) -> None:
        with self._lock:
            dropped, self._heap = self._heap, []
        for burst in sorted(dropped):
            self._report(BurstResult(burst.serial, outcome))
