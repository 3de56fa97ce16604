"""The base of both links' ADS-B targets: a report whose fields expire unless they are renewed."""

import math
import re
from typing import Any

from msgspec.structs import replace

from firmware.adsb import motion_validation, position_validation
from firmware.adsb.position_validation import ReceiverSite
from firmware.adsb.report import Report, Update
from firmware.units import SECOND

Changes = dict[str, Any]

_CALLSIGN = re.compile("[A-Z0-9 ]+")


class FieldGroup:
    """Fields that arrive together, and return to their defaults when they stop arriving."""

    def __init__(self, life_ns: int, *names: str) -> None:
        self.life_ns = life_ns
        fields, defaults = Report.__struct_fields__, Report.__struct_defaults__
        default_of = dict(zip(reversed(fields), reversed(defaults), strict=False))
        self.defaults: Changes = {name: default_of[name] for name in names}


POSITION = FieldGroup(position_validation.LIFE_NS, "time_ns", "lat", "lon", "nic", "range_fits")
ALTITUDE = FieldGroup(position_validation.LIFE_NS, "altitude_ft", "geometric_altitude_ft")
VELOCITY = FieldGroup(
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
QUALITY = FieldGroup(24 * SECOND, "nacp", "sil", "sda", "nic_baro", "ident")
EMERGENCY = FieldGroup(24 * SECOND, "emergency")


class Target:
    def __init__(self, blank: Report, site: ReceiverSite) -> None:
        self.report = blank
        self._site = site
        self._validator = position_validation.PositionValidator(site)
        self._motion_validator = motion_validation.MotionValidator()
        self._expiries_ns: dict[FieldGroup, int] = {}

    def _renew(self, group: FieldGroup, time_ns: int) -> None:
        self._expiries_ns[group] = time_ns + group.life_ns

    def _is_fresh(self, group: FieldGroup, time_ns: int) -> bool:
        return self._expiries_ns.get(group, -1) >= time_ns

    def _issue(self, update: Update, changes: Changes, time_ns: int, level_dbfs: float) -> Report:
        if min(self._expiries_ns.values(), default=time_ns) < time_ns:
            for group in [old for old in self._expiries_ns if not self._is_fresh(old, time_ns)]:
                changes = group.defaults | changes
                del self._expiries_ns[group]
        self.report = replace(
            self.report,
            update=update,
            heard_ns=time_ns,
            level_dbfs=level_dbfs if math.isfinite(level_dbfs) else None,
            duplicate=self._validator.is_duplicate(time_ns),
            **changes,
        )
        return self.report


def usable_callsign(text: str | None) -> str | None:
    """A call sign with an unassigned character could not be sent on as ADS-R."""
    return text if text and _CALLSIGN.fullmatch(text) else None


def air_motion(north_kt: float | None, east_kt: float | None) -> Changes:
    speed_kt = None if north_kt is None or east_kt is None else math.hypot(north_kt, east_kt)
    return VELOCITY.defaults | {
        "north_kt": north_kt,
        "east_kt": east_kt,
        "ground_speed_kt": speed_kt,
    }


def surface_motion(
    speed_kt: float | None, direction_deg: float | None, *, is_heading: bool, is_magnetic: bool
) -> Changes:
    """On the ground, a true heading is used as the track. A magnetic one gives no components."""
    changes = VELOCITY.defaults | {"ground_speed_kt": speed_kt}
    if is_heading:
        changes["magnetic_heading_deg" if is_magnetic else "heading_deg"] = direction_deg
    if speed_kt == 0:
        changes["north_kt"] = changes["east_kt"] = 0.0
    elif speed_kt and direction_deg is not None and not (is_heading and is_magnetic):
        changes["north_kt"] = speed_kt * math.cos(math.radians(direction_deg))
        changes["east_kt"] = speed_kt * math.sin(math.radians(direction_deg))
    return changes
