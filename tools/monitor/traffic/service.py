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


class ServiceStatusTracker:
    """Own aircraft's and the selected airport's status are stored where no flood can evict them."""

    def __init__(self, own_address: int | None, airport: str | None) -> None:
        self._own_address = own_address
        self._airport = airport
        self._own: _Status | None = None
        self._surface: _Status | None = None
        self._others: BoundedMap[int, _Status] = BoundedMap(_MEMORY_NS, MAX_CLIENTS)

    def hear_es(self, message: Management, time_ns: int) -> None:
        if isinstance(message, AirportStatus):
            for airport in filter(None, message.airports):
                if self._airport and airport.identifier == self._airport:
                    self._surface = airport.in_service, time_ns
        else:
            for client in message.clients:
                self._note(client.address, (client.in_service, time_ns))

    def hear_uat(self, frame: bytes, time_ns: int, *, appendix_h: bool) -> None:
        for signal in uat.decode(frame):
            if signal.airborne or not appendix_h:
                self._note(signal.address, (signal.in_service, time_ns))
            elif self._airport and signal.address == uat.airport_address(self._airport):
                self._surface = signal.in_service, time_ns

    def expire(self, time_ns: int) -> None:
        self._others.expire(time_ns)

    def of(self, address: int | None, time_ns: int, *, on_ground: bool, tcas: bool) -> ServiceState:
        """Table H2 holds on the ground if an airport is selected, and Table H1 otherwise."""
        if on_ground and self._airport:
            status = self._surface
        elif tcas:
            return ServiceState.TCAS
        elif address is None or address == self._own_address:
            status = self._own
        else:
            status = self._others.get(address)
        if status is None:
            return ServiceState.UNHEARD
        if not status[0]:
            return ServiceState.OUT_OF_SERVICE
        return (
            ServiceState.IN_SERVICE
            if abs(time_ns - status[1]) < TIMEOUT_NS
            else ServiceState.TIMED_OUT
        )

    def _note(self, address: int, status: _Status) -> None:
        if address == self._own_address:
            self._own = status
        else:
            self._others.put(address, status, status[1])
