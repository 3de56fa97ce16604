"""UBX, u-blox's binary protocol: NAV-PVT, NAV-SOL, NAV-TIMEGPS, NAV-TIMELS and TIM-TP."""

import math
import re
import struct
from itertools import accumulate
from typing import NamedTuple

from msgspec.structs import replace

from drivers.gnss.base import GPS_EPOCH_S, WEEK_S, fix_at, whole_second
from firmware import geodesy
from firmware.timing import Fix, Position

_NAV_SOL, _NAV_PVT, _NAV_TIMEGPS, _NAV_TIMELS = b"\x01\x06", b"\x01\x07", b"\x01\x20", b"\x01\x26"
_TIM_TP = b"\x0d\x01"
_LENGTHS = (
    (_NAV_SOL, 52),
    (_NAV_PVT, 92),
    (_NAV_PVT, 84),  # u-blox 7
    (_NAV_TIMEGPS, 16),
    (_NAV_TIMELS, 24),
    (_TIM_TP, 16),
)
# Matching only known lengths means that a damaged one cannot hold up the labels behind it.
FRAME = b"|".join(
    re.escape(b"\xb5\x62" + kind + length.to_bytes(2, "little")) + b".{%d}" % (length + 2)
    for kind, length in _LENGTHS
)

_SATELLITE_FIXES = (2, 3, 4, 5)  # 2D, 3D, with dead reckoning, time only
_GUESSED_OFFSET = (0, 7, 255)  # srcOfCurrLs: the firmware's, configured, unknown
_LEAP_DATA_LIFE_S = 120
_DAY_S = 86_400


def is_intact(frame: bytes) -> bool:
    sums = list(accumulate(frame[2:-2]))
    return frame[-2:] == bytes((sums[-1] & 0xFF, sum(sums) & 0xFF))


class _Leap(NamedTuple):
    change_s: int
    due: int
    known_until: int


