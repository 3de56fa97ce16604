"""Limits on the duty cycle, held over every second-long span and not just over whole seconds."""

from collections import deque

from firmware.link import Link
from firmware.site import BroadcastSettings
from firmware.units import MILLISECOND, SECOND

_UAT_LONG_BURST_NS = 412_000  # 420 bits, and the ramps of power either side
_MOST_PER_SECOND = 1000
# A burst that started just before a span still radiates within it.
_SPAN_NS = SECOND + MILLISECOND


def messages_per_second(settings: BroadcastSettings, link: Link) -> int:
    """The limit for TIS-B and ADS-R together. Service status does not count (E196, note 2)."""
    if link is Link.ES:
        return settings.es.max_per_second
    return int(settings.uat.max_duty_percent / 100 * SECOND) // _UAT_LONG_BURST_NS


class DutyCycle:
    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._starts_ns: deque[int] = deque(maxlen=_MOST_PER_SECOND)

    def free_at_ns(self, count: int = 1) -> int:
        """From when there is room for `count` more messages."""
        must_expire = self.limit - count + 1
        if must_expire > len(self._starts_ns):
            return 0
        return self._starts_ns[-must_expire if must_expire > 0 else -1] + _SPAN_NS

    def add(self, start_ns: int) -> None:
        self._starts_ns.append(start_ns)

    def forget(self) -> None:
        self._starts_ns.clear()
