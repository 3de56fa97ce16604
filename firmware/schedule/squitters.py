"""TIS-B, ADS-R and service status on 1090 MHz, at random times at least 1 ms apart (E087)."""

from collections import deque
from random import Random

from firmware.burst import Burst, TrackUpdate
from firmware.es import service_status, traffic
from firmware.link import Link, Service
from firmware.schedule.service_status_clients import ServiceStatusClients
from firmware.schedule.traffic import TrafficScheduler
from firmware.site import BroadcastSettings
from firmware.tally import Event, Tally
from firmware.units import MICROSECOND, MILLISECOND

_STATUS_GAP_NS = 4 * MILLISECOND  # and up to as much again: 3,000 clients take 7 s
_CLIENTS_PER_MESSAGE = 3
_AIRPORTS_PER_MESSAGE = 3  # a fourth could make the message read as Table 3-2's


class SquitterScheduler(TrafficScheduler):
    """An update is a group of squitters (E083), which go out one after another."""

    LINK = Link.ES
    MIN_GAP_NS = MILLISECOND + MICROSECOND  # each of two bursts may be 500 ns off
    BUSY_SHARE = 0.95

    def __init__(
        self,
        settings: BroadcastSettings,
        tally: Tally,
        random: Random,
        status_clients: ServiceStatusClients,
    ) -> None:
        super().__init__(settings, tally, random)
        self._status_clients = status_clients
        self._status_free_ns = 0
        self._status_ns = 0  # when the next service status is to go
        self._group: deque[tuple[traffic.SquitterKind, TrackUpdate, bool]] = deque()

    @property
    def unsent(self) -> int:
        return super().unsent + bool(self._group)

    def plan(self, start_ns: int, end_ns: int) -> list[Burst]:
        self._update_status_time()
        return super().plan(start_ns, end_ns)

    def expire(self, time_ns: int) -> None:
        super().expire(time_ns)
        self._expire_group(time_ns)

    def restart(self) -> None:
        super().restart()
        self._status_free_ns = 0

    def _next_opportunity_ns(self, time_ns: int) -> int:
        return time_ns

    def _longest_hold_ns(self, first_ns: int) -> int:
        return 100 * MILLISECOND

    def _message_count(self, update: TrackUpdate) -> int:
        return len(self._kinds(update))

    def _next_start_ns(self) -> int:
        ready_ns = 0 if self._group else self._queue.ready_at_ns()
        return max(min(max(ready_ns, self._traffic_free_ns), self._status_ns), self._air_free_ns)

    def _burst_at(self, time_ns: int) -> Burst | None:
        if self._status_ns <= time_ns:
            burst = self._service_status_at(time_ns)
            self._update_status_time()
            return burst
        self._expire_group(time_ns)
        if not self._group:
            taken = self._queue.take(time_ns, lambda update: self._can_finish(update, time_ns))
            if taken is None:
                return None
            self._group.extend((kind, *taken) for kind in self._kinds(taken[0]))
        kind, update, supersonic = self._group.popleft()
        site_id = self._settings.site.site_id
        payload = traffic.encode(
            kind, update.track, time_ns, site_id=site_id, supersonic=supersonic
        )
        completes = None if self._group else update
        return Burst(Link.ES, update.track.service, time_ns, payload, completes)

    def _update_status_time(self) -> None:
        self._status_ns = max(self._status_clients.due_at_ns(), self._status_free_ns)

    def _kinds(self, update: TrackUpdate) -> tuple[traffic.SquitterKind, ...]:
        es = self._settings.es
        return traffic.kinds_for(update.track, identification=es.identification, coarse=es.coarse)

    def _can_finish(self, update: TrackUpdate, time_ns: int) -> bool:
        """Part of a group is of little use to a receiver, so none is begun that may not end."""
        count = self._message_count(update)
        room_ns = max(time_ns, self._duty.free_at_ns(count))
        return room_ns + count * (self.MIN_GAP_NS + self._spread_ns) < update.deadline_ns

    def _expire_group(self, time_ns: int) -> None:
        if self._group and (update := self._group[0][1]).deadline_ns <= time_ns:
            self._tally[Link.ES, update.track.service, Event.DISCARDED] += len(self._group)
            self._group.clear()

    def _service_status_at(self, time_ns: int) -> Burst | None:
        if airports := self._status_clients.take_airports(time_ns, _AIRPORTS_PER_MESSAGE):
            payload = service_status.encode_airports(
                [(airport.airport, airport.in_service) for airport in airports]
            )
        elif clients := self._status_clients.take_aircraft(time_ns, _CLIENTS_PER_MESSAGE):
            payload = service_status.encode(
                [(client.address, client.in_service) for client in clients],
                appendix_h=self._settings.service_status.appendix_h,
            )
        else:
            return None
        self._status_free_ns = time_ns + _STATUS_GAP_NS + self._up_to(_STATUS_GAP_NS)
        return Burst(Link.ES, Service.STATUS, time_ns, payload)