class Ubx:
    def __init__(self) -> None:
        self._solution: tuple[int, Fix] | None = None
        self._gps_ahead_s: int | None = None
        self._sawteeth_ns: dict[tuple[bool, int], float] = {}
        self._second = 0  # counts fixes; the age of leap second data is measured by it
        self._offset_known_until = 0
        self._leap = _Leap(0, 0, 0)

    def read(self, frame: bytes) -> Fix | None:
        """Raises `ValueError` for a message that makes no sense."""
        kind, payload = frame[2:4], frame[6:-2]
        if kind == _NAV_PVT:
            return self._nav_pvt(payload)
        if kind == _NAV_TIMEGPS:
            return self._nav_timegps(payload)
        notes = {_NAV_SOL: self._nav_sol, _NAV_TIMELS: self._nav_timels, _TIM_TP: self._tim_tp}
        notes[kind](payload)
        return None

    def complete(self, fix: Fix) -> Fix:
        """Add what other messages said to one second's fix, whichever protocol gave that."""
        self._second += 1
        if fix.utc_second is None:
            self._offset_known_until = 0  # the receiver may have restarted
            return fix
        return replace(
            fix,
            utc_known=self._second < self._offset_known_until,
            leap_warning=self._leap_tonight(fix.utc_second),
            sawtooth_ns=self._sawtooth_ns(fix.utc_second),
        )

    def _leap_tonight(self, utc_second: int) -> int | None:
        if self._second >= self._leap.known_until:
            return None
        # Leaps come at midnight, so a rough distance is enough to tell which.
        beyond_s = self._leap.due - self._second - (_DAY_S - utc_second % _DAY_S)
        return self._leap.change_s if abs(beyond_s) < _DAY_S // 2 else 0

    def _sawtooth_ns(self, utc_second: int) -> float | None:
        of_week_s = (utc_second - GPS_EPOCH_S) % WEEK_S
        sawtooth_ns = self._sawteeth_ns.get((True, of_week_s))
        if sawtooth_ns is None and self._gps_ahead_s is not None:
            return self._sawteeth_ns.get((False, (of_week_s + self._gps_ahead_s) % WEEK_S))
        return sawtooth_ns

    def _nav_pvt(self, payload: bytes) -> Fix | None:
        week_ms, year, month, day, hour, minute, second, valid = struct.unpack_from(
            "<IH6B", payload
        )
        nano, kind, flags, satellites, lon, lat, msl_mm = struct.unpack_from(
            "<iBBxBii4xi", payload, 16
        )
        if valid & 0b111 != 0b111 or not flags & 1 or kind not in _SATELLITE_FIXES:
            return Fix(utc_second=None, valid=False, satellites=satellites)
        fix = fix_at(year, month, day, hour, minute, second)
        if not fix or fix.utc_second is None or whole_second(nano / 1e9) != 0:
            return None
        self._gps_ahead_s = (round(week_ms / 1000) - fix.utc_second + GPS_EPOCH_S) % WEEK_S
        position = Position(lat / 1e7, lon / 1e7, msl_mm / 1000)
        return replace(fix, position=position, satellites=satellites)

    def _nav_sol(self, payload: bytes) -> None:
        week_ms, kind, flags, *xyz_cm, satellites = struct.unpack_from("<I6xBB3i23xB", payload)
        valid = bool(flags & 1) and kind in _SATELLITE_FIXES
        position = _position_at(*(cm / 100 for cm in xyz_cm)) if valid else None
        fix = Fix(utc_second=None, valid=valid, position=position, satellites=satellites)
        self._solution = week_ms, fix

    def _nav_timegps(self, payload: bytes) -> Fix | None:
        """NAV-TIMEGPS has the time but no fix status, so it labels only the NAV-SOL before it."""
        week_ms, week, self._gps_ahead_s, valid = struct.unpack_from("<I4xhbB", payload)
        self._offset_known_until = self._trust_until(valid & 0b100)
        second = whole_second(week_ms / 1000)
        if not self._solution or self._solution[0] != week_ms or second is None:
            return None
        fix = self._solution[1]
        if not fix.valid or valid & 0b11 != 0b11:
            return Fix(utc_second=None, valid=False, satellites=fix.satellites)
        return replace(fix, utc_second=GPS_EPOCH_S + week * WEEK_S + second - self._gps_ahead_s)

    def _nav_timels(self, payload: bytes) -> None:
        source, ahead_s, leap_source, change_s, away_s, valid = struct.unpack(
            "<8xBbBbi7xB", payload
        )
        self._gps_ahead_s = ahead_s
        self._offset_known_until = self._trust_until(valid & 1 and source not in _GUESSED_OFFSET)
        # Without a source, a change of 0 means "no information".
        told = leap_source and change_s in (-1, 0, 1) and (valid & 2 or not change_s)
        self._leap = _Leap(change_s, self._second + away_s, self._trust_until(told))

    def _trust_until(self, trusted: int) -> int:
        return self._second + _LEAP_DATA_LIFE_S if trusted else 0

    def _tim_tp(self, payload: bytes) -> None:
        """TIM-TP describes the next pulse, and may come before or after the last pulse's label."""
        week_ms, error_ps, flags, reference = struct.unpack("<I4xi2xBB", payload)
        in_utc, invalid, of_gps = bool(flags & 1), flags & 0x10, reference & 0x0F == 0
        self._sawteeth_ns = dict(list(self._sawteeth_ns.items())[-1:])
        if not invalid and (in_utc or of_gps) and week_ms % 1000 == 0:
            self._sawteeth_ns[in_utc, week_ms // 1000] = -error_ps / 1000  # qErr is how early


def _position_at(x_m: float, y_m: float, z_m: float) -> Position:
    """Correct the latitude by how far north the point lies of the surface below the guess."""
    latitude = math.atan2(z_m, outward_m := math.hypot(x_m, y_m))
    for _ in range(5):
        surface_out_m, _, surface_z_m = geodesy.ecef_m(math.degrees(latitude), 0)
        north_m = (z_m - surface_z_m) * math.cos(latitude)
        north_m -= (outward_m - surface_out_m) * math.sin(latitude)
        latitude += north_m / math.hypot(surface_out_m, surface_z_m)
    return Position(math.degrees(latitude), math.degrees(math.atan2(y_m, x_m)))
