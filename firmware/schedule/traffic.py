"""Traffic scheduling at random times within a duty cycle: the base for both links, and UAT's."""

from abc import ABC, abstractmethod
from random import Random
from typing import ClassVar

from firmware.burst import Burst, TrackUpdate
from firmware.duty import DutyCycle, messages_per_second
from firmware.link import Link, Service
from firmware.schedule.track_queue import NEVER_NS, TrackQueue
from firmware.site import BroadcastSettings
from firmware.tally import Event, Tally
from firmware.uat import frame, relay
from firmware.units import MILLISECOND, SECOND

_LONGEST_MEAN_GAP_NS = 10 * MILLISECOND
# A target is slow if its updates are so far apart that a random hold-back could break E191.
_SLOW_INTERVAL_NS = 11 * SECOND
_SLOW_DUE_NS = 12_085 * MILLISECOND  # E191's 12.1 s, less time to wait behind other bursts
_SLOW_HOLD_NS = 400 * MILLISECOND
_SLOW_SPREAD_NS = 80 * MILLISECOND


class TrafficScheduler(ABC):
    """Each update is held back for a random while, so that stations which get the same update
    at the same moment do not send it together (E087, E107). Bursts then follow one another at
    random gaps, whose mean spreads the allowance of a second over most of that second.
    """

    LINK: ClassVar[Link]
    MIN_GAP_NS: ClassVar[int]
    BUSY_SHARE: ClassVar[float]  # of a second, which the gaps add up to at the limit

    def __init__(self, settings: BroadcastSettings, tally: Tally, random: Random) -> None:
        self._tally = tally
        self._random = random
        self._duty = DutyCycle(0)
        self._queue = TrackQueue(self._count_dropped)
        self._air_free_ns = 0
        self._traffic_free_ns = 0
        self.configure(settings)

    def configure(self, settings: BroadcastSettings) -> None:
        self._settings = settings
        self._duty.limit = messages_per_second(settings, self.LINK)
        self._traffic_free_ns = self._duty.free_at_ns()
        mean_gap_ns = min(self.BUSY_SHARE * SECOND / self._duty.limit, _LONGEST_MEAN_GAP_NS)
        self._spread_ns = round(2 * (mean_gap_ns - self.MIN_GAP_NS))

    @property
    def unsent(self) -> int:
        return self._queue.unsent

    def offer(self, update: TrackUpdate, from_ns: int) -> None:
        """`from_ns` is the earliest time that is not planned yet."""
        first_ns = self._next_opportunity_ns(from_ns)
        spare_ns = max((update.deadline_ns - first_ns) // 2, 0)
        last_ns = self._queue.last_times_ns(update.track)
        if last_ns and update.received_ns - last_ns[0] > _SLOW_INTERVAL_NS:
            release_ns = self._steady_release_ns(first_ns, spare_ns, last_ns[1] + _SLOW_DUE_NS)
        else:
            release_ns = first_ns + self._up_to(min(self._longest_hold_ns(first_ns), spare_ns))
        self._queue.offer(update, release_ns)

    def plan(self, start_ns: int, end_ns: int) -> list[Burst]:
        bursts = []
        self._air_free_ns = max(self._air_free_ns, start_ns)
        while (time_ns := self._next_start_ns()) < end_ns:
            if burst := self._burst_at(time_ns):
                bursts.append(burst)
                self._space_after(burst)
        return bursts

    def expire(self, time_ns: int) -> None:
        self._queue.end_window(time_ns)

    def restart(self) -> None:
        """Time has jumped: discard everything timed by the old clock."""
        self._queue.discard_all()
        self.expire(NEVER_NS)
        self._queue = TrackQueue(self._count_dropped)
        self._duty.forget()
        self._air_free_ns = self._traffic_free_ns = 0

    def _steady_release_ns(self, first_ns: int, spare_ns: int, due_ns: int) -> int:
        """E191: a random time shortly before a slow target is due.

        Its hold-back therefore changes little from scan to scan, and settles near the longest.
        That leaves room for an update that comes late to be sent on time.
        """
        last_ns = first_ns + min(_SLOW_HOLD_NS, spare_ns)
        if first_ns <= due_ns:
            last_ns = min(last_ns, due_ns)
        first_ns, last_ns = self._to_usable_ns(first_ns), self._to_usable_ns(last_ns)
        return self._from_usable_ns(last_ns - self._up_to(min(_SLOW_SPREAD_NS, last_ns - first_ns)))

    def _to_usable_ns(self, time_ns: int) -> int:
        """The time by a clock that runs only while the link may carry traffic."""
        return time_ns

    def _from_usable_ns(self, usable_ns: int) -> int:
        return usable_ns

    def _next_start_ns(self) -> int:
        if (ready_ns := self._queue.ready_at_ns()) == NEVER_NS:
            return NEVER_NS
        return self._next_opportunity_ns(max(ready_ns, self._air_free_ns, self._traffic_free_ns))

    def _space_after(self, burst: Burst) -> None:
        """Service status may use the gaps that a low limit leaves between traffic."""
        chance, clear_ns = self._random.random(), burst.time_ns + self.MIN_GAP_NS
        self._air_free_ns = clear_ns + int(chance * min(self._spread_ns, MILLISECOND))
        if burst.service is not Service.STATUS:
            self._duty.add(burst.time_ns)
            # Were the gap not random at the limit too, a full link would repeat every second.
            from_ns = max(clear_ns, self._duty.free_at_ns())
            self._traffic_free_ns = from_ns + int(chance * self._spread_ns)

    def _up_to(self, longest_ns: int) -> int:
        return int(self._random.random() * longest_ns)

    def _count_dropped(self, update: TrackUpdate, why: Event) -> None:
        self._tally[self.LINK, update.track.service, why] += self._message_count(update)

    @abstractmethod
    def _next_opportunity_ns(self, time_ns: int) -> int:
        """The first time, from `time_ns` on, at which the link lets a burst start."""

    @abstractmethod
    def _longest_hold_ns(self, first_ns: int) -> int:
        """How long an update that could leave at `first_ns` may be held back."""

    @abstractmethod
    def _message_count(self, update: TrackUpdate) -> int: ...

    @abstractmethod
    def _burst_at(self, time_ns: int) -> Burst | None: ...


_SEGMENT_START_NS = frame.mso_offset_ns(frame.FIRST_TRAFFIC_MSO)
_SEGMENT_END_NS = frame.mso_offset_ns(frame.LAST_TRAFFIC_MSO)
_SEGMENT_NS = _SEGMENT_END_NS - _SEGMENT_START_NS


class UatTrafficScheduler(TrafficScheduler):
    """TIS-B and ADS-R on UAT: one message an update, on a random even MSO (E105 to E107)."""

    LINK = Link.UAT
    MIN_GAP_NS = frame.MSO_NS  # past this MSO, so on to the next even one at least
    BUSY_SHARE = 0.68  # rounding up to MSOs brings it near the segment's 0.8

    def _next_opportunity_ns(self, time_ns: int) -> int:
        return frame.next_traffic_start_ns(time_ns)

    def _longest_hold_ns(self, first_ns: int) -> int:
        """Half of what is left of the segment, so that the update leaves in this frame."""
        return (_SEGMENT_END_NS - first_ns % SECOND) // 2

    def _to_usable_ns(self, time_ns: int) -> int:
        second, into_ns = divmod(time_ns - _SEGMENT_START_NS, SECOND)
        return second * _SEGMENT_NS + min(into_ns, _SEGMENT_NS - 1)

    def _from_usable_ns(self, usable_ns: int) -> int:
        second, into_ns = divmod(usable_ns, _SEGMENT_NS)
        return second * SECOND + _SEGMENT_START_NS + into_ns

    def _message_count(self, update: TrackUpdate) -> int:
        return 1

    def _burst_at(self, time_ns: int) -> Burst | None:
        taken = self._queue.take(time_ns, lambda update: time_ns < update.deadline_ns)
        if taken is None:
            return None
        update, supersonic = taken
        site_id = self._settings.site.site_id
        payload = relay.encode(update.track, time_ns, site_id=site_id, supersonic=supersonic)
        return Burst(Link.UAT, update.track.service, time_ns, payload, completes=update)
