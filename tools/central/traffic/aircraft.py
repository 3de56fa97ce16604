"""The aircraft and vehicles that send ADS-B, merged from all stations' reports."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from firmware.geodesy import flat_offset_m
from firmware.link import Link
from firmware.units import METRES_PER_NM, METRES_PER_SECOND_PER_KT
from station.protocol.adsb import AdsbReport
from tools.central.surveillance.rows import NONE
from tools.central.traffic.reports import is_credible, key_of
from tools.central.traffic.settings import TrafficSettings

MAX_AIRCRAFT = 100_000
MAX_PER_ADDRESS = 4
FORGET_AFTER_S = 30  # SRT-047 §3.2.3.1.1
RADAR_S = 26  # two scans of the slowest radar, so that one missed plot changes nothing
FRESH_S = 10  # ADS-B older than this no longer suppresses the radar's track

_MAX_AHEAD_S = 2
_SAME_MESSAGE_S = 0.2  # two stations' reports of one message differ by less
# A position is another aircraft's if it cannot be reached at this speed, with this to spare.
_FASTEST_M_S = 1200 * METRES_PER_SECOND_PER_KT
_MARGIN_M = 3 * METRES_PER_NM
# For two aircraft with one address: within the first distance, service status could mislead either
# (E3231), and within the second, one client could be sent both. A second aircraft with fewer than
# _CONFIRMING_REPORTS may only be bad positions from the first.
_SHARED_M, _BLENDED_M = 300 * METRES_PER_NM, 40 * METRES_PER_NM
_CONFIRMING_REPORTS = 3


@dataclass(slots=True)
class _Stream:
    """What one aircraft sends on one link."""

    latest: AdsbReport
    good_for: int = 0  # more messages, before E032's window holds no good one


@dataclass(slots=True, eq=False)
class Aircraft:
    latest: AdsbReport
    first_s: float = 0
    streams: dict[Link, _Stream] = field(default_factory=dict)
    heard_by: dict[str, float] = field(default_factory=dict)  # station: when
    listens: frozenset[Link] = frozenset()
    client_until_s: float = -math.inf
    reports: int = 0
    shared_until_s: float = -math.inf
    blended_until_s: float = -math.inf
    relayed_s: float = -math.inf
    track_id: int | None = None  # under which it is relayed, if not under its address
    # What its track last said of it.
    tracked_s: float = -math.inf
    radar_s: float = -math.inf  # from a source that sees every transponder
    identified_s: float = -math.inf  # by its address, or by the tracker
    radar_name: int = NONE
    radar_address: int = NONE
    radar_code: int = NONE
    radar_says_flying: bool = False

    def good_links(self, now_s: float) -> list[Link]:
        """The links on which its ADS-B is good (E032).

        There are none if it could be confused with another aircraft that has the same address, or
        if it reports "on the ground" while radar shows it flying.
        """
        contradicted = (
            self.latest.on_ground and self.radar_says_flying and now_s - self.tracked_s < RADAR_S
        )
        if contradicted or now_s < self.blended_until_s:
            return []
        return [
            link
            for link, stream in self.streams.items()
            if stream.good_for and now_s - stream.latest.time < FRESH_S
        ]

    @property
    def is_version_0(self) -> bool:
        return Link.ES in self.streams and self.streams[Link.ES].latest.version == 0

    def is_same(self, other: "Aircraft | None") -> bool:
        """Whether it is `other`, or was: the other began as it fell silent, and has its track."""
        if other is None or other is self:
            return other is self
        return self.latest.time < other.first_s and self.radar_name == other.radar_name != NONE

    def distance_m(self, lat: float, lon: float) -> float:
        """On a flat earth, so only for short distances."""
        return math.hypot(*flat_offset_m((lat, lon), (self.latest.lat, self.latest.lon)))


class AircraftTable:
    """Aircraft that share an address are kept apart, so that each is still served (E3231)."""

    def __init__(self) -> None:
        self._by_key: dict[int, list[Aircraft]] = {}

    def __iter__(self) -> Iterator[Aircraft]:
        return (aircraft for same_address in self._by_key.values() for aircraft in same_address)

    def __len__(self) -> int:
        return len(self._by_key)

    def __contains__(self, key: int) -> bool:
        return key in self._by_key

    def find(self, key: int, lat: float, lon: float, time_s: float) -> Aircraft | None:
        """The aircraft with this address that could be at this place."""
        for aircraft in self._by_key.get(key, ()):
            reach_m = _MARGIN_M + _FASTEST_M_S * abs(time_s - aircraft.latest.time)
            if aircraft.distance_m(lat, lon) <= reach_m:
                return aircraft
        return None

    def hear(
        self, station: str, report: AdsbReport, now_s: float, settings: TrafficSettings
    ) -> Aircraft | None:
        """Record a report. Return its aircraft, or None if the report is a repeat or unusable."""
        if not (is_credible(report) and is_timely(report, now_s)):
            return None
        key = key_of(report)
        aircraft = self.find(key, report.lat, report.lon, report.time) or self._add(report)
        if aircraft is None:
            return None
        aircraft.heard_by[station] = now_s
        if (stream := aircraft.streams.get(report.link)) is None:
            stream = aircraft.streams[report.link] = _Stream(report)
        elif report.time < stream.latest.time + _SAME_MESSAGE_S:
            return None

        stream.latest = report
        aircraft.reports += 1
        if report.time >= aircraft.latest.time:
            aircraft.latest = report
        if report.duplicate or len(self._by_key[key]) > 1:
            self._compare(aircraft, now_s)
        good, clients = settings.good_adsb, settings.clients
        stream.good_for = good.messages if good.met_by(report) else max(0, stream.good_for - 1)
        if report.version >= clients.version and clients.met_by(report) and not report.is_beacon:
            aircraft.client_until_s = now_s + clients.drop_after_s  # E5243, E5245
            aircraft.listens = _listens(report, aircraft)
        return aircraft

    def forget(self, now_s: float) -> None:
        """Drop aircraft that are long silent, or in the future because the clock stepped back."""

        def is_kept(aircraft: Aircraft) -> bool:
            return -_MAX_AHEAD_S < now_s - aircraft.latest.time <= FORGET_AFTER_S

        for key in {key_of(each.latest) for each in self if not is_kept(each)}:
            if kept := list(filter(is_kept, self._by_key[key])):
                self._by_key[key] = kept
            else:
                del self._by_key[key]

    def _compare(self, aircraft: Aircraft, now_s: float) -> None:
        report, until_s = aircraft.latest, now_s + FRESH_S
        if report.duplicate:  # the station may have mixed their fields
            aircraft.shared_until_s = aircraft.blended_until_s = until_s
        for other in self._by_key[key_of(report)]:
            if other is not aircraft and now_s - other.latest.time < FRESH_S:
                distance_m = other.distance_m(report.lat, report.lon)
                if distance_m < _SHARED_M:
                    aircraft.shared_until_s = other.shared_until_s = until_s
                if distance_m < _BLENDED_M and other.reports >= _CONFIRMING_REPORTS:
                    aircraft.blended_until_s = until_s

    def _add(self, report: AdsbReport) -> Aircraft | None:
        key = key_of(report)
        if key not in self._by_key and len(self._by_key) >= MAX_AIRCRAFT:
            return None
        same_address = self._by_key.setdefault(key, [])
        if len(same_address) >= MAX_PER_ADDRESS:
            return None
        same_address.append(Aircraft(report, report.time))
        return same_address[-1]


def is_timely(report: AdsbReport, now_s: float) -> bool:
    return -_MAX_AHEAD_S < now_s - report.time < FRESH_S


_LISTENS = {
    (False, False): frozenset[Link](),
    (True, False): frozenset({Link.UAT}),
    (False, True): frozenset({Link.ES}),
    (True, True): frozenset(Link),
}


def _listens(report: AdsbReport, aircraft: Aircraft) -> frozenset[Link]:
    """The links that the aircraft receives.

    Version 2 reports them (E5244, E3240). Version 1 is assumed to receive the link it sends on.
    """
    if report.version >= 2:
        return _LISTENS[report.uat_in, report.es_in]
    if any(stream.latest.version >= 2 for stream in aircraft.streams.values()):
        return aircraft.listens
    return _LISTENS[report.link is Link.UAT, report.link is Link.ES]
