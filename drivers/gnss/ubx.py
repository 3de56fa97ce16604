"""UBX, u-blox's binary protocol: the messages that tell of time, the fix and leap seconds."""

import math
import re
import struct
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from drivers.gnss.base import GPS_EPOCH_S, WEEK_S, fix_after, fix_at
from firmware import geodesy
from firmware.timing import Fix, Position
from firmware.units import MILLISECOND, SECOND

NAV_POSECEF, NAV_POSLLH, NAV_STATUS = b"\x01\x01", b"\x01\x02", b"\x01\x03"
NAV_SOL, NAV_PVT, TIM_TP = b"\x01\x06", b"\x01\x07", b"\x0d\x01"
NAV_TIMEGPS, NAV_TIMEUTC, NAV_TIMELS = b"\x01\x20", b"\x01\x21", b"\x01\x26"
_LENGTHS = (
    (NAV_POSECEF, 20),
    (NAV_POSLLH, 28),
    (NAV_STATUS, 16),
    (NAV_SOL, 52),
    (NAV_PVT, 92),
    (NAV_PVT, 84),  # u-blox 7
    (NAV_TIMEGPS, 16),
    (NAV_TIMEUTC, 20),
    (NAV_TIMELS, 24),
    (TIM_TP, 16),
)
# Matching only known lengths means that a damaged one cannot hold up the labels behind it.
FRAME = b"|".join(
    re.escape(b"\xb5\x62" + kind + length.to_bytes(2, "little")) + b".{%d}" % (length + 2)
    for kind, length in _LENGTHS
)

_SATELLITE_FIXES = (2, 3, 4, 5)  # 2D, 3D, with dead reckoning, time only
_GUESSED_OFFSET = (0, 7)  # srcOfCurrLs: the firmware's default, or configured
_UNNAMED_SOURCE = 255
_LEAP_DATA_LIFE_S = 120
_DAY_S = 86_400


def frame_of(kind: bytes, payload: bytes = b"") -> bytes:
    """With no payload, the frame asks the receiver to send that message once."""
    body = kind + len(payload).to_bytes(2, "little") + payload
    sums = list(accumulate(body))
    return b"\xb5\x62" + body + bytes((sums[-1] & 0xFF, sum(sums) & 0xFF))


def is_intact(frame: bytes) -> bool:
    return frame == frame_of(frame[2:4], frame[6:-2])


class _Epoch(Struct):
    """What the messages with one time of week have said so far."""

    week_ms: int
    has_fix: bool | None = None
    position: Position | None = None
    satellites: int | None = None
    labelled: bool = False


class _Leap(NamedTuple):
    change_s: int
    due: int
    known_until: int


