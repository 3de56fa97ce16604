"""The transmit gate, which checks every burst: authorisation, time quality, mode and duty cycle."""

from firmware.burst import Burst
from firmware.duty import DutyCycle, messages_per_second
from firmware.link import Link, Service
from firmware.site import BroadcastSettings
from firmware.timing.settings import MAX_ERROR_NS
from firmware.uat.traffic import Qualifier
from firmware.uat.uplink import PAYLOAD_BYTES as UPLINK_BYTES

_TRAFFIC = (Service.TISB, Service.ADSR)
_GROUND_STATION_QUALIFIERS = frozenset(q for q in Qualifier if q.from_ground_station)
_GROUND_STATION_FIRST_BYTES = frozenset(18 << 3 | control_field for control_field in range(2, 7))


class Gate:
    """Independent of the schedulers: it keeps its own duty cycles, and inspects each payload."""

    def __init__(self, settings: BroadcastSettings, *, authorised: bool) -> None:
        self.authorised = authorised
        self.stopped: frozenset[tuple[Link, Service]] = frozenset()  # by their modes (E3226)
        self._duty = {link: DutyCycle(0) for link in Link}
        self.configure(settings)

    def configure(self, settings: BroadcastSettings) -> None:
        for link, duty in self._duty.items():
            duty.limit = messages_per_second(settings, link)

    def restart(self) -> None:
        for duty in self._duty.values():
            duty.forget()

    def closed_because(
        self, time_error_ns: float, time_problem: str | None, hold: str | None
    ) -> str | None:
        """`hold` is any reason from outside the core: a maintainer, a switch, a failed device."""
        if not self.authorised:
            return "the configuration does not authorise a real radio to transmit"
        if hold:
            return hold
        if not time_error_ns <= MAX_ERROR_NS:  # E148
            return f"time is not good enough: {time_problem or 'its error may exceed 500 ns'}"
        return None

    def admit(self, burst: Burst) -> bool:
        if (burst.link, burst.service) in self.stopped or not _is_ground_station_message(burst):
            return False
        if burst.service in _TRAFFIC:
            duty = self._duty[burst.link]
            if burst.time_ns < duty.free_at_ns():
                return False
            duty.add(burst.time_ns)
        return True


def _is_ground_station_message(burst: Burst) -> bool:
    if burst.link is Link.ES:
        return burst.payload[0] in _GROUND_STATION_FIRST_BYTES
    return len(burst.payload) == UPLINK_BYTES or burst.payload[0] & 7 in _GROUND_STATION_QUALIFIERS
