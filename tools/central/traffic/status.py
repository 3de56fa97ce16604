"""TIS-B service status: which clients are told that their picture is complete (§3.2.1.1.3)."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from firmware.geodesy.arrays import circle
from firmware.link import Link
from firmware.units import METRES_PER_NM
from tools.central.traffic.aircraft import RADAR_S, Aircraft
from tools.central.traffic.airspace import Airspace, Flags, Places
from tools.central.traffic.clients import Clients, TrafficClient
from tools.central.traffic.coverage import Coverage
from tools.central.traffic.items import Item
from tools.central.traffic.rules import Rules
from tools.central.traffic.settings import StatusSettings

_REMEMBERED_S = 60  # how long a station repeats what it was told, by default
_BOUNDARY_POINTS = 12
# Appendix H, H4.1: how near the floor counts as outside, below and above a height over the ground.
_LOW_MARGIN_FT, _HIGH_MARGIN_FT, _LOW_FT = 500, 1500, 3000


@dataclass(slots=True)
class _ClientStatus:
    in_service: bool = False
    out_s: float = -math.inf
    told_s: dict[tuple[str, Link], float] = field(default_factory=dict)

    def update(
        self, client: TrafficClient | None, due: set[str], now_s: float
    ) -> list[tuple[str, Link]]:
        """The stations to tell. A change goes to all that may still be saying otherwise (E5219)."""
        changed, self.in_service = self.in_service != bool(client), bool(client)
        self.told_s = {k: s for k, s in self.told_s.items() if abs(now_s - s) < _REMEMBERED_S}
        if changed:
            self.told_s = dict.fromkeys(self.told_s, now_s)
            self.out_s = -math.inf if client else now_s
        if client is None:
            return [route for route in self.told_s if changed or route[0] in due]
        route = (client.stations[0], client.link)
        if renewed := route[0] in due or route not in self.told_s:
            self.told_s[route] = now_s
        return list(self.told_s) if changed else [route] * renewed


class StatusReporter:
    """A client gets no status until it is first in service, and "out of service" afterwards."""

    def __init__(self, coverage: Coverage) -> None:
        self._coverage = coverage
        self._statuses: dict[tuple[int, int], _ClientStatus] = {}
        self._renewed_s: dict[str, float] = {}

    @property
    def in_service(self) -> int:
        return sum(status.in_service for status in self._statuses.values())

    def renew(self, station: str) -> None:
        self._renewed_s.pop(station, None)

    def review(
        self,
        client_set: Clients,
        airspace: Airspace,
        rules: Rules,
        settings: StatusSettings,
        now_s: float,
    ) -> dict[str, list[Item]]:
        """What each station must be told: every change, and all its clients now and then (E041)."""
        hidden = airspace.suppressed(client_set.places).tolist()  # E038
        edge = self._near_boundary(client_set, airspace, settings).tolist()
        served = {
            _name(client.aircraft): client
            for client, *barred in zip(client_set.clients, hidden, edge, strict=True)
            if not any(barred)
            and self._coverage.delivers(client.stations[0])
            and _is_served(client, rules, settings, now_s)
        }
        due = {
            name
            for name in self._coverage.own
            if abs(now_s - self._renewed_s.get(name, -math.inf)) >= settings.interval_s
        }
        self._renewed_s |= dict.fromkeys(due, now_s)

        for aircraft in client_set.handed_over:  # "out of service" would contradict its new station
            self._statuses.pop(_name(aircraft), None)
        for name in served.keys() - self._statuses.keys():
            self._statuses[name] = _ClientStatus()

        items: defaultdict[str, list[Item]] = defaultdict(list)
        for name, status in list(self._statuses.items()):
            held_off = abs(now_s - status.out_s) < settings.hold_off_s  # H4.7
            client = None if held_off else served.get(name)
            for station, link in status.update(client, due, now_s):
                items[station].append(_item(name, link, in_service=status.in_service))
            if not (status.told_s or held_off):
                del self._statuses[name]
        return items

    def _near_boundary(
        self, client_set: Clients, airspace: Airspace, settings: StatusSettings
    ) -> Flags:
        """H4.1: whether some of a client's traffic could lie where there is no service."""
        places = client_set.places
        lat, lon = circle(
            places.lat, places.lon, settings.boundary_nm * METRES_PER_NM, _BOUNDARY_POINTS
        )
        lat, lon = lat.ravel(), (lon.ravel() + 180) % 360 - 180
        if airspace.service.volumes:
            around = Places(
                lat, lon, np.repeat(places.altitude_ft, _BOUNDARY_POINTS), np.zeros(lat.shape, bool)
            )
            place, volume = airspace.service.holding(around)
            offered = np.array([each.tisb is not False for each in airspace.service.volumes])
            covered = np.isin(np.arange(len(lat)), place[offered[volume]])
        else:
            covered = self._coverage.reaches(lat, lon)
        at_airport = np.array([client.at_airport for client in client_set.clients], bool)
        return ~covered.reshape(-1, _BOUNDARY_POINTS).all(axis=1) & ~at_airport


def _is_served(client: TrafficClient, rules: Rules, settings: StatusSettings, now_s: float) -> bool:
    aircraft, report = client.aircraft, client.aircraft.latest
    return (
        client.tisb  # E5218
        and now_s - aircraft.radar_s < RADAR_S  # E040
        and now_s >= aircraft.shared_until_s  # E3231
        and not rules.hides(aircraft)  # E038
        and not (settings.acas and report.tcas and client.link is Link.ES)  # H4.2
        and (
            client.at_airport or not (report.on_ground or (settings.floor and _near_floor(client)))
        )
    )


def _near_floor(client: TrafficClient) -> bool:
    volume, altitude_ft = client.volume, client.aircraft.latest.altitude_ft
    if volume is None or volume.floor_ft is None or altitude_ft is None:
        return False
    low = altitude_ft - (volume.elevation_ft or 0) < _LOW_FT
    return altitude_ft < volume.floor_ft + (_LOW_MARGIN_FT if low else _HIGH_MARGIN_FT)


def _name(aircraft: Aircraft) -> tuple[int, int]:
    return aircraft.latest.address, aircraft.latest.qualifier


def _item(name: tuple[int, int], link: Link, *, in_service: bool) -> Item:
    return {"address": name[0], "qualifier": name[1], "link": link.value, "in_service": in_service}
