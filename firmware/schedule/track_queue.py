"""The updates that wait for one link: at most one for each target, served fairly."""

import heapq
import itertools
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass

from firmware.burst import TrackUpdate
from firmware.link import Service
from firmware.tally import Event
from firmware.track import AddressType, Track
from firmware.units import SECOND

MAX_TARGETS = 50_000
NEVER_NS = 1 << 80

_FORGET_AFTER_NS = 60 * SECOND
# ADS-R goes first (E196), but while both wait TIS-B has one turn in this many.
_TISB_TURN = 10
# However many updates come at once, one window moves only so many, and so stays short.
_MOVES_PER_WINDOW = 1500


class FullError(Exception):
    """A stated limit is reached. The text says which."""


@dataclass(slots=True)
class _Target:
    latest: TrackUpdate
    unsent: bool = False
    supersonic: bool = False
    waiting_since_ns: int | None = None  # kept on a discard, so the target moves up
    sent_ns: int = -NEVER_NS
    entry_id: int | None = None  # marks its one live entry in a queue


class TrackQueue:
    """An update first waits for its release time. It then queues with the others of its
    service, behind the targets that have gone longer without a transmission.
    """

    def __init__(self, on_drop: Callable[[TrackUpdate, Event], None]) -> None:
        self._on_drop = on_drop
        self._targets: OrderedDict[tuple[int, AddressType], _Target] = OrderedDict()
        self._held: list[tuple[int, int, _Target]] = []
        self._adsr: list[tuple[int, int, _Target]] = []
        self._tisb: list[tuple[int, int, _Target]] = []
        self._deadlines: list[tuple[int, int, _Target]] = []
        self._entry_ids = itertools.count()
        self._contested_turns = 0
        self._takes_left = self._releases_left = _MOVES_PER_WINDOW
        self.unsent = 0

    def offer(self, update: TrackUpdate, release_ns: int) -> None:
        track = update.track
        key = (track.address, track.address_type)
        target = self._targets.get(key)
        if target is None:
            if len(self._targets) >= MAX_TARGETS:
                raise FullError(f"the station holds its limit of {MAX_TARGETS:,} targets")
            target = self._targets[key] = _Target(update)
        elif track.time_ns < min(target.latest.track.time_ns, target.latest.received_ns):
            self._on_drop(update, Event.REPLACED)
            return
        else:
            self._targets.move_to_end(key)
            self._drop(target, Event.REPLACED)

        if target.entry_id is None or track.service is not target.latest.track.service:
            target.entry_id = next(self._entry_ids)
            heapq.heappush(self._held, (release_ns, target.entry_id, target))
        if target.waiting_since_ns is None:
            target.waiting_since_ns = release_ns
        target.latest, target.unsent = update, True
        target.supersonic = track.is_supersonic(target.supersonic)
        self.unsent += 1
        heapq.heappush(self._deadlines, (update.deadline_ns, next(self._entry_ids), target))

    def last_times_ns(self, track: Track) -> tuple[int, int] | None:
        """When the target's latest update was received, and when the target was last sent."""
        target = self._targets.get((track.address, track.address_type))
        return (target.latest.received_ns, target.sent_ns) if target else None

    def ready_at_ns(self) -> int:
        """The earliest time at which `take` may have something."""
        if self._adsr or self._tisb:
            return 0 if self._takes_left else NEVER_NS
        return self._held[0][0] if self._held and self._releases_left else NEVER_NS

    def take(
        self, time_ns: int, can_meet: Callable[[TrackUpdate], bool]
    ) -> tuple[TrackUpdate, bool] | None:
        """Return the next update and whether its target is supersonic.

        One for which `can_meet` says no is discarded.
        """
        self._release(time_ns)
        while (self._adsr or self._tisb) and self._takes_left:
            self._takes_left -= 1
            contested = bool(self._adsr and self._tisb)
            tisb_turn = contested and self._contested_turns % _TISB_TURN == _TISB_TURN - 1
            _, entry_id, target = heapq.heappop(
                self._tisb if tisb_turn else self._adsr or self._tisb
            )
            if entry_id != target.entry_id:
                continue
            target.entry_id = None
            if target.unsent and can_meet(target.latest):
                self._contested_turns += contested
                target.unsent, target.waiting_since_ns, target.sent_ns = False, None, time_ns
                self.unsent -= 1
                return target.latest, target.supersonic
            self._drop(target, Event.DISCARDED)
        return None

    def end_window(self, time_ns: int) -> None:
        """E091: discard what can no longer start in time, and forget targets that are gone."""
        self._takes_left = self._releases_left = _MOVES_PER_WINDOW
        for _ in range(_MOVES_PER_WINDOW):
            if not self._deadlines or self._deadlines[0][0] > time_ns:
                break
            target = heapq.heappop(self._deadlines)[2]
            if target.latest.deadline_ns <= time_ns:
                self._drop(target, Event.DISCARDED)
        for _ in range(min(_MOVES_PER_WINDOW, len(self._targets))):
            oldest = next(iter(self._targets.values()))
            if oldest.latest.received_ns > time_ns - _FORGET_AFTER_NS:
                break
            self._drop(oldest, Event.DISCARDED)
            self._targets.popitem(last=False)
            oldest.entry_id = None
        if len(self._held) + len(self._adsr) + len(self._tisb) > 2 * len(self._targets) + 1000:
            for queue in (self._held, self._adsr, self._tisb):
                queue[:] = [entry for entry in queue if entry[1] == entry[2].entry_id]
                heapq.heapify(queue)

    def discard_all(self) -> None:
        for target in self._targets.values():
            self._drop(target, Event.DISCARDED)

    def _release(self, time_ns: int) -> None:
        while self._held and self._held[0][0] <= time_ns and self._releases_left:
            self._releases_left -= 1
            _, entry_id, target = heapq.heappop(self._held)
            queue = self._adsr if target.latest.track.service is Service.ADSR else self._tisb
            heapq.heappush(queue, (target.waiting_since_ns or 0, entry_id, target))

    def _drop(self, target: _Target, why: Event) -> None:
        if target.unsent:
            target.unsent = False
            self.unsent -= 1
            self._on_drop(target.latest, why)
