"""Exact plots and fixes of straight flights, placed by GeographicLib."""

import math
from dataclasses import dataclass

import numpy as np
from geographiclib.geodesic import Geodesic

from firmware.geodesy import ecef_m
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import FIX, NONE, PLOT, TRACK, blank
from tools.central.surveillance.tracker.settings import TrackerSettings
from tools.central.surveillance.tracker.tracker import Tracker

START_S = 1_800_000_000
SCAN_S = 5
NM, KT = 1852, 1852 / 3600


def radar(lat=35.0, lon=-90.0, **more):
    return Radar(name="R", sac=1, sic=1, latitude=lat, longitude=lon, scan_s=SCAN_S, **more)


@dataclass
class Plane:
    lat: float = 35.3
    lon: float = -90.0
    heading_deg: float = 80
    speed_kt: float = 200
    altitude_ft: float = 8000
    code: int = 0o4321
    address: int = NONE

    def at(self, time_s):
        way = Geodesic.WGS84.Direct(
            self.lat, self.lon, self.heading_deg, self.speed_kt * KT * time_s
        )
        return way["lat2"], way["lon2"], way["azi2"]

    def plot(self, time_s, by=None, number=0, **changes):
        by, (lat, lon, _) = by or radar(), self.at(time_s)
        antenna = ecef_m(by.latitude, by.longitude, by.elevation_ft * 0.3048)
        range_m = math.dist(antenna, ecef_m(lat, lon, self.altitude_ft * 0.3048))
        azimuth_deg = Geodesic.WGS84.Inverse(by.latitude, by.longitude, lat, lon)["azi1"] % 360
        values = {"radar": number, "range_m": range_m, "azimuth_deg": azimuth_deg, "beacon": True}
        return self._row(PLOT, time_s, values | changes)

    def echo(self, time_s):
        return self.plot(time_s, beacon=False, code=NONE, address=NONE, altitude_ft=np.nan)

    def fix(self, time_s, **changes):
        lat, lon, _ = self.at(time_s)
        return self._row(FIX, time_s, {"lat": lat, "lon": lon, "sigma_m": 15} | changes)

    def adsb(self, time_s, key, **changes):
        heading = math.radians(self.at(time_s)[2])
        values = {
            "adsb": key,
            "address": key if key <= 0xFFFFFF else NONE,
            "north_kt": self.speed_kt * math.cos(heading),
            "east_kt": self.speed_kt * math.sin(heading),
        }
        return self.fix(time_s, **values | changes)

    def miss_m(self, track):
        lat, lon, _ = self.at(track["time_s"] - START_S)
        return Geodesic.WGS84.Inverse(lat, lon, track["lat"], track["lon"])["s12"]

    def _row(self, kind, time_s, values):
        row = blank(kind, 1)
        own = {"code": self.code, "address": self.address, "altitude_ft": self.altitude_ft}
        for name, value in (own | values).items():
            row[name] = value
        row["time_s"], row["received_s"] = START_S + time_s, START_S + time_s + 0.1
        return row


class Sky:
    def __init__(self, *radars, **settings):
        self.tracker = Tracker(radars or [radar()], TrackerSettings(**settings))

    def step(self, time_s, *rows):
        plots, fixes = (
            np.concatenate([blank(kind, 0), *(row for row in rows if row.dtype == kind)])
            for kind in (PLOT, FIX)
        )
        return self.tracker.step(START_S + time_s + 0.5, plots, fixes)

    def scans(self, first, count, rows_at):
        """All that is sent, when each scan brings `rows_at(time_s)`."""
        times_s = range(first * SCAN_S, (first + count) * SCAN_S, SCAN_S)
        return np.concatenate([blank(TRACK, 0), *(self.step(t, *rows_at(t)) for t in times_s)])


def names(tracks):
    return set(tracks[["address", "icao"]].tolist())
