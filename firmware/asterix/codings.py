"""Field codings that only ASTERIX uses."""

from typing import Annotated

from firmware.bits import Coding, Record, Unsigned
from firmware.units import SECOND

_DAY_S = 86_400


class Scaled(Coding[float]):
    """A count of steps, in two's complement if signed. A value out of range is clamped."""

    def __init__(self, width: int, step: float, *, signed: bool) -> None:
        super().__init__(width)
        self.step = step
        self._codes = 1 << width
        self.least = -self._codes // 2 if signed else 0
        self.most = self.least + self._codes - 1

    def encode(self, value: float) -> int:
        return min(max(round(value / self.step), self.least), self.most) % self._codes

    def decode(self, code: int) -> float:
        return (code - self._codes if code > self.most else code) * self.step


class Degrees(Coding[float]):
    """A latitude or longitude in two's complement, from −180 up to but short of +180."""

    def __init__(self, width: int, steps_per_180: int) -> None:
        super().__init__(width)
        self.half = steps_per_180

    def encode(self, value: float) -> int:
        steps = (round(value * self.half / 180) + self.half) % (2 * self.half) - self.half
        return steps % (1 << self.width)

    def decode(self, code: int) -> float:
        return (code - (code >> self.width - 1 << self.width)) * 180 / self.half


class TimeOfDay(Coding[int]):
    """UTC nanoseconds as steps since midnight. A day takes 17 bits, and the rest are a fraction."""

    def __init__(self, width: int) -> None:
        super().__init__(width)
        self.per_second = 1 << width - 17

    def encode(self, value: int) -> int:
        return (value * self.per_second + SECOND // 2) // SECOND % (_DAY_S * self.per_second)

    def decode(self, code: int) -> int:
        return code * SECOND // self.per_second


_EUROCONTROL_TIME = TimeOfDay(24)


def time_of_day(utc_ns: int) -> bytes:
    """The item of every EUROCONTROL category, in 1/128 s."""
    return _EUROCONTROL_TIME.encode(utc_ns).to_bytes(3)


class DataSource(Record, frozen=True):
    """Item 010: the system area code and the system identification code."""

    sac: Annotated[int, Unsigned(8)]
    sic: Annotated[int, Unsigned(8)]
