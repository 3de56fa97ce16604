"""Counts refused connections and messages, and limits the rate at which they are logged."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from typing import Literal

from station.common.text import printable

_log = logging.getLogger(__name__)

LINES_PER_PERIOD = 10
PERIOD_S = 60

Kind = Literal["certificate", "crowded", "dial", "framing", "handshake", "message", "silent", "tls"]


class RefusedError(Exception):
    """The connection must end. The text is for the peer and for the log."""

    def __init__(self, kind: Kind, reason: str) -> None:
        super().__init__(reason)
        self.kind = kind


class Refusals:
    """Each kind has its own share of the log, so that a flood of one cannot hide another."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self.counts: Counter[str] = Counter()
        self._clock_s = clock_s
        self._period_start_s = clock_s()
        self._in_period: Counter[str] = Counter()

    def add(self, kind: Kind, peer: str, reason: str) -> None:
        self.counts[kind] += 1
        if self._may_log(f"refusals ({kind})"):
            verb = "could not reach" if kind == "dial" else "refused"
            _log.warning("%s %s (%s): %s", verb, printable(peer), kind, printable(reason))

    def about(self, peer: str) -> Callable[[Kind, str], None]:
        return lambda kind, reason: self.add(kind, peer, reason)

    def note(self, peer: str, event: Literal["connected", "disconnected"]) -> None:
        """Log a connection or disconnection. These are limited in the same way as refusals."""
        if self._may_log(f"centrals {event}"):
            # A central is usually named "central".
            _log.info("central %s %s", printable(peer).removeprefix("central "), event)

    def summarise(self) -> None:
        """At the end of a period, say how much went unlogged."""
        if self._clock_s() - self._period_start_s < PERIOD_S:
            return
        for topic, count in self._in_period.items():
            if count > LINES_PER_PERIOD:
                _log.warning("%d more %s not logged", count - LINES_PER_PERIOD, topic)
        self._in_period.clear()
        self._period_start_s = self._clock_s()

    def _may_log(self, topic: str) -> bool:
        self.summarise()
        self._in_period[topic] += 1
        return self._in_period[topic] <= LINES_PER_PERIOD
