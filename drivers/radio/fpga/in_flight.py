"""Tracks one link's bursts on the host, from submission to outcome."""

from collections import deque

from msgspec import Struct

from drivers.radio.fpga.protocol import INDEX_BITS, OUTCOMES_KEPT, OutcomeCode, QueueStatus
from firmware.radio import BurstResult, Outcome

MAX_WAITING = 1024

_INDEX_MASK = (1 << INDEX_BITS) - 1
_OUTCOMES = {code.value: Outcome[code.name] for code in OutcomeCode}


class PendingBurst(Struct, frozen=True, gc=False):
    serial: int
    count: int
    encoded: bytes


class InFlight:
    """A burst waits, is offered in a request, and is queued once a reply has counted it.

    Only a reply can tell whether an offer was taken, so none is repeated before one has come.
    That is why no burst goes out twice, whichever half of a transfer was damaged.
    """

    def __init__(self, results: list[BurstResult]) -> None:
        self.seen = 0
        self._results = results
        self._waiting: deque[PendingBurst] = deque()
        self._offered: list[PendingBurst] = []
        self._offer_withdrawn = False
        self._queued: deque[int] = deque()
        self._free_bytes = 0
        self._unread_outcomes = 0

    @property
    def in_doubt(self) -> bool:
        return bool(self._offered)

    @property
    def needs_transfer(self) -> bool:
        return self._unread_outcomes > 0 or self._next_fits(self._free_bytes)

    def add(self, entry: PendingBurst) -> None:
        if len(self._waiting) < MAX_WAITING:
            self._waiting.append(entry)
        else:
            self._results.append(BurstResult(entry.serial, Outcome.FAILED))

    def offer(self, room_bytes: int) -> bytes:
        self._offer_withdrawn = False
        room_bytes = min(room_bytes, self._free_bytes)
        while self._next_fits(room_bytes):
            entry = self._waiting.popleft()
            self._offered.append(entry)
            room_bytes -= len(entry.encoded)
        return b"".join([entry.encoded for entry in self._offered])

    def agrees_with(self, queue: QueueStatus) -> bool:
        return self._taken(queue) in (0, len(self._offered))

    def settle(self, queue: QueueStatus, outcomes: bytes, now: int) -> None:
        if self._taken(queue):
            self._queued.extend([entry.serial for entry in self._offered])
        elif self._offer_withdrawn:
            self._results += [BurstResult(entry.serial, Outcome.FLUSHED) for entry in self._offered]
        else:
            self._waiting.extendleft(reversed(self._offered))
        self._offered.clear()
        self._free_bytes = queue.free_bytes

        # Bursts that were in the FPGA before `restart` may still be leaving.
        finished = max(0, len(self._queued) - (queue.accepted - queue.finished & _INDEX_MASK))
        outcomes = outcomes[:finished]
        self._results += [BurstResult(self._queued.popleft(), _OUTCOMES[code]) for code in outcomes]
        self.seen = self.seen + len(outcomes) & _INDEX_MASK
        self._unread_outcomes = finished - len(outcomes)

        while self._waiting and self._waiting[0].count <= now:
            self._results.append(BurstResult(self._waiting.popleft().serial, Outcome.LATE))

    def flush(self) -> None:
        self._results += [BurstResult(entry.serial, Outcome.FLUSHED) for entry in self._waiting]
        self._waiting.clear()
        self._offer_withdrawn = True

    def abandon(self) -> None:
        """Fail every burst: the FPGA has forgotten them, and whether it sent them."""
        serials = [*self._queued, *(entry.serial for entry in (*self._offered, *self._waiting))]
        self._results += [BurstResult(serial, Outcome.FAILED) for serial in serials]
        self._queued.clear()
        self._offered.clear()
        self._waiting.clear()

    def restart(self, queue: QueueStatus) -> None:
        self.seen = queue.accepted

    def _taken(self, queue: QueueStatus) -> int:
        return queue.accepted - self.seen - len(self._queued) & _INDEX_MASK

    def _next_fits(self, room_bytes: int) -> bool:
        return (
            bool(self._waiting)
            and len(self._waiting[0].encoded) <= room_bytes
            and len(self._queued) + len(self._offered) < OUTCOMES_KEPT
        )