class Ubx:
    def __init__(self) -> None:
        self._epoch = _Epoch(-1)
        self._gps_ahead_s: int | None = None
        self._sawteeth_ns: dict[tuple[bool, int], float] = {}
        self._second = 0  # counts fixes; the age of leap second data is measured by it
        # For each kind of message: whether it said that the UTC offset is known, and until when.
        self._claims: dict[bytes, tuple[bool, int]] = {}
        self._leap = _Leap(0, 0, 0)
        self._readers: dict[bytes, Callable[[bytes], Fix | None]] = {
            NAV_POSECEF: self._nav_posecef,
            NAV_POSLLH: self._nav_posllh,
            NAV_STATUS: self._nav_status,
            NAV_SOL: self._nav_sol,
            NAV_PVT: self._nav_pvt,
            NAV_TIMEGPS: self._nav_timegps,
            NAV_TIMEUTC: self._nav_timeutc,
            NAV_TIMELS: self._nav_timels,
            TIM_TP: self._tim_tp,
        }

    @property
    def offset_denied(self) -> bool:
        """One message that calls the UTC offset a guess outweighs any that call it valid."""
        return not all(known for known, _ in self._claims.values())

    def read(self, frame: bytes) -> Fix | None:
        """Raises `ValueError` for a message that makes no sense."""
        kind, payload = frame[2:4], frame[6:-2]
        week_ms = int.from_bytes(payload[:4], "little")
        if kind not in (TIM_TP, NAV_TIMELS) and week_ms != self._epoch.week_ms:
            self._epoch = _Epoch(week_ms)
        return self._readers[kind](payload)

    def complete(self, fix: Fix) -> Fix:
        """Add what other messages said to one second's fix, whichever protocol gave that."""
        self._second += 1
        self._claims = {
            kind: (known, until)
            for kind, (known, until) in self._claims.items()
            # A receiver without a fix may have restarted, and forgotten what it knew.
            if self._second < until and (fix.valid or not known)
        }
        if fix.utc_second is None:
            return fix
        return replace(
            fix,
            utc_known=bool(self._claims) and not self.offset_denied,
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

    def _nav_posecef(self, payload: bytes) -> None:
        self._epoch.position = self._epoch.position or _position_at(payload[4:16])

    def _nav_posllh(self, payload: bytes) -> None:
        lon, lat, msl_mm = struct.unpack_from("<4xii4xi", payload)
        self._epoch.position = Position(lat / 1e7, lon / 1e7, msl_mm / 1000)

    def _nav_status(self, payload: bytes) -> None:
        self._note_status(*payload[4:6])

    def _nav_sol(self, payload: bytes) -> None:
        self._note_status(*payload[10:12])
        self._epoch.satellites = payload[47]
        self._epoch.position = self._epoch.position or _position_at(payload[12:24])

    def _note_status(self, kind: int, flags: int) -> None:
        self._epoch.has_fix = bool(flags & 1) and kind in _SATELLITE_FIXES

    def _nav_pvt(self, payload: bytes) -> Fix:
        self._note_status(*payload[20:22])
        self._epoch.satellites = payload[23]
        self._nav_posllh(payload[20:])  # the same fields, in the same order
        valid, nano = struct.unpack_from("<B4xi", payload, 11)
        return self._label(self._utc(payload[4:11], nano) if valid & 0b111 == 0b111 else None)

    def _nav_timegps(self, payload: bytes) -> Fix | None:
        week_ms, week, ahead_s, valid = struct.unpack_from("<I4xhbB", payload)
        self._gps_ahead_s = ahead_s
        self._claim(NAV_TIMEGPS, valid & 0b100)
        if not self._awaits_label():
            return None
        time = fix_after(GPS_EPOCH_S + week * WEEK_S - ahead_s, week_ms / 1000)
        return self._label(time if valid & 0b11 == 0b11 else None)

    def _nav_timeutc(self, payload: bytes) -> Fix | None:
        nano, valid = struct.unpack_from("<8xi7xB", payload)
        self._claim(NAV_TIMEUTC, valid & 0b100)
        if not self._awaits_label():
            return None
        return self._label(self._utc(payload[12:19], nano) if valid & 0b11 == 0b11 else None)

    def _awaits_label(self) -> bool:
        """A message with the time but no fix status labels only a status of the same epoch."""
        return self._epoch.has_fix is not None and not self._epoch.labelled

    def _utc(self, date: bytes, nano: int) -> Fix:
        """The date is rounded to 10 ms, so `nano` is between -5 and 995 ms."""
        if not -5 * MILLISECOND <= nano < 995 * MILLISECOND:
            raise ValueError(f"{nano} ns is no fraction of a second")
        year, month, day, hour, minute, second = struct.unpack("<H5B", date)
        fix = fix_at(year, month, day, hour, minute, second + max(nano, 0) / SECOND)
        assert fix.utc_second is not None
        of_week_s = round(self._epoch.week_ms / 1000 - nano / SECOND)
        self._gps_ahead_s = (of_week_s - fix.utc_second + GPS_EPOCH_S) % WEEK_S
        return fix

    def _label(self, time: Fix | None) -> Fix:
        """A receiver may have a position before it has the time. That fix is not valid."""
        epoch = self._epoch
        epoch.labelled = True
        fix = time if time and epoch.has_fix else Fix(utc_second=None, valid=False)
        position = epoch.position if epoch.has_fix else None
        return replace(fix, position=position, satellites=epoch.satellites)

    def _nav_timels(self, payload: bytes) -> None:
        source, ahead_s, leap_source, change_s, away_s, valid = struct.unpack(
            "<8xBbBbi7xB", payload
        )
        self._gps_ahead_s = ahead_s
        self._claim(NAV_TIMELS, valid & 1 and source not in _GUESSED_OFFSET)
        if valid & 1 and source == _UNNAMED_SOURCE:
            # A NEO-M8T says this while it has the offset from GLONASS. The other messages decide.
            del self._claims[NAV_TIMELS]
        # Without a source, a change of 0 means "no information".
        told = leap_source and change_s in (-1, 0, 1) and (valid & 2 or not change_s)
        until = self._second + _LEAP_DATA_LIFE_S if told else 0
        self._leap = _Leap(change_s, self._second + away_s, until)

    def _claim(self, kind: bytes, known: int) -> None:
        self._claims[kind] = bool(known), self._second + _LEAP_DATA_LIFE_S

    def _tim_tp(self, payload: bytes) -> None:
        """TIM-TP describes the next pulse, and may come before or after the last pulse's label."""
        week_ms, error_ps, flags, reference = struct.unpack("<I4xi2xBB", payload)
        in_utc, invalid, of_gps = bool(flags & 1), flags & 0x10, reference & 0x0F == 0
        self._sawteeth_ns = dict(list(self._sawteeth_ns.items())[-1:])
        if not invalid and (in_utc or of_gps) and week_ms % 1000 == 0:
            self._sawteeth_ns[in_utc, week_ms // 1000] = -error_ps / 1000  # qErr is how early


def _position_at(ecef_cm: bytes) -> Position:
    """Correct the latitude by how far north the point lies of the surface below the guess."""
    x_m, y_m, z_m = (cm / 100 for cm in struct.unpack("<3i", ecef_cm))
    latitude = math.atan2(z_m, outward_m := math.hypot(x_m, y_m))
    for _ in range(5):
        surface_out_m, _, surface_z_m = geodesy.ecef_m(math.degrees(latitude), 0)
        north_m = (z_m - surface_z_m) * math.cos(latitude)
        north_m -= (outward_m - surface_out_m) * math.sin(latitude)
        latitude += north_m / math.hypot(surface_out_m, surface_z_m)
    return Position(math.degrees(latitude), math.degrees(math.atan2(y_m, x_m)))
