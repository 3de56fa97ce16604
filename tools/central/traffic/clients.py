"""The TIS-B and ADS-R clients at one moment, and which of them should get a target (E150)."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np
from msgspec import Struct

from firmware.geodesy.arrays import surface_ecef_m
from firmware.link import Link
from firmware.units import METRES_PER_NM
from tools.central.spatial_index import SpatialIndex
from tools.central.surveillance.rows import NONE
from tools.central.traffic.aircraft import Aircraft
from tools.central.traffic.airspace import Airspace, Places
from tools.central.traffic.coverage import Coverage
from tools.central.traffic.settings import TrafficSettings
from tools.central.traffic.volumes import Volume


class TrafficClient(Struct, frozen=True, kw_only=True):
    """`stations` are this worker's that could serve it, nearest first."""

    aircraft: Aircraft
    link: Link
    stations: list[str]
    volume: Volume | None
    at_airport: bool
    tisb: bool
    adsr: bool


def places_of(aircraft: Sequence[Aircraft]) -> Places:
    reports = [each.latest for each in aircraft]
    altitudes = [
        r.geometric_altitude_ft if r.altitude_ft is None else r.altitude_ft for r in reports
    ]
    return Places(
        np.array([report.lat for report in reports], float),
        np.array([report.lon for report in reports], float),
        np.array(altitudes, float),
        np.array([report.on_ground for report in reports], bool),
    )


class Clients:
    def __init__(
        self,
        everyone: Iterable[Aircraft],
        coverage: Coverage,
        airspace: Airspace,
        settings: TrafficSettings,
        now_s: float,
    ) -> None:
        self._airspace, self._settings = airspace, settings
        fit = [each for each in everyone if each.listens and now_s < each.client_until_s]
        places = places_of(fit)
        points = surface_ecef_m(places.lat, places.lon)
        airports = airspace.surface.first_holding(places)
        volumes = airspace.service.first_holding(places)
        served = ~(places.altitude_ft > settings.ceiling_ft)
        if airspace.service.volumes:
            served &= (volumes != NONE) | (airports != NONE)

        self.clients: list[TrafficClient] = []
        self.handed_over: list[Aircraft] = []  # to other workers
        facts = zip(fit, points.tolist(), airports.tolist(), volumes.tolist(), strict=True)
        for index, (aircraft, point, airport, number) in compress(enumerate(facts), served):
            serving = coverage.serving(aircraft, point, now_s)
            if serving is None or serving[1][0] not in coverage.own:
                served[index] = False
                self.handed_over += [aircraft] * bool(serving)
                continue
            volume = None if number == NONE else airspace.service.volumes[number]
            volume = volume if airport == NONE else airspace.surface.volumes[airport]
            client = TrafficClient(
                aircraft=aircraft,
                link=serving[0],
                stations=[name for name in serving[1] if name in coverage.own],
                volume=volume,
                at_airport=airport != NONE,
                tisb=settings.tisb and not (volume and volume.tisb is False),
                adsr=settings.adsr and not (volume and volume.adsr is False),
            )
            self.clients.append(client)
            if aircraft.latest.on_ground:
                ground_ft = volume.elevation_ft if volume else None
                station_ft = coverage.sites[serving[1][0]].elevation_ft
                places.altitude_ft[index] = station_ft if ground_ft is None else ground_ft

        self.places = places[served]
        self._airports = airports[served]
        self._low = (self._airports != NONE) | self.places.on_ground
        reach_m = max(settings.range_nm, settings.surface_range_nm) * METRES_PER_NM
        self._nearby = SpatialIndex(points[served], reach_m)

    def wanting(self, targets: Places, height_ft: float) -> dict[int, list[TrafficClient]]:
        """The clients of each target that has any. `height_ft` is half the cylinder's."""
        settings = self._settings
        target, client, distance_m = self._nearby.pairs(surface_ecef_m(targets.lat, targets.lon))
        above_ft = targets.altitude_ft[target] - self.places.altitude_ft[client]
        low, grounded = self._low[client], targets.on_ground[target]
        range_nm = np.where(low, settings.surface_range_nm, settings.range_nm)
        # Written so that an unknown altitude hides nothing.
        apart = np.where(low, above_ft > settings.surface_height_ft, abs(above_ft) > height_ft)
        wanted = (distance_m <= range_nm * METRES_PER_NM) & (grounded | ~apart)

        if (at := np.flatnonzero(wanted & grounded)).size:
            these, those = targets[target[at]], self.places[client[at]]
            airport = self._airspace.surface.first_holding(these)
            wanted[at] = (airport != NONE) & (airport == self._airports[client[at]])  # E3236, E3237
            wanted[at] &= ~(those.on_ground & self._airspace.screened(these, those))

        found = defaultdict(list)
        for one, other in zip(target[wanted].tolist(), client[wanted].tolist(), strict=True):
            found[one].append(self.clients[other])
        return found


def fewest_stations(clients: Sequence[TrafficClient]) -> list[str]:
    """Stations that between them reach all of `clients`, chosen greedily to be few (E150)."""
    nearest = clients[0].stations[0]
    if all(nearest in client.stations for client in clients):
        return [nearest]
    best = Counter(name for client in clients for name in client.stations).most_common(1)[0][0]
    rest = [client for client in clients if best not in client.stations]
    return [best, *(fewest_stations(rest) if rest else ())]
