"""ADS-B velocity validation: a sudden change is believed only when the next message agrees.

A false message can have good parity, and nothing else in a velocity squitter can be checked.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from firmware.units import SECOND

LIFE_NS = 12 * SECOND

# How far each field may move between two messages: at once, and in each second. The rates are
# 0.8 g horizontally and 0.25 g vertically.
_SPEED_KT = (8, 15)
_HEADING_DEG = (10, 10)
_LIMITS = {
    "north_kt": _SPEED_KT,
    "east_kt": _SPEED_KT,
    "vertical_fpm": (400, 480),
    "airspeed_kt": _SPEED_KT,
    "indicated_airspeed_kt": _SPEED_KT,
    "heading_deg": _HEADING_DEG,
    "magnetic_heading_deg": _HEADING_DEG,
}
_MANOEUVRE = 6  # two messages confirm each other at up to this many times those rates
_SAME_MESSAGE_NS = SECOND // 5  # two receivers, or an echo, may deliver one message twice


class _Motion(NamedTuple):
    fields: Mapping[str, Any]
    on_ground: bool
    time_ns: int

    def follows(self, earlier: "_Motion", rate_factor: float = 1) -> bool:
        """In the air, a field that appears or vanishes is a sudden change too."""
        seconds = abs(self.time_ns - earlier.time_ns) / SECOND * rate_factor
        if self.on_ground or earlier.on_ground:  # speed is all that both kinds of message give
            new, old = self.fields["ground_speed_kt"], earlier.fields["ground_speed_kt"]
            if new is None or old is None:
                return new == old or self.on_ground == earlier.on_ground
            return bool(abs(new - old) <= _SPEED_KT[0] + _SPEED_KT[1] * seconds)
        for name, (at_once, each_second) in _LIMITS.items():
            new, old = self.fields[name], earlier.fields[name]
            if new == old:
                continue
            if new is None or old is None:
                return False
            change = (new - old + 180) % 360 - 180 if name.endswith("_deg") else new - old
            if abs(change) > at_once + each_second * seconds:
                return False
        return True


class MotionValidator:
    """Keeps one target's accepted velocity, and the last one that was withheld since."""

    def __init__(self) -> None:
        self._accepted: _Motion | None = None
        self._withheld: _Motion | None = None

    def accepts(self, fields: Mapping[str, Any], time_ns: int, *, on_ground: bool = False) -> bool:
        """`fields` are the velocity fields of a report."""
        new, accepted, withheld = (
            _Motion(fields, on_ground, time_ns),
            self._accepted,
            self._withheld,
        )
        if accepted and abs(time_ns - accepted.time_ns) <= LIFE_NS and not new.follows(accepted):
            if not withheld or not new.follows(withheld, _MANOEUVRE):
                self._withheld = new
                return False
            if abs(time_ns - withheld.time_ns) < _SAME_MESSAGE_NS:
                return False
        self._accepted, self._withheld = new, None
        return True
