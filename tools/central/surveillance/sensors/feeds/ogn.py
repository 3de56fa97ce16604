"""Aircraft beacons in OGN's APRS stream (glidernet/ogn-aprs-protocol), parsed by ogn-client."""

import math
import re
from datetime import UTC, datetime
from typing import Any

from firmware.units import METRES_PER_FOOT, METRES_PER_NM, METRES_PER_SECOND_PER_KT
from tools.central.surveillance.rows import NONE
from tools.central.surveillance.sensors.feeds.devices import Devices
from tools.central.surveillance.sensors.feeds.positions import Position, Skip, velocity_kt
from tools.central.surveillance.sensors.feeds.settings import OgnFeed
from tools.extras import needing

MAX_CORRECTED_BITS = 5

_PACKET = re.compile(r"([\w-]{1,12})>([\w-]{1,12})((?:,[\w*-]{1,16})*):(.+)")
# Satellite trackers, which report minutes apart, and a service that gathers others' positions.
_DELAYED_SOURCES = frozenset({"OGSPOT", "OGSPID", "OGNINRE", "OGCAPT", "OGNPUR", "OGNDELAY"})
_DELAY = re.compile(r" \d+dly\b")
_ACCURACY = re.compile(r" gps(\d{1,3})")
_ICAO = 1
_NOT_AIRCRAFT = (14, 15)  # ground support, and a fixed obstacle
# OGN's aircraft types as emitter categories: B1 is 9.
_CATEGORIES = {1: 9, 3: 7, 4: 11, 6: 12, 7: 12, 11: 10, 12: 10, 13: 14}
_TIME_SIGMA_S = 0.5  # a beacon's time is in whole seconds


def login(feed: OgnFeed) -> bytes:
    """The passcode -1 makes the connection receive-only."""
    from ogn.client.client import create_aprs_login

    circle = (
        f"r/{feed.latitude:.4f}/{feed.longitude:.4f}/{feed.radius_nm * METRES_PER_NM / 1000:.0f}"
    )
    return str(create_aprs_login(feed.user, -1, "skymast", "1", circle)).encode()


class OgnReader:
    def __init__(self, feed: OgnFeed) -> None:
        with needing("ogn", "[[sensors.ogn]]"):
            from ogn.parser import parse
        self.devices: Devices | None = None
        self._feed = feed
        self._parse = parse

    def read(self, line: str, received_s: float) -> Position | Skip:
        if not line or line.startswith("#"):
            return Skip.NO_POSITION
        if not (packet := _PACKET.fullmatch(line)):
            return Skip.UNREADABLE
        _, source, path, body = packet.groups()
        if not body.startswith("/") or "TCPIP*" in path:  # a status, or a receiver's own beacon
            return Skip.NO_POSITION
        if "ADSB" in (source + path).upper():
            return Skip.RELAYED
        if source in _DELAYED_SOURCES or "OGNDELAY" in path or _DELAY.search(body):
            return Skip.DELAYED
        return self._read_beacon(line, body, received_s)

    def _read_beacon(self, line: str, body: str, received_s: float) -> Position | Skip:
        try:
            now = datetime.fromtimestamp(received_s, UTC)
            beacon = self._parse(line, now, use_server_timestamp=False)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # its Rust parser panics on some lines, and that is no Exception
            return Skip.UNREADABLE
        if beacon["aprs_type"] != "position":
            return Skip.NO_POSITION
        if self._is_private(beacon):
            return Skip.PRIVATE
        if (
            body[7:8] != "h"  # the other form of time has no seconds
            or not {"timestamp", "altitude"} <= beacon.keys()
            or beacon["aircraft_type"] in _NOT_AIRCRAFT
            or beacon.get("error_count", 0) > MAX_CORRECTED_BITS
        ):
            return Skip.UNFIT
        return self._position(beacon, body)

    def _is_private(self, beacon: dict[str, Any]) -> bool:
        """It is also private if its flags, or the database's opt-outs, are not known."""
        if self.devices is None or beacon.get("stealth", True) or beacon["no-tracking"]:
            return True
        names = (beacon["address"], beacon.get("real_address", ""), beacon["name"][3:])
        ids = (int(each, 16) for each in names if re.fullmatch("[0-9A-F]{6}", each))
        return not self.devices.untracked.isdisjoint(ids)

    def _position(self, beacon: dict[str, Any], body: str) -> Position:
        """ogn-client gives metres, metres a second and, for ground speed, kilometres an hour."""
        device, kind = int(beacon["address"], 16), beacon["address_type"]
        named = kind == _ICAO and self.devices is not None and device in self.devices.identified
        speed_kt = round(beacon.get("ground_speed", 0) * 1000 / METRES_PER_NM)
        track_deg = beacon.get("track", 0)
        given = speed_kt or track_deg  # 000/000 means that there is no velocity
        north_kt, east_kt = velocity_kt(speed_kt if given else math.nan, track_deg)
        stated_m = int(found[1]) if (found := _ACCURACY.search(body)) else 0
        moved_m = speed_kt * METRES_PER_SECOND_PER_KT * _TIME_SIGMA_S
        return Position(
            time_s=beacon["timestamp"].timestamp(),
            lat=beacon["latitude"],
            lon=beacon["longitude"],
            sigma_m=math.hypot(self._feed.sigma_m, stated_m, moved_m),
            device=kind << 24 | device,
            address=device if named else NONE,
            category=_CATEGORIES.get(beacon["aircraft_type"], 0),
            altitude_ft=100 * float(beacon.get("flightlevel", math.nan)),
            # A beacon's altitude is GNSS height above the geoid; ADS-B's is above the ellipsoid.
            geometric_altitude_ft=beacon["altitude"] / METRES_PER_FOOT + self._feed.geoid_height_ft,
            north_kt=north_kt,
            east_kt=east_kt,
            vertical_fpm=beacon.get("climb_rate", math.nan) * 60 / METRES_PER_FOOT,
        )
