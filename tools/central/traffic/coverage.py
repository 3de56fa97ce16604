"""The stations as transmitters: which of them serves a client, and where their coverage ends."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from firmware.geodesy import ecef_m, great_circle_distance_nm
from firmware.geodesy.arrays import Floats, surface_ecef_m
from firmware.link import Link
from firmware.units import METRES_PER_NM
from station.protocol.adsb import AdsbReport
from tools.central.spatial_index import SpatialIndex
from tools.central.stations.settings import StationEntry
from tools.central.traffic.aircraft import Aircraft, is_timely
from tools.central.traffic.airspace import Flags

_HEARING_S = 12  # a client is assumed to receive a station that has heard it this recently
_NEIGHBOUR_MARGIN_NM = 20  # a target lies within 15 NM of its client
# The radio horizon is this many NM times the root of the height in feet, with 4/3 of the earth's
# radius. The rest allows for an antenna on a hill, and for stronger refraction.
_HORIZON_NM = 1.23
_MAST_FT, _REFRACTION_NM = 1000, 30
_HIGHEST_FT, _FARTHEST_NM = 60_000, 400


class Coverage:
    """`own` are this worker's stations. Others are assumed on the air while they send reports."""

    def __init__(self, sites: Sequence[StationEntry], own: Collection[str]) -> None:
        self.sites = {site.name: site for site in sites}
        self.own = frozenset(own)
        self.late: set[str] = set()  # our own, whose ADS-B reports come too late
        self.silent = set(own)
        self.losing: set[str] = set()  # our own that are on the air, but lose too much traffic
        self.all_unserved = False  # the central itself loses too many
        self._places = {site.name: ecef_m(site.latitude, site.longitude) for site in sites}
        self._ranges_m = np.array([site.range_nm for site in sites]) * METRES_PER_NM
        self._points = surface_ecef_m([s.latitude for s in sites], [s.longitude for s in sites])
        self._nearby = SpatialIndex(self._points, self._ranges_m.max())

    def assign(self, own: Collection[str]) -> None:
        """A station that becomes our own is silent until it has connected."""
        before, self.own = self.own, frozenset(own)
        self.silent = (self.silent & self.own) | (self.own - before)
        self.losing &= self.own

    def serving(
        self, aircraft: Aircraft, place: Sequence[float], now_s: float
    ) -> tuple[Link, list[str]] | None:
        """The link, and the stations that could serve it there, nearest first.

        A client that hears both links is served on UAT, which keeps load off 1090 MHz.
        """
        able = []
        for name, heard_s in list(aircraft.heard_by.items()):
            if now_s - heard_s > _HEARING_S:
                del aircraft.heard_by[name]
            elif name not in self.silent:
                distance_m = math.dist(place, self._places[name])
                if distance_m <= self.sites[name].range_nm * METRES_PER_NM:
                    able.append((distance_m, name))
        able.sort()
        for link in (Link.UAT, Link.ES):
            if link in aircraft.listens and (
                names := [name for _, name in able if link in self.sites[name].links]
            ):
                if self.losing or self.late:
                    if names[0] in self.own:  # other workers do not know, and leave it to us
                        names = [name for name in names if name in self.own]
                    names = [name for name in names if self._is_sound(name)] or names
                return link, names
        return None

    def delivers(self, station: str) -> bool:
        """Whether the traffic that is meant for this station gets on the air."""
        return not self.all_unserved and self._is_sound(station)

    def _is_sound(self, station: str) -> bool:
        return station not in self.losing and station not in self.late

    def doubt_about(self, station: str, report: AdsbReport, now_s: float) -> str | None:
        """A station's ADS-B is believed only if it is recent, and within the station's reach."""
        if not is_timely(report, now_s):
            return f"a report's time is {report.time - now_s:+.1f} s from the central's"
        if distance_nm := self.beyond_radio_range_nm(station, report):
            return f"reports ADS-B {distance_nm:,.0f} NM away, beyond its radio range"
        return None

    def beyond_radio_range_nm(self, station: str, report: AdsbReport) -> float | None:
        """The distance to a report that the station cannot have heard."""
        site = self.sites[station]
        distance_nm = great_circle_distance_nm(
            (site.latitude, site.longitude), (report.lat, report.lon)
        )
        if distance_nm <= site.range_nm:
            return None
        heights_ft = (
            report.altitude_ft,
            report.geometric_altitude_ft,
            0 if report.on_ground else None,
        )
        height_ft = next((each for each in heights_ft if each is not None), _HIGHEST_FT)
        antenna_ft = site.elevation_ft + _MAST_FT
        horizon_nm = sum(_HORIZON_NM * math.sqrt(max(each, 0)) for each in (height_ft, antenna_ft))
        return distance_nm if distance_nm > min(horizon_nm + _REFRACTION_NM, _FARTHEST_NM) else None

    def within_range(self, lat: Floats, lon: Floats) -> list[list[str]]:
        """For each point, the stations within whose range it lies."""
        names: list[list[str]] = [[] for _ in lat]
        listed = list(self.sites)
        point, site, distance_m = self._nearby.pairs(surface_ecef_m(lat, lon))
        near = distance_m <= self._ranges_m[site]
        for at, index in zip(point[near].tolist(), site[near].tolist(), strict=True):
            names[at].append(listed[index])
        return names

    def reaches(self, lat: Floats, lon: Floats) -> Flags:
        """Whether each point is within range of a station that is on the air."""
        on_air = np.array([name not in self.silent for name in self.sites])
        point, site, distance_m = self._nearby.pairs(surface_ecef_m(lat, lon))
        reached = np.zeros(len(lat), bool)
        reached[point[on_air[site] & (distance_m <= self._ranges_m[site])]] = True
        return reached

    def neighbours(self) -> list[str]:
        """Other workers' stations that may hear this worker's clients, or their traffic."""
        margin_m = _NEIGHBOUR_MARGIN_NM * METRES_PER_NM
        mine = np.array([name in self.own for name in self.sites])
        around = SpatialIndex(self._points[mine], 2 * self._ranges_m.max() + margin_m)
        other, own, distance_m = around.pairs(self._points)
        near = distance_m <= self._ranges_m[other] + self._ranges_m[mine][own] + margin_m
        listed = list(self.sites)
        return [listed[index] for index in np.unique(other[near & ~mine[other]])]
