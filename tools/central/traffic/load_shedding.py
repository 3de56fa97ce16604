"""Overload: the oldest work is shed before it is parsed, so that the rest stays timely.

Input waits here from its arrival until the central's next step, which takes the newest part of
it: as much as recent steps show that it can finish in `STEP_BUDGET_S`.
"""

import math
import struct
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from station.protocol.adsb import AdsbReport
from tools.central.surveillance.rows import TRACK, Rows, blank

# A message carries the time of its oldest track, so one late track would make the station discard
# the fresh ones too (E158). Tracks older than this are dropped here.
TOO_LATE_S = 1.2
STEP_BUDGET_S = 0.4

_BACKHAUL_S = 0.5  # the longest that a report is taken to have needed to arrive
_MEMORY_S = 2.0  # the time constant of every average
_MOST_SHED = 0.1
_LEAST_TAKEN = 0.05  # a step has fixed costs too, which no shedding reduces
_HEARD, _DOUBLE = b"\x65heard\xfb", struct.Struct(">d")  # the key in CBOR, and its value
# ASTERIX service messages are few, and without them a good sensor would count as silent.
_SERVICE_CATEGORIES = (b"\x13", b"\x22", b"\x41")  # 019, 034 and 065

Parse = Callable[[], None]


class Work(NamedTuple):
    """What one step takes, in order of arrival."""

    messages: list[Parse]
    datagrams: list[tuple[bytes, float]]
    tracks: Rows


def arrival_s(report: AdsbReport, now_s: float) -> float:
    """When a report arrived. It may have lain in a socket since, so its station's time tells."""
    return now_s if report.heard is None else min(now_s, report.heard + _BACKHAUL_S)


class _Ratio:
    """The ratio of two sums, from which old terms fade."""

    def __init__(self) -> None:
        self._part = self._whole = 0.0
        self._at_s = -math.inf

    def add(self, part: float, whole: float, at_s: float) -> float:
        """Return the ratio. It falls to 0 once nothing more is added."""
        kept, self._at_s = math.exp((self._at_s - at_s) / _MEMORY_S), at_s
        self._part, self._whole = kept * self._part + part, kept * self._whole + whole
        return self._part / max(self._whole, 1e-3 if whole else 1)


