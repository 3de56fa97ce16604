"""Table A-1's radars, ADS-B and multilateration, simulated."""

from typing import NamedTuple

import numpy as np
from pyproj import Transformer

from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_FOOT
from tools.central.qualify.flights import (
    GEOD,
    KT,
    NM,
    Fleet,
    Layout,
    on_globe,
    sampled,
    sites,
    toward,
)
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import FIX, NONE, PLOT, Rows, blank
from tools.central.surveillance.sensors.radar_model import (
    BEACON_BLIP_SCAN,
    MeasurementModel,
    mode_c_altitude_ft,
)

AZIMUTH_SIGMA_DEG, PRIMARY_AZIMUTH_SIGMA_DEG, AZIMUTH_STEP_DEG = 0.23, 0.18, 0.0879
FALSE_PRIMARY_PLOTS = 350
_LARGEST_BIAS_DEG = 0.176
_UNREPORTED_ALTITUDE_FT = 6000.0
# Replies overlap within one reply's length, 20.3 µs, and about a beamwidth.
_GARBLE_NM, _GARBLE_DEG, _GARBLE_CHANCE = 1.65, 2.4, 0.25
_TO_ECEF = Transformer.from_crs("EPSG:4979", "EPSG:4978")


class Detections(NamedTuple):
    """Plots or fixes, and the aircraft of each: `NONE` for a false one."""

    rows: Rows
    aircraft: Array

    def plus(self, other: "Detections") -> "Detections":
        return Detections(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


class World:
    """A copy of `layout` at each of the fleet's sites, with scan times of its own.

    Aligned radars have the biases of Table 3-9, note 2. Others have Table A-1's largest.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        layout: Layout,
        fleet: Fleet,
        *,
        aligned: Array | bool = True,
    ) -> None:
        self.rng, self.fleet, self._layout = rng, fleet, layout
        self._sites = sites(fleet.site.max() + 1)
        self._kinds = kinds = [kind for kind, _ in layout] * len(self._sites)
        places = np.tile(np.array([place for _, place in layout], complex), len(self._sites))
        self._lat, self._lon = on_globe(self._sites.repeat(len(layout), axis=0), places)
        shortest_s, longest_s = self._of_kinds("scan_s").T
        self._scan_s: Array = np.asarray(rng.uniform(shortest_s, longest_s))
        self._north_s = rng.uniform(0, self._scan_s)
        self.bias_nm = self._of_kinds("range_sigma_nm") / 10
        self.bias_deg = np.full(len(kinds), AZIMUTH_SIGMA_DEG / 10)
        aligned = np.broadcast_to(aligned, len(kinds))
        if not aligned.all():
            largest_nm = self._of_kinds("largest_bias_nm") * rng.choice([-1, 1], len(kinds))
            largest_deg = _LARGEST_BIAS_DEG * rng.choice([-1, 1], len(kinds))
            self.bias_nm = np.where(aligned, self.bias_nm, largest_nm)
            self.bias_deg = np.where(aligned, self.bias_deg, largest_deg)
        self.radars = [
            Radar(
                name=f"R{number}",
                sac=number >> 8,
                sic=number & 0xFF,
                latitude=float(self._lat[number]),
                longitude=float(self._lon[number]),
                scan_s=float(self._scan_s[number]),
                range_nm=kind.range_nm,
                range_sigma_nm=kind.range_sigma_nm,
                primary_range_sigma_nm=kind.primary_range_sigma_nm,
                aligned=bool(aligned[number]),
            )
            for number, kind in enumerate(kinds)
        ]

    def position(self, aircraft: Array, time_s: Array) -> tuple[Array, Array]:
        site = self._sites[self.fleet.site[aircraft]]
        return on_globe(site, sampled(self.fleet.path, aircraft, time_s))

    def velocity_kt(self, aircraft: Array, time_s: Array) -> Array:
        (lat, lon), (next_lat, next_lon) = (self.position(aircraft, time_s + t) for t in (0, 0.01))
        bearing_deg, _, step_m = GEOD.inv(lon, lat, next_lon, next_lat)
        return np.asarray(step_m * 100 / KT * toward(bearing_deg))

    def altitude_ft(self, aircraft: Array, time_s: Array) -> Array:
        return sampled(self.fleet.altitude_ft, aircraft, time_s)

    def climb_fpm(self, aircraft: Array, time_s: Array) -> Array:
        now, soon = (sampled(self.fleet.altitude_ft, aircraft, time_s + t) for t in (0, 0.01))
        return np.asarray((soon - now) * 6000)

    def plots(self, blip_scan: float = BEACON_BLIP_SCAN, most_radars: int = 4) -> Detections:
        """A plot each time that a beam crosses an aircraft. The primary radar fills in 90 %."""
        aircraft, radar, time_s = self._crossings(most_radars)
        model = MeasurementModel(
            max_range_nm=self._of_kinds("range_nm")[radar],
            range_sigma_nm=self._of_kinds("range_sigma_nm")[radar],
            azimuth_sigma_deg=AZIMUTH_SIGMA_DEG,
            primary_range_sigma_nm=self._of_kinds("primary_range_sigma_nm")[radar],
            primary_azimuth_sigma_deg=PRIMARY_AZIMUTH_SIGMA_DEG,
            range_bias_nm=self.bias_nm[radar],
            azimuth_bias_deg=self.bias_deg[radar],
            range_step_nm=self._of_kinds("range_step_nm")[radar],
            azimuth_step_deg=AZIMUTH_STEP_DEG,
            beacon_blip_scan=blip_scan,
        )
        seen, beacon, *measured = model.echoes(
            self.rng, *self.range_azimuth(aircraft, radar, time_s)
        )
        rows = self._replies(PLOT, aircraft, time_s)
        rows["radar"], rows["beacon"] = radar, beacon
        rows["range_m"], rows["azimuth_deg"] = model.reported(*measured)
        for name, absent in (("code", NONE), ("address", NONE), ("altitude_ft", np.nan)):
            rows[name][~beacon] = absent
        return Detections(rows[seen], aircraft[seen])

    def garble(self, plots: Detections, other: Array) -> None:
        """A reply that overlaps the `other` aircraft's may get both codes and lose its altitude."""
        rows, codes = plots.rows, self.fleet.code
        own, others = (
            self.range_azimuth(each, rows["radar"], rows["time_s"])
            for each in (plots.aircraft, other)
        )
        overlap = np.abs(own[0] - others[0]) < _GARBLE_NM
        overlap &= np.abs((own[1] - others[1] + 180) % 360 - 180) < _GARBLE_DEG
        differing = rows["beacon"] & (codes[plots.aircraft] != codes[other])
        garbled = overlap & differing & (self.rng.random(len(rows)) < _GARBLE_CHANCE)
        rows["code"][garbled] |= codes[other[garbled]]
        rows["altitude_ft"][garbled] = np.nan

    def false_plots(self, per_scan: float, *, beacon: bool) -> Detections:
        """Evenly in range and azimuth, so they are thickest near the radar."""
        scans = self.fleet.seconds / self._scan_s
        radar = np.arange(len(scans)).repeat(self.rng.poisson(per_scan * scans))
        rows = blank(PLOT, len(radar))
        rows["radar"], rows["beacon"] = radar, beacon
        rows["time_s"] = self.rng.uniform(0, self.fleet.seconds, len(radar))
        rows["azimuth_deg"] = (
            (rows["time_s"] - self._north_s[radar]) / self._scan_s[radar] % 1 * 360
        )
        rows["range_m"] = self.rng.uniform(0.5, self._of_kinds("range_nm")[radar]) * NM
        if beacon:
            rows["code"] = self.rng.integers(0o10000, size=len(radar))
        return Detections(rows, np.full(len(radar), NONE))

    def clutter_near(self, plots: Rows) -> Detections:
        """Of those false primary plots, the ones within 2 NM and 3° of a true plot."""
        share = 4 / self._of_kinds("range_nm")[plots["radar"]] * 6 / 360
        true = plots.repeat(self.rng.poisson(FALSE_PRIMARY_PLOTS * share))
        rows, aside_deg = blank(PLOT, len(true)), self.rng.uniform(-3, 3, len(true))
        rows["radar"], rows["azimuth_deg"] = true["radar"], (true["azimuth_deg"] + aside_deg) % 360
        rows["time_s"] = true["time_s"] + aside_deg / 360 * self._scan_s[true["radar"]]
        rows["range_m"] = np.abs(true["range_m"] + self.rng.uniform(-2, 2, len(true)) * NM)
        return Detections(rows, np.full(len(true), NONE))

    def fixes(self, senders: Array, every_s: float, sigma_m: float, *, adsb: bool) -> Detections:
        ticks = np.arange(0, self.fleet.seconds - every_s, every_s)
        time_s = (self.rng.uniform(0, every_s, (len(senders), 1)) + ticks).ravel()
        aircraft = senders.repeat(len(ticks))
        rows = self._replies(FIX, aircraft, time_s)
        error = self.rng.normal(0, sigma_m, (len(rows), 2)) @ [1, 1j]
        rows["lat"], rows["lon"] = on_globe(np.stack(self.position(aircraft, time_s), 1), error)
        rows["sigma_m"] = sigma_m
        if adsb:
            velocity_kt = self.velocity_kt(aircraft, time_s)
            rows["north_kt"], rows["east_kt"] = velocity_kt.real, velocity_kt.imag
            rows["vertical_fpm"] = self.climb_fpm(aircraft, time_s)
            rows["address"] = rows["adsb"] = 0xA00000 + aircraft
        return Detections(rows, aircraft)

    def _replies(self, kind: np.dtype[np.void], aircraft: Array, time_s: Array) -> Rows:
        rows = blank(kind, len(aircraft))
        rows["time_s"] = time_s
        rows["code"], rows["address"] = self.fleet.code[aircraft], self.fleet.address[aircraft]
        altitude_ft = sampled(self.fleet.altitude_ft, aircraft, time_s)
        rows["altitude_ft"] = mode_c_altitude_ft(self.rng, altitude_ft)
        return rows

    def _crossings(self, most_radars: int) -> tuple[Array, Array, Array]:
        """Each aircraft is watched by the nearest radars that cover it at some time."""
        places = np.array([place for _, place in self._layout])
        away_m = np.abs(self.fleet.path[:, ::30, None] - places).min(axis=1)
        away_m[away_m > self._of_kinds("range_nm")[: len(places)] * NM] = np.inf
        nearest = np.argsort(away_m, axis=1)[:, :most_radars]
        aircraft, rank = np.nonzero(np.take_along_axis(away_m, nearest, axis=1) < np.inf)
        radar = self.fleet.site[aircraft] * len(places) + nearest[aircraft, rank]

        scans = (self.fleet.seconds / self._scan_s[radar]).astype(int) + 4
        first = (np.cumsum(scans) - scans).repeat(scans)
        aircraft, radar = aircraft.repeat(scans), radar.repeat(scans)
        scan_s = self._scan_s[radar]
        north_s = self._north_s[radar] + (np.arange(len(radar)) - first - 2) * scan_s
        _, azimuth_deg = self.range_azimuth(aircraft, radar, north_s)
        turns = np.unwrap(azimuth_deg / 360, period=1)
        time_s = north_s + (turns - np.floor(turns[first])) * scan_s
        during = (time_s >= 0) & (time_s < self.fleet.seconds)
        return aircraft[during], radar[during], time_s[during]

    def range_azimuth(self, aircraft: Array, radar: Array, time_s: Array) -> tuple[Array, Array]:
        """True slant range in NM, and azimuth."""
        lat, lon = self.position(aircraft, time_s)
        altitude_ft = sampled(self.fleet.altitude_ft, aircraft, time_s)
        height_m = np.nan_to_num(altitude_ft, nan=_UNREPORTED_ALTITUDE_FT) * METRES_PER_FOOT
        antenna = np.array(_TO_ECEF.transform(self._lat, self._lon, 0 * self._lat))
        line = np.array(_TO_ECEF.transform(lat, lon, height_m)) - antenna[:, radar]
        azimuth_deg, _, _ = GEOD.inv(self._lon[radar], self._lat[radar], lon, lat)
        return np.linalg.norm(line, axis=0) / NM, azimuth_deg

    def _of_kinds(self, name: str) -> Array:
        return np.array([getattr(kind, name) for kind in self._kinds], float)
