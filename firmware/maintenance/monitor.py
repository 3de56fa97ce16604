"""Monitored parameters: one event for each change of state, and none for a flicker (E124-E131)."""

import math
from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from firmware.link import Link
from firmware.maintenance.records import Function, Level, Parameter
from firmware.units import SECOND

SEVERITY = {Level.NORMAL: 0, Level.ALERT: 1, Level.ALARM: 2}

Channel = tuple[Function, Link]


class Ranges(Struct, frozen=True):
    """E127. A range that has been entered is left only `margin` beyond its threshold."""

    alert: float
    alarm: float | None = None
    margin: float = 0
    low_is_bad: bool = False

    def level_of(self, value: float, before: Level) -> Level:
        sign = -1 if self.low_is_bad else 1
        for level, threshold in ((Level.ALARM, self.alarm), (Level.ALERT, self.alert)):
            held = self.margin if SEVERITY[before] >= SEVERITY[level] else 0
            if threshold is not None and sign * (value - threshold) >= -held:
                return level
        return Level.NORMAL


class Reading(Struct, frozen=True, kw_only=True):
    """A parameter as it is at this instant. Its level is the worse of its own and its `ranges`'.

    A worse level counts once it has lasted `raise_s`, and a better one after `clear_s`. While it
    is not normal, the channels that it `degrades` are degraded.
    """

    parameter: Parameter
    ranges: Ranges | None = None
    raise_s: float = 0
    clear_s: float = 2
    degrades: frozenset[Channel] = frozenset()


class ParameterMonitor:
    """Every parameter starts as normal, so a healthy start-up raises nothing."""

    def __init__(self) -> None:
        self.parameters: dict[str, Parameter] = {}
        self._degrades: dict[str, frozenset[Channel]] = {}
        self._pending: dict[str, tuple[bool, int]] = {}  # whether it is worse, and since when

    @property
    def health(self) -> Level:
        levels = (parameter.level for parameter in self.parameters.values())
        return max(levels, key=SEVERITY.__getitem__, default=Level.NORMAL)

    def level_of(self, name: str) -> Level:
        return self.parameters[name].level if name in self.parameters else Level.NORMAL

    def degraded_because(self, channel: Channel) -> str | None:
        for name, parameter in self.parameters.items():
            if parameter.level is not Level.NORMAL and channel in self._degrades[name]:
                return parameter.reading
        return None

    def update(self, readings: Iterable[Reading], now_ns: int) -> list[Parameter]:
        """Return those whose level has changed. One that is not read stays as it was."""
        return [p for reading in readings if (p := self._update(reading, now_ns))]

    def _update(self, reading: Reading, now_ns: int) -> Parameter | None:
        name, value = reading.parameter.name, reading.parameter.value
        before, level = self.level_of(name), reading.parameter.level
        if reading.ranges and value is not None and not math.isnan(value):
            level = max(level, reading.ranges.level_of(value, before), key=SEVERITY.__getitem__)
        self._degrades[name] = reading.degrades

        worse = SEVERITY[level] > SEVERITY[before]
        if level is before or self._has_lasted(reading, worse, now_ns):
            self._pending.pop(name, None)
        elif worse:
            level = before
        else:
            return None  # keep the reading that explains the present level
        remedy = None if level is Level.NORMAL else reading.parameter.remedy
        self.parameters[name] = replace(reading.parameter, level=level, remedy=remedy)
        return None if level is before else self.parameters[name]

    def _has_lasted(self, reading: Reading, worse: bool, now_ns: int) -> bool:
        name = reading.parameter.name
        if name not in self._pending or self._pending[name][0] != worse:
            self._pending[name] = (worse, now_ns)
        wait_s = reading.raise_s if worse else reading.clear_s
        return now_ns - self._pending[name][1] >= wait_s * SECOND
