"""Multilateration results in BaseStation form, as mlat-client and readsb serve them."""

import math
import re
from datetime import UTC, datetime

from tools.central.surveillance.rows import NONE
from tools.central.surveillance.sensors.feeds.positions import Position, Skip, velocity_kt
from tools.central.surveillance.sensors.feeds.settings import BaseStationFeed

MIXED_FOR_S = 300

_FIELDS, _EXTENDED_FIELDS = 22, 25
_OTHER_KINDS = ("SEL", "ID", "AIR", "STA", "CLK")
_POSITION, _VELOCITY = "3", "4"
_RECEIVERS_TYPES = ("1", "2", "5", "6", "7", "8")  # identification, surface position and Mode S
_ADDRESS = re.compile("([~@]?)([0-9A-Fa-f]{6})")
# mlat-client marks an anonymous address with ~, and a Mode A/C track's number with @. These follow
# OGN's 64 address types, so that no two devices share an id.
_DEVICE_KINDS = {"": 1, "~": 64, "@": 65}
_NUMBER = re.compile(r"(?:[-+]?\d{1,9}(?:\.\d{0,20})?)?")


class BaseStationReader:
    """A `MSG` line does not say where its position came from. A receiver's whole output holds
    ADS-B, and our own TIS-B, which would then be sent round for ever. So `MSG` positions are
    refused while the stream has messages that multilateration does not produce.
    """

    def __init__(self, feed: BaseStationFeed) -> None:
        self._feed = feed
        self._mixed_s = -math.inf

    def is_mixed(self, now_s: float) -> bool:
        return abs(now_s - self._mixed_s) < MIXED_FOR_S

    def read(self, line: str, received_s: float) -> Position | Skip:
        fields = [each.strip() for each in line.split(",")]
        if not line or (fields[0] in _OTHER_KINDS and len(fields) > 1):
            return Skip.NO_POSITION
        if fields[0] not in ("MSG", "MLAT") or len(fields) < _FIELDS:
            return Skip.UNREADABLE
        if fields[1] in _RECEIVERS_TYPES:
            self._mixed_s = received_s
            return Skip.NO_POSITION
        if fields[1] not in (_POSITION, _VELOCITY):
            return Skip.UNREADABLE
        if not (fields[14] and fields[15]):
            return Skip.NO_POSITION
        if fields[0] == "MSG" and self.is_mixed(received_s):
            return Skip.RELAYED
        try:
            return self._position(fields)
        except ValueError:
            return Skip.UNREADABLE

    def _position(self, fields: list[str]) -> Position:
        if not (named := _ADDRESS.fullmatch(fields[4])):
            raise ValueError(fields[4])
        mark, number = named[1], int(named[2], 16)
        callsign, altitude, speed, track, lat, lon, climb, code = fields[10:18]
        altitude_ft, geometric = _number(altitude.removesuffix("H")), altitude.endswith("H")
        north_kt, east_kt = velocity_kt(_number(speed), _number(track))
        error_m = _number(fields[_EXTENDED_FIELDS - 1]) if len(fields) >= _EXTENDED_FIELDS else 0
        return Position(
            time_s=_time_s(fields[6], fields[7]),
            lat=_number(lat),
            lon=_number(lon),
            sigma_m=error_m if error_m > self._feed.sigma_m else self._feed.sigma_m,
            device=_DEVICE_KINDS[mark] << 24 | number,
            address=NONE if mark else number,
            code=int(code, 8) if re.fullmatch("[0-7]{4}", code) else NONE,
            callsign=b"" if mark or len(callsign) > 8 else callsign.encode(),
            on_ground=fields[21] in ("-1", "1"),
            altitude_ft=math.nan if geometric else altitude_ft,
            geometric_altitude_ft=altitude_ft if geometric else math.nan,
            north_kt=north_kt,
            east_kt=east_kt,
            vertical_fpm=_number(climb.removesuffix("H")),
        )


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError(text)
    return float(text or math.nan)


def _time_s(date: str, time: str) -> float:
    """Both programs write UTC. mlat-client can round the milliseconds up to 1000."""
    whole, _, fraction = time.partition(".")
    moment = datetime.fromisoformat(f"{date.replace('/', '-')}T{whole}").replace(tzinfo=UTC)
    return moment.timestamp() + (1 if fraction == "1000" else _number(f"0.{fraction}"))
