"""Latitude and longitude as every UAT message holds them, in steps of 360/2**24 degrees."""

from firmware.bits import Coding

STEP_DEG = 360 / (1 << 24)


class Latitude(Coding[float]):
    """The poles share one code. It is read as north, so the south pole stops a step short."""

    _POLE = 1 << 22

    def __init__(self) -> None:
        super().__init__(23)

    def encode(self, value: float) -> int:
        if not -90 <= value <= 90:
            raise ValueError("not within ±90 degrees")
        return max(round(value / STEP_DEG), 1 - self._POLE) % (1 << self.width)

    def decode(self, code: int) -> float:
        return code * STEP_DEG - (180 if code > self._POLE else 0)


class Longitude(Coding[float]):
    def __init__(self) -> None:
        super().__init__(24)

    def encode(self, value: float) -> int:
        if not -180 <= value <= 180:
            raise ValueError("not within ±180 degrees")
        return round(value / STEP_DEG) % (1 << self.width)

    def decode(self, code: int) -> float:
        degrees = code * STEP_DEG
        return degrees - 360 if degrees > 180 else degrees
