"""The traffic service under a made-up sky. Places are miles north and east of Memphis."""

import json
import math

from geographiclib.geodesic import Geodesic

from station.common.validation import convert
from station.protocol.adsb import AdsbReport
from station.protocol.items import ClientItem, TrackItem
from tools.central.stations.settings import StationEntry
from tools.central.surveillance.rows import TRACK, blank
from tools.central.traffic.airspace import Airspace
from tools.central.traffic.coverage import Coverage
from tools.central.traffic.service import TrafficService
from tools.central.traffic.settings import TrafficSettings
from tools.central.traffic.volumes import read_volumes

START_S = 1_750_000_000
CLIENT, TARGET = 0xC00001, 0xA00001
GOOD = {"version": 2, "nic": 8, "nacp": 9, "nacv": 2, "sil": 3, "sda": 2}


def place(north_nm=0, east_nm=0, origin=(35.0, -90.0)):
    bearing = math.degrees(math.atan2(east_nm, north_nm))
    end = Geodesic.WGS84.Direct(*origin, bearing, math.hypot(north_nm, east_nm) * 1852)
    return {"lat": end["lat2"], "lon": end["lon2"]}


def site(name="MEM", north_nm=0, east_nm=0, **fields):
    lat, lon = place(north_nm, east_nm).values()
    return convert({"name": name, "latitude": lat, "longitude": lon, **fields}, StationEntry)


def adsb(link, *at, address=TARGET, **fields):
    return {"link": link, "address": address, "altitude_ft": 5000, **GOOD, **place(*at), **fields}


def client(link, *at, address=CLIENT, **fields):
    listens = {"uat_in": link == "uat", "es_in": link == "1090"}
    return adsb(link, *at, address=address, **listens | fields)


def radar(*at, address=TARGET, **fields):
    usual = {"icao": True, "altitude_ft": 5000, "nacp": 7, "nic": 6, "sil": 2, "code": 0o1200}
    return {"address": address, **usual, **place(*at), **fields}


def box(kind, south, west, north, east, **properties):
    corners = [(south, west), (south, east), (north, east), (north, west), (south, west)]
    outline = [list(place(*corner).values())[::-1] for corner in corners]
    return feature(kind, {"type": "Polygon", "coordinates": [outline]}, **properties)


def circle(kind, radius_nm, *at, **properties):
    centre = {"type": "Point", "coordinates": list(place(*at).values())[::-1]}
    return feature(kind, centre, radius_nm=radius_nm, **properties)


def feature(kind, geometry, **properties):
    return {"type": "Feature", "properties": {"kind": kind, **properties}, "geometry": geometry}


def airspace(folder, *features):
    path = folder / "volumes.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return Airspace(read_volumes(path))


class Sky:
    """All that the service gives out is checked as a station would check it."""

    def __init__(self, volumes=None, sites=None, own=None, **settings):
        self.sites = sites or [site()]
        self.coverage = Coverage(self.sites, own or [each.name for each in self.sites])
        self.coverage.silent.clear()
        self.service = TrafficService(
            self.coverage, convert(settings, TrafficSettings), volumes or Airspace()
        )
        self.now_s = START_S
        self.tracks, self.statuses, self.status_log = [], [], []

    def second(self, *things, by=None):
        """One second, with these reports and tracks. Stations named in `by` hear the reports."""
        self.now_s += 1
        reports = [convert({"time": self.now_s} | t, AdsbReport) for t in things if "link" in t]
        for name in by or [each.name for each in self.sites]:
            self.service.hear(name, reports, self.now_s)
        tracks = [thing for thing in things if "link" not in thing]
        rows = blank(TRACK, len(tracks))
        rows["time_s"] = rows["received_s"] = self.now_s
        for row, fields in zip(rows, tracks, strict=True):
            for name, value in fields.items():
                row[name] = math.nan if value is None else value
        out = self.service.step(rows, self.now_s).items()
        self.tracks = [(n, convert(item, TrackItem)) for n, each in out for item in each.tracks]
        self.statuses = [(n, convert(item, ClientItem)) for n, each in out for item in each.clients]
        self.status_log += [(self.now_s - START_S, each.in_service) for _, each in self.statuses]
        return self

    def seconds(self, count, *things, by=None):
        for _ in range(count):
            self.second(*things, by=by)
        return self

    def sent(self, address=TARGET):
        """How the target went out in the last second: a sorted list of link and service."""
        return sorted(
            (link.value, item.service or "tisb")
            for _, item in self.tracks
            for link in item.links
            if item.address == address
        )

    def links(self, address=TARGET):
        return [link for link, _ in self.sent(address)]


# A client on each link.
BOTH = (client("uat", 1, 0), client("1090", -1, 0, address=CLIENT + 1))
