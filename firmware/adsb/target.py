"""The base of both links' ADS-B targets: a report whose fields expire unless they are renewed."""

import math
import re
from typing import Any, ClassVar

from msgspec.structs import astuple

from firmware.adsb import motion_validation, position_validation
from firmware.adsb.motion_validation import Motion
from firmware.adsb.position_validation import ReceiverSite
from firmware.adsb.report import Report, ReportFields, Update
from firmware.units import SECOND

_CALLSIGN = re.compile("[A-Z0-9 ]+")


class FieldGroup:
    """Fields that arrive together, and return to their defaults when they stop arriving.

    `stamp` names the attribute of a `Target` that says when they last arrived.
    """

    def __init__(self, stamp: str, life_ns: int, *names: str) -> None:
        self.stamp = stamp
        self.life_ns = life_ns
        fields, defaults = Report.__struct_fields__, Report.__struct_defaults__
        default_of = dict(zip(reversed(fields), reversed(defaults), strict=False))
        self.defaults: dict[str, Any] = {name: default_of[name] for name in names}


POSITION = FieldGroup("_position_ns", position_validation.LIFE_NS, "time_ns", "lat", "lon", "nic")
_RANGE_CHECK = FieldGroup("_range_check_ns", position_validation.LIFE_NS, "range_fits")
ALTITUDE = FieldGroup(
    "_altitude_ns", position_validation.LIFE_NS, "altitude_ft", "geometric_altitude_ft"
)
VELOCITY = FieldGroup(
    "_velocity_ns",
    motion_validation.LIFE_NS,
    "north_kt",
    "east_kt",
    "ground_speed_kt",
    "vertical_fpm",
    "heading_deg",
    "magnetic_heading_deg",
    "airspeed_kt",
    "indicated_airspeed_kt",
)
QUALITY = FieldGroup("_quality_ns", 24 * SECOND, "nacp", "sil", "nic_baro")
_OPERATIONAL_MODE = FieldGroup("_operational_mode_ns", 24 * SECOND, "ident", "sda")
EMERGENCY = FieldGroup("_emergency_ns", 24 * SECOND, "emergency")
# On UAT each kind of altitude has its own life, since only some messages carry both.
_PRESSURE = FieldGroup("_pressure_altitude_ns", VELOCITY.life_ns, "altitude_ft")
_GEOMETRIC = FieldGroup("_geometric_altitude_ns", VELOCITY.life_ns, "geometric_altitude_ft")
_GROUPS = (
    POSITION,
    _RANGE_CHECK,
    ALTITUDE,
    VELOCITY,
    QUALITY,
    _OPERATIONAL_MODE,
    EMERGENCY,
    _PRESSURE,
    _GEOMETRIC,
)
_SHORTEST_LIFE_NS = min(group.life_ns for group in _GROUPS)


class Target:
    """`fields` change in place, and only when a message gives a report.

    A subclass sets the fields that a message gives, stamps each of their groups with the time, and
    then calls `_issue`. State is in slots, since a message's cost is mostly in cache misses.
    """

    __slots__ = (
        *(group.stamp for group in _GROUPS),
        "_fresh_until_ns",
        "_motion_validator",
        "_site",
        "_validator",
        "fields",
        "last_message_ns",
    )
    _position_ns: int | None
    _range_check_ns: int | None
    _altitude_ns: int | None
    _velocity_ns: int | None
    _quality_ns: int | None
    _operational_mode_ns: int | None
    _emergency_ns: int | None
    _pressure_altitude_ns: int | None
    _geometric_altitude_ns: int | None

    # A subclass may give all groups one life, which must be no shorter than any of their own.
    _LIFE_OF_EVERY_GROUP_NS: ClassVar[int | None] = None

    def __init__(self, blank: Report, site: ReceiverSite) -> None:
        self.fields = ReportFields(*astuple(blank))
        self.last_message_ns = 0  # for the table that holds the target
        self._site = site
        self._validator = position_validation.PositionValidator(site)
        self._motion_validator = motion_validation.MotionValidator()
        self._fresh_until_ns = 0  # no group expires sooner, so most messages skip `_expire`
        for group in _GROUPS:
            setattr(self, group.stamp, None)

    def _is_fresh(self, group: FieldGroup, time_ns: int) -> bool:
        renewed_ns, life_ns = getattr(self, group.stamp), self._LIFE_OF_EVERY_GROUP_NS
        return renewed_ns is not None and time_ns - renewed_ns <= (life_ns or group.life_ns)

    def _set_motion(self, motion: Motion, time_ns: int) -> None:
        fields = self.fields
        fields.north_kt = motion.north_kt
        fields.east_kt = motion.east_kt
        fields.ground_speed_kt = motion.ground_speed_kt
        fields.vertical_fpm = motion.vertical_fpm
        fields.heading_deg = motion.heading_deg
        fields.magnetic_heading_deg = motion.magnetic_heading_deg
        fields.airspeed_kt = motion.airspeed_kt
        fields.indicated_airspeed_kt = motion.indicated_airspeed_kt
        self._velocity_ns = time_ns

    def _issue(self, update: Update, time_ns: int, level_dbfs: float) -> None:
        fields = self.fields
        if not fields.heard_ns <= time_ns < self._fresh_until_ns:
            self._expire(time_ns)
        fields.update = update
        fields.heard_ns = time_ns
        fields.level_dbfs = level_dbfs if math.isfinite(level_dbfs) else None
        fields.duplicate = time_ns < self._validator.duplicate_until_ns

    def _expire(self, time_ns: int) -> None:
        until_ns = time_ns + _SHORTEST_LIFE_NS
        for group in _GROUPS:
            if (renewed_ns := getattr(self, group.stamp)) is None:
                continue
            if self._is_fresh(group, time_ns):
                until_ns = min(until_ns, renewed_ns + group.life_ns)
            else:
                setattr(self, group.stamp, None)
                for name, default in group.defaults.items():
                    setattr(self.fields, name, default)
        self._fresh_until_ns = until_ns


def usable_callsign(text: str | None) -> str | None:
    """A call sign with an unassigned character could not be sent on as ADS-R."""
    return text if text and _CALLSIGN.fullmatch(text) else None
