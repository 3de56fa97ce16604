"""The messages that a GDL 90 sends to a display, and their framing."""

import binascii
import math
from typing import Annotated

from firmware.bits import Bearing, Coding, Flag, Record, Unsigned
from firmware.es.squitter import Source
from firmware.track import AddressType
from firmware.uat.traffic import Qualifier
from firmware.units import SECOND
from tools.monitor.traffic.targets import Target

HEARTBEAT, UPLINK, OWNSHIP, GEOMETRIC_ALTITUDE, TRAFFIC = 0, 7, 10, 11, 20

_FLAG, _ESCAPE = b"\x7e", b"\x7d"
_DAY_S = 86_400
_TOR_STEP_NS, _NO_TOR = 80, 0xFFFFFF
_NO_VERTICAL_METRICS = b"\x7f\xff"
_TRUE_TRACK, _TRUE_HEADING = 1, 3


def framed(message: bytes) -> bytes:
    """§2.2. Its CRC is the plain remainder: the message is not first shifted by 16 bits."""
    check = binascii.crc_hqx(message[:-2], 0) ^ int.from_bytes(message[-2:])
    body = message + check.to_bytes(2, "little")
    return _FLAG + body.replace(_ESCAPE, b"\x7d\x5d").replace(_FLAG, b"\x7d\x5e") + _FLAG


class _Degrees(Coding[float]):
    """Truncates toward zero, as the example in §3.5.2 does."""

    def encode(self, value: float) -> int:
        return math.trunc(value * (1 << self.width) / 360) % (1 << self.width)

    def decode(self, code: int) -> float:
        return (code * 360 / (1 << self.width) + 180) % 360 - 180


class _Clamped(Coding[float | None]):
    """Steps from `origin`, held within `codes`. Negative ones are in two's complement."""

    def __init__(self, width: int, step: int, codes: range, absent: int, origin: int = 0) -> None:
        super().__init__(width)
        self._step, self._codes, self._absent, self._origin = step, codes, absent, origin

    def encode(self, value: float | None) -> int:
        if value is None:
            return self._absent
        code = round((value - self._origin) / self._step)
        return min(max(code, self._codes[0]), self._codes[-1]) % (1 << self.width)

    def decode(self, code: int) -> float | None:
        signed = code if code in self._codes else code - (1 << self.width)
        return None if code == self._absent else self._origin + signed * self._step


class _Ascii(Coding[str]):
    def encode(self, value: str) -> int:
        return int.from_bytes(value.encode("ascii").ljust(self.width // 8))

    def decode(self, code: int) -> str:
        return code.to_bytes(self.width // 8).decode("ascii").rstrip()


class TrafficReport(Record, frozen=True, kw_only=True):
    """§3.5.1, for own aircraft too. The defaults say that there is no position."""

    alert: Annotated[int, Unsigned(4)] = 0
    address_type: Annotated[int, Unsigned(4)] = 0
    address: Annotated[int, Unsigned(24)] = 0
    lat: Annotated[float, _Degrees(24)] = 0
    lon: Annotated[float, _Degrees(24)] = 0
    altitude_ft: Annotated[float | None, _Clamped(12, 25, range(0xFFF), 0xFFF, -1000)] = None
    airborne: Annotated[bool, Flag()] = False
    extrapolated: Annotated[bool, Flag()] = False
    direction_is: Annotated[int, Unsigned(2)] = 0
    nic: Annotated[int, Unsigned(4)] = 0
    nacp: Annotated[int, Unsigned(4)] = 0
    speed_kt: Annotated[float | None, _Clamped(12, 1, range(0xFFF), 0xFFF)] = None
    vertical_fpm: Annotated[float | None, _Clamped(12, 64, range(-0x1FE, 0x1FF), 0x800)] = None
    direction_deg: Annotated[float, Bearing(8)] = 0
    category: Annotated[int, Unsigned(8)] = 0
    callsign: Annotated[str, _Ascii(64)] = ""
    emergency: Annotated[int, Unsigned(4)] = 0
    spare: Annotated[int, Unsigned(4)] = 0

    def message(self, message_id: int) -> bytes:
        return bytes([message_id]) + self.to_bytes()


def report_of(target: Target) -> TrafficReport:
    direction_is, direction_deg = 0, 0.0
    if target.track_deg is not None:
        direction_is, direction_deg = _TRUE_TRACK, target.track_deg
    elif target.heading_deg is not None:
        direction_is, direction_deg = _TRUE_HEADING, target.heading_deg
    return TrafficReport(
        address_type=_address_type(target),
        address=target.address,
        lat=target.lat,
        lon=target.lon,
        altitude_ft=target.altitude_ft,
        airborne=not target.on_ground,
        extrapolated=target.age_s > 1,
        direction_is=direction_is,
        nic=target.nic,
        nacp=target.nacp,
        speed_kt=target.ground_speed_kt,
        vertical_fpm=target.vertical_fpm,
        direction_deg=direction_deg,
        category=target.category,
        callsign=target.callsign or "",
        emergency=target.emergency,
    )


def report_of_place(lat: float, lon: float, height_ft: float | None) -> TrafficReport:
    """The height stands in for pressure altitude, without which apps give no relative heights."""
    return TrafficReport(lat=lat, lon=lon, altitude_ft=height_ft, nic=11, nacp=11, speed_kt=0)


def _address_type(target: Target) -> int:
    """§3.5.1.2 has UAT's qualifiers, but none for ADS-R, which is therefore sent as ADS-B."""
    if target.source is Source.TISB:
        is_icao = target.address_type is AddressType.ICAO
        return Qualifier.RELAYED_ICAO if is_icao else Qualifier.TISB_TRACK
    if target.qualifier in (Qualifier.VEHICLE, Qualifier.FIXED_BEACON):
        return target.qualifier
    return Qualifier.ICAO if target.address_type is AddressType.ICAO else Qualifier.SELF_ASSIGNED


def heartbeat(
    time_s: int, *, has_position: bool, is_utc: bool, uplinks: int, traffic: int
) -> bytes:
    """§3.1. The counts are of UAT messages in the second before."""
    high, low = divmod(time_s % _DAY_S, 1 << 16)
    status = bytes([HEARTBEAT, has_position << 7 | 1, high << 7 | is_utc])
    counts = min(uplinks, 31) << 11 | min(traffic, 1023)
    return status + low.to_bytes(2, "little") + counts.to_bytes(2)


def uplink(payload: bytes, time_ns: int | None) -> bytes:
    """§3.3. `time_ns` is its arrival in UTC, if that is known exactly."""
    arrival = _NO_TOR if time_ns is None else time_ns % SECOND // _TOR_STEP_NS
    return bytes([UPLINK]) + arrival.to_bytes(3, "little") + payload


def geometric_altitude(altitude_ft: float) -> bytes:
    """§3.8."""
    steps = min(max(round(altitude_ft / 5), -0x8000), 0x7FFF)
    return bytes([GEOMETRIC_ALTITUDE]) + steps.to_bytes(2, signed=True) + _NO_VERTICAL_METRICS
