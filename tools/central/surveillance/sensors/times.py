"""A measurement's time: from its time of day, or else from the antenna's azimuth (E007)."""

from collections.abc import Sequence

import numpy as np

from tools.central.surveillance.radars import Radar
from tools.central.surveillance.sensors.decoder import Floats, Ints, Mask, Records

DAY_S = 86_400
TRUNCATED_S = 512
MAX_AGE_S = 10
MAX_LEAD_S = 2
ASSUMED_DELAY_S = 0.5  # of a report with no time and no marks to go by
NORTH_MARK, SECTOR_MARK = 1, 2

_MARKS_LAST_SCANS = 3
_SCAN_TOLERANCE = 0.25  # of the configured period
_LEAD_SCANS = 0.1  # a mark that was timed by its arrival makes plots seem early


def nearest(time_of_day_s: Floats, near_s: Floats | float) -> Floats:
    """The POSIX time with that time of day which lies nearest, on either side of midnight."""
    return time_of_day_s + DAY_S * np.round((near_s - time_of_day_s) / DAY_S)


def untruncated(truncated_s: Floats, near_s: Floats | float) -> Floats:
    """The same for category 001's time, which starts again every 512 s and at midnight."""
    found = []
    for side_s in (-TRUNCATED_S / 2, TRUNCATED_S / 2):
        midnight_s = (near_s + side_s) // DAY_S * DAY_S
        turns = np.round((near_s - midnight_s - truncated_s) / TRUNCATED_S)
        turns = np.clip(turns, 0, (DAY_S - truncated_s) // TRUNCATED_S)
        found.append(midnight_s + truncated_s + TRUNCATED_S * turns)
    return np.where(abs(found[0] - near_s) < abs(found[1] - near_s), *found)


def is_timely(time_s: Floats, received_s: Floats) -> Mask:
    """Whether each time is close to its time of arrival. An unknown time counts as timely."""
    return ~((received_s - time_s > MAX_AGE_S) | (time_s - received_s > MAX_LEAD_S))


class Antennas:
    """Where each radar's beam points, by its latest north or sector mark."""

    def __init__(self, radars: Sequence[Radar]) -> None:
        self._nominal_s = np.array([radar.scan_s for radar in radars], float)
        self._scan_s = self._nominal_s.copy()
        self._north_s, self._mark_s, self._mark_deg = np.full((3, len(radars)), np.nan)

    def mark(self, records: Records, who: Ints, time_s: Floats) -> None:
        north = records["type"] == NORTH_MARK
        azimuth_deg = np.where(north, 0, records["sector_deg"])
        marks = north | (records["type"] == SECTOR_MARK) & (azimuth_deg >= 0)
        self._mark_s[who[marks]] = time_s[marks]
        self._mark_deg[who[marks]] = azimuth_deg[marks]
        for radar, at_s, stated_s in zip(
            who[north], time_s[north], records["scan_s"][north], strict=True
        ):
            for scan_s in (at_s - self._north_s[radar], stated_s):
                if abs(scan_s / self._nominal_s[radar] - 1) < _SCAN_TOLERANCE:
                    self._scan_s[radar] = scan_s
            self._north_s[radar] = at_s

    def time_of(self, who: Ints, azimuth_deg: Floats, received_s: Floats) -> Floats:
        """When the beam last passed that way; NaN without a recent mark."""
        scan_s, mark_s = self._scan_s[who], self._mark_s[who]
        passed_s = mark_s + (azimuth_deg - self._mark_deg[who]) / 360 * scan_s
        passed_s += scan_s * np.floor((received_s - passed_s) / scan_s + _LEAD_SCANS)
        recent = received_s - mark_s < _MARKS_LAST_SCANS * scan_s
        return np.where(recent, np.minimum(passed_s, received_s), np.nan)
