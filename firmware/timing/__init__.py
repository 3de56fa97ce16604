"""Time discipline: the relation between the radio's counter and UTC, and how far to trust it."""

from firmware.timing.fix import Fix, Position
from firmware.timing.settings import MAX_ERROR_NS, TimeSettings
from firmware.timing.timekeeper import Timekeeper, TimeState

__all__ = ["MAX_ERROR_NS", "Fix", "Position", "TimeSettings", "TimeState", "Timekeeper"]
