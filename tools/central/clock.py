"""The central's time: its system clock, checked against its stations' GNSS time."""

import logging
import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

_log = logging.getLogger(__name__)

MAX_CORRECTION_S = 10
ALERT_S = 0.5  # a third of the time that a track has to get on the air
_STEP_S = 1.0
_STEP_ALERT_S = 60
_TOLERANCE_S = 0.08  # a station's time is that of its last tick, which is up to 50 ms old
_SAMPLE_LIFE_S = 60


class _Sample(NamedTuple):
    """GNSS time less the system clock's was within these bounds, at a monotonic time."""

    least_s: float
    most_s: float
    at_s: float


class CentralClock:
    """A small error is corrected. After a large one, or a step, there is a `fault`.

    Each measurement is a range, as wide as the round trip. The correction moves only as far as
    that range demands, so a slow network or an overloaded central is not taken for a bad clock.
    """

    def __init__(self, system: Callable[[], float], monotonic: Callable[[], float]) -> None:
        self.monotonic = monotonic
        self.error_s = 0.0  # GNSS time less the system clock's
        self.fault: str | None = None  # while there is one, the central changes nothing
        self.epoch = 0  # counts the jumps of `now_s`, after which earlier work is in doubt
        self._system = system
        self._boot_s = system() - monotonic()
        self._samples: dict[str, _Sample] = {}
        self._step_s, self._stepped_s = 0.0, -math.inf
        self._estimated_s = -math.inf

    @property
    def measured_by(self) -> int:
        """How many stations have lately given their time."""
        return len(self._samples)

    @property
    def alert(self) -> str | None:
        if self.fault:
            return self.fault
        if abs(self.error_s) > ALERT_S:
            return f"{self._error()}, which is being corrected for"
        return self._step() if self.monotonic() - self._stepped_s < _STEP_ALERT_S else None

    def now_s(self) -> float:
        return self.corrected_s(self._system())

    def corrected_s(self, system_s: float) -> float:
        return system_s + self.error_s

    def measure(self, station: str, station_s: float, after_s: float) -> None:
        """The station's clock read `station_s` between the monotonic time `after_s` and now."""
        self._watch_for_step()
        least_s, now_s = station_s - self._system(), self.monotonic()
        if not self._samples:
            self._estimated_s = -math.inf
        self._samples[station] = _Sample(least_s, least_s + now_s - after_s, now_s)
        self.review()

    def review(self) -> None:
        """Call before acting on `now_s`."""
        self._watch_for_step()
        if (now_s := self.monotonic()) - self._estimated_s < 1:
            return
        self._estimated_s = now_s
        self._samples = {k: x for k, x in self._samples.items() if now_s - x.at_s < _SAMPLE_LIFE_S}
        votes = [
            self.error_s
            if each.least_s - _TOLERANCE_S <= self.error_s <= each.most_s + _TOLERANCE_S
            else min(max(self.error_s, each.least_s), each.most_s)
            for each in self._samples.values()
        ]
        if votes:
            tie_break = [0.0] * (len(votes) % 2 == 0)  # the system clock's own vote
            self._set(statistics.median(votes + tie_break))

    def _set(self, error_s: float) -> None:
        before, had_fault = self.error_s, self.fault
        self.error_s, self.fault = error_s, None
        if abs(error_s) > MAX_CORRECTION_S:
            self.fault = f"{self._error()}, so it changes nothing"
        if abs(error_s - before) > _STEP_S or bool(had_fault) != bool(self.fault):
            self.epoch += 1
            level = logging.ERROR if self.fault else logging.WARNING
            _log.log(level, "%s", self.alert or "the central's clock agrees with its stations'")

    def _watch_for_step(self) -> None:
        before_s, boot_s = self.monotonic(), self._system()
        if self.monotonic() - before_s > _TOLERANCE_S:  # the process was held up between readings
            return
        boot_s -= before_s
        step_s, self._boot_s = boot_s - self._boot_s, boot_s
        if abs(step_s) > _STEP_S:
            self._step_s, self._stepped_s = step_s, self.monotonic()
            self._samples.clear()
            self.fault = f"{self._step()}, so it changes nothing until a station gives the time"
            _log.error("%s", self.fault)

    def _error(self) -> str:
        side = "behind" if self.error_s > 0 else "ahead of"
        return f"the central's clock is {abs(self.error_s):,.1f} s {side} GNSS time"

    def _step(self) -> str:
        return f"the central's clock has stepped by {self._step_s:+,.1f} s"
