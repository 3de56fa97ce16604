"""One link's TIS-B/ADS-R service status clients, and when each is next due (E152, E5219)."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass

from msgspec import Struct
from msgspec.structs import replace

from firmware.schedule.track_queue import NEVER_NS, FullError
from firmware.units import SECOND

# Clients that are due this soon may go early, to fill a message.
_EARLY_NS = 2 * SECOND


class ServiceClient(Struct, frozen=True, kw_only=True, gc=False):
    """An aircraft; or, under Appendix H, an airport."""

    address: int = 0
    qualifier: int = 0
    airport: str = ""
    in_service: bool


@dataclass(slots=True)
class _ClientState:
    client: ServiceClient
    stale_at_ns: int
    quiet_at_ns: int = NEVER_NS
    entry_id: int = -1  # marks its one live entry in a queue


_Queue = list[tuple[int, int, _ClientState]]


class ServiceStatusClients:
    """A client in service is told so until the central's last update for it expires. A client out
    of service is told so for `out_of_service_ns`, however often the central repeats it.
    """

    def __init__(self, next_due_ns: Callable[[int], int]) -> None:
        self.out_of_service_ns = 0
        self.limit = 0
        self._next_due_ns = next_due_ns
        self._members: dict[tuple[int, int, str], _ClientState] = {}
        self._aircraft: _Queue = []
        self._airports: _Queue = []
        self._entry_ids = itertools.count()
        self._swept_ns = 0

    def __len__(self) -> int:
        return len(self._members)

    def update(self, client: ServiceClient, due_ns: int, stale_at_ns: int) -> None:
        """A new client, or a change of service, is due at `due_ns`."""
        key = (client.address, client.qualifier, client.airport)
        member = self._members.get(key)
        if member and member.client == client and member.stale_at_ns > due_ns:
            member.stale_at_ns = max(member.stale_at_ns, stale_at_ns)
            return
        if member:
            member.entry_id = -1
        elif len(self._members) >= self.limit:
            raise FullError(f"the station holds its limit of {self.limit:,} clients on this link")
        member = self._members[key] = _ClientState(client, stale_at_ns)
        if not client.in_service:
            member.quiet_at_ns = due_ns + self.out_of_service_ns
            member.stale_at_ns = max(stale_at_ns, member.quiet_at_ns)
        self._enqueue(member, due_ns)

    def withdraw_service(self, due_ns: int) -> None:
        """The station can no longer serve anyone."""
        for member in list(self._members.values()):
            if member.client.in_service and member.stale_at_ns > due_ns:
                self.update(replace(member.client, in_service=False), due_ns, due_ns)

    def clear(self) -> None:
        self._members.clear()
        self._aircraft.clear()
        self._airports.clear()

    def due_at_ns(self) -> int:
        return min(
            self._aircraft[0][0] if self._aircraft else NEVER_NS,
            self._airports[0][0] if self._airports else NEVER_NS,
        )

    def take_aircraft(self, time_ns: int, most: int) -> list[ServiceClient]:
        return self._take(self._aircraft, time_ns, most)

    def take_airports(self, time_ns: int, most: int) -> list[ServiceClient]:
        return self._take(self._airports, time_ns, most)

    def expire(self, time_ns: int) -> None:
        if abs(time_ns - self._swept_ns) < SECOND:
            return
        self._swept_ns = time_ns
        for key in [key for key, member in self._members.items() if member.stale_at_ns <= time_ns]:
            self._members.pop(key).entry_id = -1
        for queue in (self._aircraft, self._airports):
            if len(queue) > 2 * len(self._members):
                queue[:] = sorted(entry for entry in queue if entry[1] == entry[2].entry_id)

    def _take(self, queue: _Queue, time_ns: int, most: int) -> list[ServiceClient]:
        taken: list[_ClientState] = []
        while queue and len(taken) < most and queue[0][0] <= time_ns + _EARLY_NS * bool(taken):
            _, entry_id, member = heapq.heappop(queue)
            if entry_id == member.entry_id and time_ns < min(
                member.stale_at_ns, member.quiet_at_ns
            ):
                taken.append(member)
        due_ns = self._next_due_ns(time_ns) if taken else 0
        for member in taken:
            self._enqueue(member, due_ns)
        return [member.client for member in taken]

    def _enqueue(self, member: _ClientState, due_ns: int) -> None:
        member.entry_id = next(self._entry_ids)
        queue = self._airports if member.client.airport else self._aircraft
        heapq.heappush(queue, (due_ns, member.entry_id, member))
