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
    """Fields that arrive together, and return to their defaults when they stop arriving."""

    def __init__(self, life_ns: int, *names: str) -> None:
        self.life_ns = life_ns
        fields, defaults = Report.__struct_fields__, Report.__struct_defaults__
        default_of = dict(zip(reversed(fields), reversed(defaults), strict=False))
        self.defaults: dict[str, Any] = {name: default_of[name] for name in names}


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
_SHORTEST_LIFE_NS = VELOCITY.life_ns


class Target:
    """`fields` change in place, and only when a message gives a report.

    A subclass sets the fields that a message gives, notes the time in `_renewed_ns` for each of
    their groups, and then calls `_issue`.
    """

    __slots__ = (
        "_fresh_from_ns",
        "_fresh_until_ns",
        "_motion_validator",
        "_renewed_ns",
        "_site",
        "_validator",
        "fields",
        "last_message_ns",
    )

    _LIFE_OF_EVERY_GROUP_NS: ClassVar[int | None] = None

    def __init__(self, blank: Report, site: ReceiverSite) -> None:
        self.fields = ReportFields(*astuple(blank))
        self.last_message_ns = 0  # for the table that holds the target
        self._site = site
        self._validator = position_validation.PositionValidator(site)
        self._motion_validator = motion_validation.MotionValidator()
        self._renewed_ns: dict[FieldGroup, int] = {}
        # Between these times no group can expire, so most messages need not look at any.
        self._fresh_from_ns, self._fresh_until_ns = 0, -1

    def _is_fresh(self, group: FieldGroup, time_ns: int) -> bool:
        renewed_ns, life_ns = self._renewed_ns.get(group), self._LIFE_OF_EVERY_GROUP_NS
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
        self._renewed_ns[VELOCITY] = time_ns

    def _issue(self, update: Update, time_ns: int, level_dbfs: float) -> None:
        fields = self.fields
        fields.update = update
        fields.heard_ns = time_ns
        fields.level_dbfs = level_dbfs if math.isfinite(level_dbfs) else None
        fields.duplicate = time_ns < self._validator.duplicate_until_ns
        if not self._fresh_from_ns <= time_ns <= self._fresh_until_ns:
            self._expire(time_ns)

    def _expire(self, time_ns: int) -> None:
        until_ns = time_ns + _SHORTEST_LIFE_NS
        for group, renewed_ns in list(self._renewed_ns.items()):
            if self._is_fresh(group, time_ns):
                until_ns = min(until_ns, renewed_ns + group.life_ns)
            else:
                del self._renewed_ns[group]
                for name, default in group.defaults.items():
                    setattr(self.fields, name, default)
        self._fresh_from_ns, self._fresh_until_ns = time_ns, until_ns


def usable_callsign(text: str | None) -> str | None:
    """A call sign with an unassigned character could not be sent on as ADS-R."""
    return text if text and _CALLSIGN.fullmatch(text) else None