class LoadShedder:
    """Call `take` as a step begins, and `finish` as it ends.

    `problem` says that the central sheds too much for any client to be in service, and
    `sensors_problem` the same of the sensors' data alone. A station whose own reports come late
    is in `late_stations`, which affects no other.
    """

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self.shed = 0  # messages, datagrams, track updates and reports
        self.problem: str | None = None
        self.sensors_problem: str | None = None
        self.late_stations: dict[str, str] = {}  # and what to say of each
        self._monotonic = monotonic
        self._messages: defaultdict[str, list[tuple[bytes, Parse]]] = defaultdict(list)
        self._datagrams: list[tuple[bytes, float]] = []
        self._tracks: list[Rows] = []
        self._shed_of = {kind: _Ratio() for kind in ("messages", "datagrams", "tracks")}
        self._late_of: defaultdict[str, _Ratio] = defaultdict(_Ratio)
        self._began_s = monotonic()
        self._cost = _Ratio()  # seconds of work for each second of input
        self._cost.add(0, _MEMORY_S, self._began_s)
        self._input_s, self._capacity_s, self._taken_s = 0.0, math.inf, 0.0
        self._share, self._remainder = 1.0, 0.0

    def add_message(self, station: str, body: bytes, parse: Parse) -> None:
        self._messages[station].append((body, parse))

    def add_datagram(self, datagram: bytes, received_s: float) -> None:
        self._datagrams.append((datagram, received_s))

    def add_tracks(self, tracks: Rows) -> None:
        self._tracks.append(tracks)

    def take(self, now_s: float) -> Work:
        last_s, self._began_s = self._began_s, self._monotonic()
        elapsed_s = max(self._began_s - last_s, 1e-3)
        self._share = min(max(self._capacity_s / elapsed_s, _LEAST_TAKEN), 1)
        self._input_s = self._share * elapsed_s
        return Work(self._take_messages(now_s), self._take_datagrams(now_s), self._take_tracks())

    def timely(self, tracks: Rows, now_s: float) -> Rows:
        timely = now_s - tracks["received_s"] < TOO_LATE_S
        self._count("tracks", len(tracks) - int(timely.sum()), len(tracks))
        return tracks[timely]

    def note_late_tracks(self, count: int) -> None:
        """They were timely when the step began, but no longer as it ended."""
        self._count("tracks", count, 0)

    def note_reports(self, station: str, arrivals_s: Sequence[float], now_s: float) -> None:
        late = sum(now_s - each >= TOO_LATE_S for each in arrivals_s)
        self.shed += late
        self._judge_station(station, late, len(arrivals_s))

    def finish(self) -> None:
        at_s = self._monotonic()
        # One long step is a pause, such as a garbage collection. Several are an overload.
        self._taken_s = min(at_s - self._began_s, 2 * self._taken_s + STEP_BUDGET_S)
        cost = self._cost.add(self._taken_s, self._input_s, at_s)
        self._capacity_s = STEP_BUDGET_S / cost if cost else math.inf
        messages, *sensors = (each.add(0, 0, at_s) for each in self._shed_of.values())
        self.problem = _overload(max(messages, *sensors))
        self.sensors_problem = _overload(max(sensors))
        for station in list(self.late_stations):
            self._judge_station(station, 0, 0)

    def _take_messages(self, now_s: float) -> list[Parse]:
        """Each station gets its share. Of its stale messages only the last is read, so that one
        with a slow backhaul still shows where its aircraft are.
        """
        waiting, self._messages = self._messages, defaultdict(list)
        taken: list[Parse] = []
        fresh_count = shed = 0
        for station, messages in waiting.items():
            fresh = [parse for body, parse in messages if not _is_stale(body, now_s)]
            fresh = fresh or [messages[-1][1]]
            if stale := len(messages) - len(fresh):
                self.shed += stale
                self._judge_station(station, stale, stale)
            oldest = self._excess(len(fresh))
            taken += fresh[oldest:]
            fresh_count, shed = fresh_count + len(fresh), shed + oldest
        self._count("messages", shed, fresh_count)
        return taken

    def _take_datagrams(self, now_s: float) -> list[tuple[bytes, float]]:
        waiting, self._datagrams = self._datagrams, []
        waiting.sort(key=lambda each: each[1])  # sockets are read one after another
        oldest = self._excess(len(waiting))
        taken = [
            (datagram, received_s)
            for index, (datagram, received_s) in enumerate(waiting)
            if (index >= oldest and now_s - received_s < TOO_LATE_S)
            or datagram.startswith(_SERVICE_CATEGORIES)
        ]
        self._count("datagrams", len(waiting) - len(taken), len(waiting))
        return taken

    def _take_tracks(self) -> Rows:
        tracks, self._tracks = np.concatenate(self._tracks or [blank(TRACK, 0)]), []
        oldest = self._excess(len(tracks))
        self._count("tracks", oldest, oldest)  # `timely` counts the others
        return tracks[oldest:]

    def _excess(self, count: int) -> int:
        """How many of `count` to shed. The fraction is carried over, since most counts are 1."""
        whole, self._remainder = divmod(self._remainder + count * (1 - self._share), 1)
        return int(whole)

    def _count(self, kind: str, shed: int, seen: int) -> None:
        self.shed += shed
        self._shed_of[kind].add(shed, seen, self._monotonic())

    def _judge_station(self, station: str, late: int, seen: int) -> None:
        if (share := self._late_of[station].add(late, seen, self._monotonic())) > _MOST_SHED:
            text = f"{share:.0%} of this station's ADS-B reports reach the central too late"
            self.late_stations[station] = text
        else:
            self.late_stations.pop(station, None)


def _is_stale(body: bytes, now_s: float) -> bool:
    """By the last `heard` in an unparsed message. One that is encoded otherwise counts as fresh."""
    at = body.rfind(_HEARD) + len(_HEARD)
    if not len(_HEARD) <= at <= len(body) - _DOUBLE.size:
        return False
    return bool(now_s - _DOUBLE.unpack_from(body, at)[0] >= _BACKHAUL_S + TOO_LATE_S)


def _overload(share: float) -> str | None:
    if share <= _MOST_SHED:
        return None
    return f"the central is overloaded, or its input is late: it sheds {min(share, 1):.0%} of it"
