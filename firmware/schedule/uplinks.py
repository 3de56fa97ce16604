"""Ground uplinks: one in every assigned channel every second, empty or not (E098 to E104)."""

from collections.abc import Callable, Iterator

from firmware.burst import Burst
from firmware.link import Link, Service
from firmware.schedule.carousel import Carousel
from firmware.schedule.crl_builder import ReportLists
from firmware.schedule.evidence import Evidence
from firmware.schedule.outage import OutageNotices
from firmware.schedule.service_status_clients import ServiceClient, ServiceStatusClients
from firmware.site import BroadcastSettings
from firmware.uat import frame, service_status
from firmware.uat.service_status import Signal
from firmware.uat.uplink import DATA_BYTES, InfoFrame, Uplink, UplinkHeader
from firmware.units import SECOND

_GROUND_SEGMENT_END_NS = frame.mso_offset_ns(frame.SLOTS * frame.MSOS_PER_SLOT)


class UplinkScheduler:
    """The station's own frames go in first, and the carousel fills what room is left."""

    def __init__(
        self,
        settings: BroadcastSettings,
        carousel: Carousel,
        status_clients: ServiceStatusClients,
        evidence: Evidence,
        utc_offset_ns: Callable[[int], int],
    ) -> None:
        self._report_lists = ReportLists(carousel.reports, evidence)
        self._notices = OutageNotices(evidence)
        self._settings = settings
        self._carousel = carousel
        self._status_clients = status_clients
        self._utc_offset_ns = utc_offset_ns
        self._channels = settings.uat.channels

    def configure(self, settings: BroadcastSettings) -> None:
        self._settings = settings

    def restart(self) -> None:
        self._report_lists.restart()
        self._notices.restart()

    def plan(self, start_ns: int, end_ns: int) -> list[Burst]:
        if start_ns % SECOND >= _GROUND_SEGMENT_END_NS:  # so that no second mixes two sets
            self._channels = self._settings.uat.channels
        return [self._uplink(*slot) for slot in self._slots(start_ns, end_ns)]

    def count_slots(self, start_ns: int, end_ns: int) -> int:
        return sum(1 for _ in self._slots(start_ns, end_ns))

    def _slots(self, start_ns: int, end_ns: int) -> Iterator[tuple[int, int]]:
        """Each assigned slot that starts in the window, with its time."""
        first_second = (start_ns + SECOND - _GROUND_SEGMENT_END_NS) // SECOND
        for second_ns in range(first_second * SECOND, end_ns, SECOND):
            utc_second = (second_ns + self._utc_offset_ns(second_ns + SECOND // 2)) // SECOND
            for slot in sorted(frame.slot_of(channel, utc_second) for channel in self._channels):
                if start_ns <= (time_ns := second_ns + frame.slot_offset_ns(slot)) < end_ns:
                    yield slot, time_ns

    def _uplink(self, slot: int, time_ns: int) -> Burst:
        utc_ns = time_ns + self._utc_offset_ns(time_ns)
        _, next_ns = next(self._slots(time_ns + 1, time_ns + 2 * SECOND))
        frames = self._notices.take(DATA_BYTES, time_ns, utc_ns, self._settings)
        frames += self._report_lists.take(_room(frames), time_ns, utc_ns, self._settings)
        frames += self._service_status(_room(frames), time_ns)
        carried, completed = self._carousel.fill(
            _room(frames), time_ns, utc_ns, next_ns, len(self._channels)
        )
        frames += carried
        site = self._settings.site
        header = UplinkHeader(
            lat=site.latitude, lon=site.longitude, slot=slot, site_id=site.site_id
        )
        payload = Uplink(header, tuple(frames)).to_bytes()
        return Burst(
            Link.UAT, Service.FISB, time_ns, payload, frames=len(frames), products=tuple(completed)
        )

    def _service_status(self, room: int, time_ns: int) -> list[InfoFrame]:
        most = service_status.signals_within(room)
        clients = self._status_clients.take_aircraft(time_ns, most)
        clients += self._status_clients.take_airports(time_ns, most - len(clients))
        if not clients:
            return []
        appendix_h = self._settings.service_status.appendix_h
        signals = (_signal(client, appendix_h) for client in clients)
        return [service_status.encode(signals, appendix_h=appendix_h)]


def _room(frames: list[InfoFrame]) -> int:
    return DATA_BYTES - sum(frame.size for frame in frames)


def _signal(client: ServiceClient, appendix_h: bool) -> Signal:
    return Signal(
        airborne=appendix_h and not client.airport,
        in_service=client.in_service,
        qualifier=client.qualifier,
        address=(
            service_status.airport_address(client.airport) if client.airport else client.address
        ),
    )
