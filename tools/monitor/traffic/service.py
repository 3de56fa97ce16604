"""TIS-B/ADS-R service status, or "Traffic Incomplete": Tables H1 and H2 of the ASAS MOPS draft."""

from enum import StrEnum

from firmware.es.service_status import AirportStatus, Management
from firmware.uat import service_status as uat
from firmware.units import SECOND
from tools.monitor.bounded_map import BoundedMap

TIMEOUT_NS = 40 * SECOND
MAX_CLIENTS = 4000

_MEMORY_NS = 600 * SECOND


class ServiceState(StrEnum):
    IN_SERVICE = "in_service"
    OUT_OF_SERVICE = "out_of_service"
    TIMED_OUT = "timed_out"
    UNHEARD = "unheard"  # note 3: the default is "Traffic Incomplete"
    TCAS = "tcas"  # Table H1, note 2: service status is not considered


_Status = tuple[bool, int]  # in service or not, and when that was said
_Statuses = dict[int | None, _Status]  # by address qualifier, which 1090 MHz does not give


class ServiceStatusTracker:
    """Own aircraft's and the selected airport's status are stored where no flood can evict them."""

    def __init__(self, own_address: int | None, airport: str | None) -> None:
        self._own_address = own_address
        self._airport = airport
        self._own: _Statuses = {}
        self._surface: _Status | None = None
        self._others: BoundedMap[int, _Statuses] = BoundedMap(_MEMORY_NS, MAX_CLIENTS)

    def hear_es(self, message: Management, time_ns: int) -> None:
        if isinstance(message, AirportStatus):
            for airport in filter(None, message.airports):
                if self._airport and airport.identifier == self._airport:
                    self._surface = airport.in_service, time_ns
        else:
            for client in message.clients:
                self._note(client.address, None, (client.in_service, time_ns))

    def hear_uat(self, frame: bytes, time_ns: int, *, appendix_h: bool) -> None:
        for signal in uat.decode(frame):
            if signal.airborne or not appendix_h:
                self._note(signal.address, signal.qualifier, (signal.in_service, time_ns))
            elif self._airport and signal.address == uat.airport_address(self._airport):
                self._surface = signal.in_service, time_ns

    def expire(self, time_ns: int) -> None:
        self._others.expire(time_ns)

    def of(
        self,
        address: int | None,
        time_ns: int,
        *,
        on_ground: bool,
        tcas: bool,
        qualifier: int | None = None,
    ) -> ServiceState:
        """Table H2 holds on the ground if an airport is selected, and Table H1 otherwise."""
        if on_ground and self._airport:
            status = self._surface
        elif tcas:
            return ServiceState.TCAS
        elif address is None or address == self._own_address:
            status = _latest(self._own, qualifier)
        else:
            status = _latest(self._others.get(address) or {}, qualifier)
        if status is None:
            return ServiceState.UNHEARD
        if not status[0]:
            return ServiceState.OUT_OF_SERVICE
        return (
            ServiceState.IN_SERVICE
            if abs(time_ns - status[1]) < TIMEOUT_NS
            else ServiceState.TIMED_OUT
        )

    def _note(self, address: int, qualifier: int | None, status: _Status) -> None:
        statuses = self._own if address == self._own_address else self._others.get(address) or {}
        statuses.pop(qualifier, None)  # so that the latest is last
        statuses[qualifier] = status
        if address != self._own_address:
            self._others.put(address, statuses, status[1])


def _latest(statuses: _Statuses, qualifier: int | None) -> _Status | None:
    """One address under two qualifiers is two aircraft. `None` stands for any qualifier."""
    fitting = (
        status
        for each, status in reversed(statuses.items())
        if qualifier is None or each in (None, qualifier)
    )
    return next(fitting, None)
