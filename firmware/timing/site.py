"""The antenna does not move, so a receiver that says it has is wrong about time too."""

import math

from firmware import geo
from firmware.timing.fix import Position
from firmware.timing.settings import TimeSettings

_FIXES_TO_SURVEY = 600


class Site:
    """The mean of the first fixes, against which the later ones are judged."""

    def __init__(self, settings: TimeSettings) -> None:
        self._settings = settings
        self._centre_m = [0.0, 0.0, 0.0]
        self._surveyed = 0
        self._fixes_away = 0

    def admits(self, position: Position) -> bool:
        """Judge one second's position. One that stays away for the quarantine is the new site."""
        point_m = geo.earth_centred_m(position.latitude, position.longitude)
        if self._surveyed and math.dist(point_m, self._centre_m) > self._settings.max_movement_m:
            self._fixes_away += 1
            if self._fixes_away < self._settings.quarantine_s:
                return False
            self._surveyed = 0
        self._fixes_away = 0
        if self._surveyed < _FIXES_TO_SURVEY:
            self._surveyed += 1
            self._centre_m = [
                mean + (new - mean) / self._surveyed
                for mean, new in zip(self._centre_m, point_m, strict=True)
            ]
        return True
