"""The station's scheduler, which combines those for uplinks, traffic and service status."""

from collections.abc import Callable, Collection
from operator import attrgetter
from random import Random

from msgspec.structs import replace

from firmware.burst import Burst, TrackUpdate
from firmware.link import Link, Service
from firmware.schedule.carousel import Carousel
from firmware.schedule.evidence import NO_CENTRAL, Evidence, TrafficDelivery
from firmware.schedule.service_status_clients import ServiceClient, ServiceStatusClients
from firmware.schedule.squitters import SquitterScheduler
from firmware.schedule.traffic import TrafficScheduler, UatTrafficScheduler
from firmware.schedule.uplinks import UplinkScheduler
from firmware.site import BroadcastSettings
from firmware.tally import Event, Tally
from firmware.units import MILLISECOND, SECOND, to_ns

# Table 3-11's heaviest, with room to spare. 900 clients fill one uplink a second, which a station
# with one channel cannot give.
_MAX_ES_CLIENTS = 3000
_MAX_UAT_CLIENTS = 900
_MAX_UAT_CLIENTS_PER_CHANNEL = 450

_OUT_OF_SERVICE_NS = 60 * SECOND  # E5219
_APPENDIX_H_OUT_OF_SERVICE_NS = 20 * SECOND


class Scheduler:
    """Takes what the central sends, and plans the bursts of one window after another.

    The `offer_` methods, and `carousel.add`, raise `FullError` at a stated limit.
    """

    def __init__(
        self,
        settings: BroadcastSettings,
        radio_links: Collection[Link],
        utc_offset_ns: Callable[[int], int],
        seed: int | None,
    ) -> None:
        self.tally = Tally()
        self.carousel = Carousel(self.tally)
        self.evidence = Evidence()
        self.delivery = TrafficDelivery(self.tally)
        self.unserved: dict[Link, str] = {}  # where no client is told "in service", and why
        self.planned_until_ns = 0
        self.stopped: frozenset[tuple[Link, Service]] = frozenset()
        self._radio_links = radio_links
        self._utc_offset_ns = utc_offset_ns
        self._reviewed_ns = 0
        self._undelivered: dict[Link, str] = {}
        self._random = random = Random(seed)
        # Every client is told within 10 s: on UAT in the ninth second, on 1090 at no fixed period.
        self._status_clients = {
            Link.UAT: ServiceStatusClients(lambda ns: ns - ns % SECOND + 9 * SECOND),
            Link.ES: ServiceStatusClients(lambda ns: ns + to_ns(random.uniform(9, 9.8))),
        }
        self._uplinks = UplinkScheduler(
            settings, self.carousel, self._status_clients[Link.UAT], self.evidence, utc_offset_ns
        )
        self._traffic: dict[Link, TrafficScheduler] = {
            Link.UAT: UatTrafficScheduler(settings, self.tally, random),
            Link.ES: SquitterScheduler(settings, self.tally, random, self._status_clients[Link.ES]),
        }
        self.settings = settings
        self.configure(settings)

    def configure(self, settings: BroadcastSettings) -> None:
        """E149, E210 to E212: take new settings with no gap in service."""
        appendix_h = settings.service_status.appendix_h
        if appendix_h != self.settings.service_status.appendix_h:
            for status_clients in self._status_clients.values():
                status_clients.clear()
        self.settings = settings
        self.links = tuple(
            link
            for link in Link
            if link in self._radio_links and (link is Link.UAT or settings.es.enabled)
        )
        self._uplinks.configure(settings)
        for scheduler in self._traffic.values():
            scheduler.configure(settings)
        room = _MAX_UAT_CLIENTS_PER_CHANNEL * len(settings.uat.channels)
        self._status_clients[Link.UAT].limit = min(room, _MAX_UAT_CLIENTS)
        self._status_clients[Link.ES].limit = _MAX_ES_CLIENTS
        self._status_clients[Link.ES].out_of_service_ns = _OUT_OF_SERVICE_NS
        # FAA-E-3006B's UAT layout cannot say "out of service": the client is just left out.
        self._status_clients[Link.UAT].out_of_service_ns = (
            _APPENDIX_H_OUT_OF_SERVICE_NS * appendix_h
        )

    def stop_services(self, stopped: frozenset[tuple[Link, Service]]) -> None:
        """Products are kept while FIS-B is stopped; service status clients are dropped."""
        self.stopped = stopped
        for link, status_clients in self._status_clients.items():
            if (link, Service.STATUS) in stopped:
                status_clients.clear()

    @property
    def _sends_uplinks(self) -> bool:
        return Link.UAT in self.links and (Link.UAT, Service.FISB) not in self.stopped

    @property
    def unsent_tracks(self) -> int:
        return sum(scheduler.unsent for scheduler in self._traffic.values())

    def client_count(self, link: Link) -> int:
        return len(self._status_clients[link])

    def offer_track(self, link: Link, update: TrackUpdate) -> None:
        self._traffic[link].offer(update, self.planned_until_ns)

    def offer_client(self, link: Link, client: ServiceClient, received_ns: int) -> None:
        self.evidence.trust_traffic(received_ns + self._utc_offset_ns(received_ns))
        self._review_service(self.planned_until_ns)
        if link in self.unserved:
            client = replace(client, in_service=False)
        stale_at_ns = received_ns + to_ns(self.settings.service_status.lifetime_s)
        self._status_clients[link].update(client, self._soon_ns(), stale_at_ns)

    def set_outage(self, active: bool) -> None:
        """With no central there is neither fresh weather nor traffic; say so to pilots."""
        self.evidence.disconnected = active
        if active:
            self._withdraw_service(dict.fromkeys(Link, NO_CENTRAL))

    def plan(self, until_ns: int) -> list[Burst]:
        """The bursts from where planning stopped to `until_ns`, in order of time."""
        start_ns = self.planned_until_ns
        bursts = self._uplinks.plan(start_ns, until_ns) if self._sends_uplinks else []
        for link in self.links:
            bursts += self._traffic[link].plan(start_ns, until_ns)
        self.skip(until_ns)
        return sorted(bursts, key=attrgetter("time_ns"))

    def miss(self, until_ns: int) -> None:
        """`skip`, when the station should have been on the air."""
        if self._sends_uplinks:
            missed = self._uplinks.count_slots(self.planned_until_ns, until_ns)
            self.tally[Link.UAT, Service.FISB, Event.DISCARDED] += missed
        self.skip(until_ns)

    def skip(self, until_ns: int) -> None:
        """Let time pass with nothing sent."""
        self.planned_until_ns = until_ns = max(self.planned_until_ns, until_ns)
        for scheduler in self._traffic.values():
            scheduler.expire(until_ns)
        for status_clients in self._status_clients.values():
            status_clients.expire(until_ns)
        if until_ns - self._reviewed_ns >= SECOND:
            self._reviewed_ns = until_ns
            self.evidence.review(until_ns + self._utc_offset_ns(until_ns))
            self._undelivered = self.delivery.review(until_ns)
            self._review_service(until_ns)

    def restart(self, time_ns: int) -> None:
        """Time has jumped. Products are kept; everything timed by the old clock is dropped."""
        self.planned_until_ns = self._reviewed_ns = time_ns
        self._uplinks.restart()
        for scheduler in self._traffic.values():
            scheduler.restart()
        for status_clients in self._status_clients.values():
            status_clients.clear()
        self.delivery.restart()

    def _review_service(self, time_ns: int) -> None:
        """E5219: "in service" needs both the central's evidence and the station's own."""
        doubt = self.evidence.traffic_doubt(time_ns + self._utc_offset_ns(time_ns))
        self._withdraw_service(dict.fromkeys(Link, doubt) if doubt else self._undelivered)

    def _withdraw_service(self, unserved: dict[Link, str]) -> None:
        for link in Link:
            if link in unserved and link not in self.unserved:
                self._status_clients[link].withdraw_service(self._soon_ns())
        self.unserved = unserved

    def _soon_ns(self) -> int:
        """A random time, so that a squitter never falls on a window's edge (E087, note 2)."""
        return self.planned_until_ns + self._random.randrange(20 * MILLISECOND)
