"""Decides from one link's recent bursts whether its transmitter has a fault, and which."""

from collections import Counter, deque
from collections.abc import Iterable
from enum import StrEnum
from statistics import median, median_low

from msgspec import Struct

from firmware.link import Link
from firmware.timing.settings import MAX_ERROR_NS
from firmware.transmit_monitor.matcher import Match, Result
from firmware.uat.uplink import PAYLOAD_BYTES as UPLINK_BYTES
from firmware.units import SECOND

# Interference takes a few bursts from any receiver.
FEWEST_BAD = 8
_BAD_SHARE = 0.25
_WINDOW_NS = 15 * SECOND
_FEWEST_KEPT = 20
_STALE_NS = 60 * SECOND
_WEAK_DB = 10
_MISTIMED_NS = MAX_ERROR_NS + 250  # the receiver's time has an error too
# A neighbouring station can send the same squitter, but not the same UAT message.
_FEWEST_MISTIMED = {Link.UAT: 1, Link.ES: 3}


class Fault(StrEnum):
    MISSING = "missing"
    DAMAGED = "damaged"
    WEAK = "weak"
    MISTIMED = "mistimed"


class Hearing(Struct, frozen=True):
    """`text` says what was found. `judged` counts the recent bursts that could have been heard."""

    text: str
    judged: int = 0
    fault: Fault | None = None
    level_dbfs: float | None = None


NOTHING_SENT = Hearing("not checked: nothing has been sent while the receiver listened")


class _Window:
    """The bursts of the last 15 s, or more where that is too few to judge by."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.matches: deque[Match] = deque()
        self.counts: Counter[Result] = Counter()
        self.mistimed: deque[Match] = deque()

    def add(self, match: Match) -> None:
        matches, now_ns = self.matches, match.sent.utc_ns
        matches.append(match)
        self.counts[match.result] += 1
        if abs(match.late_ns or 0) > _MISTIMED_NS:
            self.mistimed.append(match)
        while len(matches) > _FEWEST_KEPT and abs(now_ns - matches[0].sent.utc_ns) > _WINDOW_NS:
            gone = matches.popleft()
            self.counts[gone.result] -= 1
            if self.mistimed and self.mistimed[0] is gone:
                self.mistimed.popleft()

    def share(self, count: int) -> str:
        return f"{count:,} of its last {len(self.matches):,} {self.name}"


class Summariser:
    """Without `level_dbfs`, a transmitter is weak only if it has been heard stronger."""

    def __init__(self, link: Link, level_dbfs: float | None = None) -> None:
        self._link = link
        self._declared_dbfs = level_dbfs
        self._best_dbfs = float("-inf")
        self._levels_dbfs: deque[float] = deque(maxlen=_FEWEST_KEPT)
        # Apart, so that a few hundred short bursts cannot hide a fault of the long ones.
        self._uplinks = _Window("uplinks")
        self._traffic = _Window("traffic messages" if link is Link.UAT else "squitters")
        self._latest_ns = 0

    def add(self, matches: Iterable[Match]) -> None:
        for match in matches:
            if match.result is Result.NOT_LISTENING:
                continue
            self._latest_ns = match.sent.utc_ns
            (self._uplinks if len(match.sent.payload) == UPLINK_BYTES else self._traffic).add(match)
            if match.level_dbfs is not None:
                self._levels_dbfs.append(match.level_dbfs)

    def hearing(self) -> Hearing:
        windows = [
            window
            for window in (self._uplinks, self._traffic)
            if window.matches and self._latest_ns - window.matches[-1].sent.utc_ns < _STALE_NS
        ]
        if not windows:
            return NOTHING_SENT
        counts = sum((window.counts for window in windows), Counter[Result]())
        total = counts.total()
        hidden = counts[Result.OVERLOADED] + counts[Result.BLANKED]
        heard = counts[Result.WHOLE] + counts[Result.CORRECTED]
        level_dbfs = round(median(self._levels_dbfs), 1) if heard else None
        faults = [*map(_losses, windows), self._weakness(level_dbfs), *map(self._timing, windows)]
        if found := next(filter(None, faults), None):
            return Hearing(found[1], total - hidden, found[0], level_dbfs)
        if hidden > total / 2:
            why = max(Result.OVERLOADED, Result.BLANKED, key=counts.__getitem__)
            return Hearing(f"not checked: the receiver is {why} while the station sends")
        text = f"{heard:,} of its last {total:,} bursts were heard"
        text += "" if level_dbfs is None else f", at {level_dbfs:.0f} dBFS"
        return Hearing(text, total - hidden, None, level_dbfs)

    def _weakness(self, level_dbfs: float | None) -> tuple[Fault, str] | None:
        """What leaks past a dead amplifier can still be strong enough to decode."""
        if level_dbfs is None or len(self._levels_dbfs) < FEWEST_BAD:
            return None
        self._best_dbfs = max(self._best_dbfs, level_dbfs)
        due_dbfs = self._best_dbfs if self._declared_dbfs is None else self._declared_dbfs
        if due_dbfs - level_dbfs < _WEAK_DB:
            return None
        return Fault.WEAK, f"its bursts are heard at {level_dbfs:.0f} dBFS, not {due_dbfs:.0f}"

    def _timing(self, window: _Window) -> tuple[Fault, str] | None:
        if len(window.mistimed) < _FEWEST_MISTIMED[self._link]:
            return None
        late_ns = median_low(match.late_ns or 0 for match in window.mistimed)
        how = f"{abs(late_ns):,} ns {'late' if late_ns > 0 else 'early'}"
        return Fault.MISTIMED, f"{window.share(len(window.mistimed))} came about {how}"


def _losses(window: _Window) -> tuple[Fault, str] | None:
    missing = window.counts[Result.MISSING]
    damaged = window.counts[Result.GARBLED] + window.counts[Result.CORRECTED]
    bad = missing + damaged
    if bad < max(FEWEST_BAD, _BAD_SHARE * len(window.matches)):
        return None
    if missing >= damaged:
        return Fault.MISSING, f"{window.share(bad)} were not heard"
    return Fault.DAMAGED, f"{window.share(bad)} came with power but damaged"
