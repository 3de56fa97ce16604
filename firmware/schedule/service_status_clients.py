"""The clients of one link, and when each is next told of its service (E152, E5219)."""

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
class _Member:
    client: ServiceClient
    stale_at_ns: int
    quiet_at_ns: int = NEVER_NS
    ticket: int = -1  # marks its one live entry in a line


_Line = list[tuple[int, int, _Member]]


class ServiceStatusClients:
    """A client in service is told so until the central's word goes stale. A client out of service
    is told so for `farewell_ns`, however often the central repeats it.
    """

    def __init__(self, next_due_ns: Callable[[int], int]) -> None:
        self.farewell_ns = 0
        self.limit = 0
        self._next_due_ns = next_due_ns
        self._members: dict[tuple[int, int, str], _Member] = {}
        self._aircraft: _Line = []
        self._airports: _Line = []
        self._tickets = itertools.count()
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
            member.ticket = -1
        elif len(self._members) >= self.limit:
            raise FullError(f"the station holds its limit of {self.limit:,} clients on this link")
        member = self._members[key] = _Member(client, stale_at_ns)
        if not client.in_service:
            member.quiet_at_ns = due_ns + self.farewell_ns
            member.stale_at_ns = max(stale_at_ns, member.quiet_at_ns)
        self._line_up(member, due_ns)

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
            self._members.pop(key).ticket = -1
        for line in (self._aircraft, self._airports):
            if len(line) > 2 * len(self._members):
                line[:] = sorted(entry for entry in line if entry[1] == entry[2].ticket)

    def _take(self, line: _Line, time_ns: int, most: int) -> list[ServiceClient]:
        taken: list[_Member] = []
        while line and len(taken) < most and line[0][0] <= time_ns + _EARLY_NS * bool(taken):
            _, ticket, member = heapq.heappop(line)
            if ticket == member.ticket and time_ns < min(member.stale_at_ns, member.quiet_at_ns):
                taken.append(member)
        due_ns = self._next_due_ns(time_ns) if taken else 0
        for member in taken:
            self._line_up(member, due_ns)
        return [member.client for member in taken]

    def _line_up(self, member: _Member, due_ns: int) -> None:
        member.ticket = next(self._tickets)
        line = self._airports if member.client.airport else self._aircraft
        heapq.heappush(line, (due_ns, member.ticket, member))
