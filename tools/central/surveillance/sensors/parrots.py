"""The PARROT test (E5220 to E5223): a sensor must report each fixed transponder in its place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firmware.geodesy import ecef_m
from firmware.units import METRES_PER_NM
from tools.central.surveillance.radars import Parrot, Radar
from tools.central.surveillance.rows import PLOT, Rows
from tools.central.surveillance.sensors.decoder import Ints, Mask
from tools.central.surveillance.sensors.health import SensorMonitor, SensorState
from tools.central.surveillance.sensors.settings import System, SystemParrot

GOOD_REPORTS_TO_RECOVER = 3
MISSING_S = 60
OTHER_AIRCRAFT_M = 5 * METRES_PER_NM

_IN_PLACE_SCANS = 2.5  # it may be missed once
_SYSTEM_SCAN_S = 1


@dataclass
class _Reference:
    place_m: tuple[float, ...]
    tolerance_m: float
    in_place_for_s: float
    seen_s: float = math.nan
    in_place_s: float = -math.inf
    good_reports_needed: int = 0  # before the sensor is trusted again


class Parrots:
    def __init__(self, sensors: Sequence[Radar | System], monitor: SensorMonitor) -> None:
        self._monitor = monitor
        self._by_key: dict[int, list[_Reference]] = {}
        self._by_sensor: dict[int, list[_Reference]] = {}
        for index, sensor in enumerate(sensors):
            scan_s = sensor.scan_s if isinstance(sensor, Radar) else _SYSTEM_SCAN_S
            for parrot in sensor.parrots:
                tolerance_m = parrot.tolerance_nm * METRES_PER_NM
                reference = _Reference(_place_m(parrot), tolerance_m, _IN_PLACE_SCANS * scan_s)
                self._by_key.setdefault(index << 12 | int(parrot.code, 8), []).append(reference)
                self._by_sensor.setdefault(index, []).append(reference)
        self._keys = np.array(list(self._by_key), np.int64)
        self._reviewed_s = -math.inf

    def check(self, rows: Rows, who: Ints) -> Mask:
        """Return which rows are PARROTs."""
        keys = who << 12 | rows["code"]
        found = np.isin(keys, self._keys)
        for at in np.flatnonzero(found).tolist():
            found[at] = self._compare(rows[at], self._by_key[keys[at]])
            failed = any(reference.good_reports_needed for reference in self._by_sensor[who[at]])
            self._monitor.note(SensorState.PARROT_FAILED, who[at], failed)
        return found

    def review(self, now_s: float) -> None:
        if abs(now_s - self._reviewed_s) < 1:
            return
        self._reviewed_s = now_s
        missing = []
        for references in self._by_sensor.values():
            for reference in references:
                reference.seen_s = min(now_s, reference.seen_s)  # the first time, that is now
            missing.append(any(now_s - each.seen_s > MISSING_S for each in references))
        who = np.array(list(self._by_sensor), np.int64)
        self._monitor.note(SensorState.PARROT_MISSING, who, np.array(missing, bool))

    def _compare(self, row: np.void, references: list[_Reference]) -> bool:
        if row.dtype == PLOT:
            place_m: tuple[float, ...] = _polar_m(row["range_m"], row["azimuth_deg"])
        else:
            place_m = ecef_m(row["lat"], row["lon"])
        reference = min(references, key=lambda each: math.dist(each.place_m, place_m))
        error_m, now_s = math.dist(reference.place_m, place_m), float(row["received_s"])
        if error_m <= reference.tolerance_m:
            reference.in_place_s = now_s
            reference.good_reports_needed = max(reference.good_reports_needed - 1, 0)
        elif error_m > OTHER_AIRCRAFT_M and now_s - reference.in_place_s < reference.in_place_for_s:
            return False  # an aircraft with the same code must not fail the sensor, or be hidden
        else:
            reference.good_reports_needed = GOOD_REPORTS_TO_RECOVER
        reference.seen_s = now_s
        return True


def _place_m(parrot: Parrot | SystemParrot) -> tuple[float, ...]:
    if isinstance(parrot, Parrot):
        return _polar_m(parrot.range_nm * METRES_PER_NM, parrot.azimuth_deg)
    return ecef_m(parrot.latitude, parrot.longitude)


def _polar_m(range_m: float, azimuth_deg: float) -> tuple[float, float]:
    azimuth = math.radians(azimuth_deg)
    return range_m * math.sin(azimuth), range_m * math.cos(azimuth)
