"""Sensor health: which sensors may be used (E003). Each change is reported once (E005)."""

from collections.abc import Callable, Sequence
from enum import IntFlag, auto

import numpy as np
from msgspec import Struct

from firmware.geodesy.arrays import flat_distance_m
from firmware.units import METRES_PER_NM
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.sensors.decoder import Ints, Mask, Records
from tools.central.surveillance.sensors.settings import System

SILENT_SCANS = 2.5
MAX_SITE_ERROR_M = METRES_PER_NM

_DEGRADED, _NO_GO = 1, 2


class SensorState(IntFlag):
    UNHEARD = auto()
    SILENT = auto()
    MISTIMED = auto()
    NO_GO = auto()
    TEST_FAILED = auto()
    MISPLACED = auto()
    PARROT_FAILED = auto()
    PARROT_MISSING = auto()
    DEGRADED = auto()
    OVERLOADED = auto()
    CLOCK_INVALID = auto()
    # The rest are a feed's.
    UNREADABLE = auto()
    MIXED = auto()
    NO_OPT_OUTS = auto()


FAULTS = {
    SensorState.UNHEARD: "it has not been heard yet",
    SensorState.SILENT: "it is silent",
    SensorState.MISTIMED: "its times are far from this machine's clock",
    SensorState.NO_GO: "it reports that it is not for operational use",
    SensorState.TEST_FAILED: "it reports that its test target has failed",
    SensorState.MISPLACED: "it reports another site than the configured one",
    SensorState.PARROT_FAILED: "a PARROT is out of place",
}
_WARNINGS = {
    SensorState.PARROT_MISSING: "a PARROT is not seen",
    SensorState.DEGRADED: "it reports that it is degraded",
    SensorState.OVERLOADED: "it reports an overload",
    SensorState.CLOCK_INVALID: "it reports that its clock is invalid",
}
_ANY_FAULT = sum(FAULTS)


class Counts(Struct, frozen=True, kw_only=True):
    """Records since the start. Those from `used` on add up to the target reports."""

    records: int = 0
    duplicates: int = 0  # not among `records`
    used: int = 0
    test: int = 0
    mistimed: int = 0
    unfit: int = 0  # without a position, coasted or tentative
    inhibited: int = 0  # while the sensor was not usable
    private: int = 0  # of a feed: the owner has opted out, or may have
    relayed: int = 0  # of a feed: it is, or may be, ADS-B


class SensorHealth(Struct, frozen=True, kw_only=True):
    name: str
    sac: int
    sic: int
    usable: bool
    reason: str = ""  # why it is not usable
    warning: str = ""  # a problem that does not stop its use
    conditions: SensorState = SensorState(0)
    counts: Counts = Counts()
    heard_s: float | None = None
    partial: bool = False  # a feed, which does not see every transponder and has no sac or sic

    @property
    def announcement(self) -> str:
        if self.reason:
            return f"sensor {self.name} is not used: {self.reason}"
        but = f", but {self.warning}" if self.warning else " and normal"
        return f"sensor {self.name} is in use{but}"


class SensorMonitor:
    """Arguments named `who` hold an index into the sensors for each record."""

    def __init__(self, sensors: Sequence[Radar | System], warn: Callable[[str], None]) -> None:
        self._sensors = sensors
        self._warn = warn
        self._conditions = np.full(len(sensors), int(SensorState.UNHEARD))
        self._reported = np.zeros(len(sensors), np.int64)
        self._counts = {key: np.zeros(len(sensors), np.int64) for key in Counts.__struct_fields__}
        self._silence_s = np.array(
            [SILENT_SCANS * s.scan_s if isinstance(s, Radar) else s.silence_s for s in sensors]
        )
        self._sites = np.array([(s.latitude, s.longitude) for s in sensors], float)
        self._heard_s = np.full(len(sensors), np.nan)
        self._timely_s = np.full(len(sensors), -np.inf)

    def count(self, key: str, who: Ints) -> None:
        self._counts[key] += np.bincount(who, minlength=len(self._sensors))

    def has(self, condition: int, who: Ints) -> Mask:
        return np.asarray(self._conditions[who] & int(condition) != 0)

    def usable(self, who: Ints) -> Mask:
        return ~self.has(_ANY_FAULT, who)

    def note(self, condition: SensorState, who: Ints, holds: Mask | bool) -> None:
        """Set or clear a condition. If a sensor appears twice in `who`, the later entry counts."""
        self._conditions[who] = self._conditions[who] & ~int(condition) | int(condition) * holds

    def heard(self, who: Ints, timely: Mask, now_s: float) -> None:
        self.count("records", who)
        self.note(SensorState.UNHEARD, who, False)
        self._heard_s[who] = now_s
        self._timely_s[who[timely]] = now_s

    def read_status(self, records: Records, who: Ints) -> None:
        if (given := ~np.isnan(records["clock_invalid"])).any():
            status = records.where(given)
            for condition, holds in {
                SensorState.NO_GO: status.any_of("no_go") | (status["state"] >= _NO_GO),
                SensorState.DEGRADED: status["state"] == _DEGRADED,
                SensorState.TEST_FAILED: status.any_of("test_failed"),
                SensorState.OVERLOADED: status.any_of("overloaded", "link_overloaded"),
                SensorState.CLOCK_INVALID: status.any_of("clock_invalid"),
            }.items():
                self.note(condition, who[given], holds)
        lat, lon = records["site_lat"], records["site_lon"]
        if (given := abs(lat) + abs(lon) > 0).any():  # zeros are a site that nobody entered
            error_m = flat_distance_m(lat[given], lon[given], *self._sites[who[given]].T)
            self.note(SensorState.MISPLACED, who[given], error_m > MAX_SITE_ERROR_M)

    def review(self, now_s: float) -> None:
        everyone = np.arange(len(self._sensors))
        self._heard_s[~(self._heard_s <= now_s)] = now_s  # at the start, or if the clock steps back
        silent = now_s - self._heard_s > self._silence_s
        heard = ~silent & ~self.has(SensorState.UNHEARD, everyone)
        self.note(SensorState.SILENT, everyone, silent)
        self.note(
            SensorState.MISTIMED, everyone, heard & (now_s - self._timely_s > self._silence_s)
        )
        current = self._conditions & ~int(SensorState.UNHEARD)
        for index in np.flatnonzero(current != self._reported).tolist():
            self._warn(self._health_of(index).announcement)
        self._reported = current

    def health(self) -> list[SensorHealth]:
        return [self._health_of(index) for index in range(len(self._sensors))]

    def _health_of(self, index: int) -> SensorHealth:
        sensor, conditions = self._sensors[index], SensorState(int(self._conditions[index]))
        return SensorHealth(
            name=sensor.name,
            sac=sensor.sac,
            sic=sensor.sic,
            usable=not conditions & _ANY_FAULT,
            reason="; ".join(text for each, text in FAULTS.items() if each in conditions),
            warning="; ".join(text for each, text in _WARNINGS.items() if each in conditions),
            conditions=conditions,
            heard_s=None if SensorState.UNHEARD in conditions else float(self._heard_s[index]),
            counts=Counts(**{key: int(counts[index]) for key, counts in self._counts.items()}),
        )
