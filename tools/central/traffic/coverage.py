"""The stations as transmitters: which of them serves a client, and where their coverage ends."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from firmware.geodesy import ecef_m
from firmware.geodesy.arrays import Floats, surface_ecef_m
from firmware.link import Link
from firmware.units import METRES_PER_NM
from tools.central.spatial_index import SpatialIndex
from tools.central.stations.settings import StationEntry
from tools.central.traffic.aircraft import Aircraft
from tools.central.traffic.airspace import Flags

_HEARING_S = 12  # a client is assumed to receive a station that has heard it this recently
_NEIGHBOUR_MARGIN_NM = 20  # a target lies within 15 NM of its client


class Coverage:
    """`own` are this worker's stations. Others are assumed on the air while they send reports."""

    def __init__(self, sites: Sequence[StationEntry], own: Collection[str]) -> None:
        self.sites = {site.name: site for site in sites}
        self.own = frozenset(own)
        self.silent = set(own)
        self._places = {site.name: ecef_m(site.latitude, site.longitude) for site in sites}
        self._ranges_m = np.array([site.range_nm for site in sites]) * METRES_PER_NM
        self._points = surface_ecef_m([s.latitude for s in sites], [s.longitude for s in sites])
        self._nearby = SpatialIndex(self._points, self._ranges_m.max())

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
                return link, names
        return None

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
