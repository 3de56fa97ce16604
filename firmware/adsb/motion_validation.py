"""ADS-B velocity validation: a sudden change is believed only when the next message agrees.

A false message can have good parity, and nothing else in a velocity squitter can be checked.
"""

import math

from msgspec import Struct

from firmware.units import SECOND

LIFE_NS = 12 * SECOND

# How far a field may move between two messages: at once, and in each second. The rates are
# 0.8 g horizontally and 0.25 g vertically.
_SPEED_KT, _SPEED_KT_PER_S = 8.0, 15.0
_VERTICAL_FPM, _VERTICAL_FPM_PER_S = 400.0, 480.0
_HEADING_DEG, _HEADING_DEG_PER_S = 10, 10
_MANOEUVRE = 6  # two messages confirm each other at up to this many times those rates
_SAME_MESSAGE_NS = SECOND // 5  # two receivers, or an echo, may deliver one message twice


class Motion(Struct, gc=False):
    """The velocity fields of a report, as one message gives them."""

    north_kt: float | None = None
    east_kt: float | None = None
    ground_speed_kt: float | None = None
    vertical_fpm: float | None = None
    heading_deg: float | None = None
    magnetic_heading_deg: float | None = None
    airspeed_kt: float | None = None
    indicated_airspeed_kt: float | None = None
    on_ground: bool = False

    def follows(self, old: "Motion", seconds: float) -> bool:
        """In the air, a field that appears or vanishes is a sudden change too."""
        kt = _SPEED_KT + _SPEED_KT_PER_S * seconds
        if self.on_ground or old.on_ground:  # speed is all that both kinds of message give
            new_kt, old_kt = self.ground_speed_kt, old.ground_speed_kt
            if new_kt is None or old_kt is None:
                return self.on_ground == old.on_ground
            return abs(new_kt - old_kt) <= kt
        fpm = _VERTICAL_FPM + _VERTICAL_FPM_PER_S * seconds
        return (
            _is_near(self.north_kt, old.north_kt, kt)
            and _is_near(self.east_kt, old.east_kt, kt)
            and _is_near(self.vertical_fpm, old.vertical_fpm, fpm)
            and (
                # Most aircraft send none of the rest.
                (
                    self.airspeed_kt is old.airspeed_kt
                    and self.indicated_airspeed_kt is old.indicated_airspeed_kt
                    and self.heading_deg is old.heading_deg
                    and self.magnetic_heading_deg is old.magnetic_heading_deg
                )
                or self._follows_through_air(old, kt, _HEADING_DEG + _HEADING_DEG_PER_S * seconds)
            )
        )

    def _follows_through_air(self, old: "Motion", kt: float, deg: float) -> bool:
        return (
            _is_near(self.airspeed_kt, old.airspeed_kt, kt)
            and _is_near(self.indicated_airspeed_kt, old.indicated_airspeed_kt, kt)
            and _is_near_heading(self.heading_deg, old.heading_deg, deg)
            and _is_near_heading(self.magnetic_heading_deg, old.magnetic_heading_deg, deg)
        )


def _is_near(new: float | None, old: float | None, limit: float) -> bool:
    return new is old if new is None or old is None else -limit <= new - old <= limit


def _is_near_heading(new: float | None, old: float | None, limit: float) -> bool:
    return new is old if new is None or old is None else abs((new - old + 180) % 360 - 180) <= limit


def air_motion(north_kt: float | None, east_kt: float | None, vertical_fpm: float | None) -> Motion:
    speed_kt = None if north_kt is None or east_kt is None else math.hypot(north_kt, east_kt)
    return Motion(north_kt, east_kt, speed_kt, vertical_fpm)


def surface_motion(
    speed_kt: float | None, direction_deg: float | None, *, is_heading: bool, is_magnetic: bool
) -> Motion:
    """On the ground, a true heading is used as the track. A magnetic one gives no components."""
    motion = Motion(ground_speed_kt=speed_kt, on_ground=True)
    if is_heading and is_magnetic:
        motion.magnetic_heading_deg = direction_deg
    elif is_heading:
        motion.heading_deg = direction_deg
    if speed_kt == 0:
        motion.north_kt = motion.east_kt = 0.0
    elif speed_kt and direction_deg is not None and not (is_heading and is_magnetic):
        motion.north_kt = speed_kt * math.cos(math.radians(direction_deg))
        motion.east_kt = speed_kt * math.sin(math.radians(direction_deg))
    return motion


class MotionValidator:
    """Keeps one target's accepted velocity, and the last one that was withheld since."""

    __slots__ = ("_accepted", "_accepted_ns", "_withheld", "_withheld_ns")

    def __init__(self) -> None:
        self._accepted: Motion | None = None
        self._withheld: Motion | None = None
        self._accepted_ns = self._withheld_ns = 0

    def accepts(self, new: Motion, time_ns: int) -> bool:
        accepted, age_ns = self._accepted, abs(time_ns - self._accepted_ns)
        if (
            accepted is not None
            and age_ns <= LIFE_NS
            and not new.follows(accepted, age_ns / SECOND)
        ):
            withheld, age_ns = self._withheld, abs(time_ns - self._withheld_ns)
            if withheld is None or not new.follows(withheld, age_ns / SECOND * _MANOEUVRE):
                self._withheld, self._withheld_ns = new, time_ns
                return False
            if age_ns < _SAME_MESSAGE_NS:
                return False
        self._accepted, self._accepted_ns, self._withheld = new, time_ns, None
        return True
