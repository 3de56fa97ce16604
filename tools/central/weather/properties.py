"""A GeoJSON feature's properties, under our names or those of aviationweather.gov."""

import re
from collections.abc import Mapping

from tools.central.weather import times
from tools.central.weather.report import UNLIMITED_FT, BadReportError, Heights

TEXTS = ("text", "rawtext", "rawairsigmet", "rawsigmet", "cwatext", "rawob", "rawtaf")
_LARGEST = 1e10


class Properties:
    """Keys match whatever their case and punctuation."""

    def __init__(self, raw: Mapping[str, object]) -> None:
        self._values = {re.sub("[^a-z0-9]", "", key.lower()): value for key, value in raw.items()}

    def get(self, *keys: str) -> str | float | None:
        for key in keys:
            value = self._values.get(key)
            if isinstance(value, str) and value.strip():
                return value.encode(errors="replace").decode()
            if isinstance(value, int | float):
                if not abs(value) < _LARGEST:
                    raise BadReportError(f"{key} is out of range")
                return value
        return None

    def word(self, *keys: str) -> str:
        value = self.get(*keys)
        return "" if value is None else str(value).strip().upper()

    def time(self, *keys: str) -> int | None:
        value = self.get(*keys)
        return None if value is None else times.absolute(value)

    def number(self, *keys: str) -> float | None:
        if not (word := self.word(*keys)):
            return None
        if not re.fullmatch(r"\d{1,6}(\.\d*)?", word):
            raise BadReportError(f"{keys[0]}: {word!r} is not a number from 0 up")
        return float(word)

    def level_ft(self, *keys: str) -> float | None:
        """As forecasters write it: SFC, or hundreds of feet if under 1,000."""
        word = self.word(*keys).removeprefix("FL")
        if word in ("SFC", "FZL"):
            return 0
        level = Properties({keys[0]: word}).number(keys[0])
        return level if level is None or level >= 1000 else level * 100

    def heights(self) -> Heights | None:
        bottom_ft = self.number("bottomft", "altitudelow1") or self.level_ft("base")
        top_ft = self.number("topft", "altitudehi2", "altitudehi1") or self.level_ft("top")
        if bottom_ft is None and top_ft is None:
            return None
        return Heights(bottom_ft or 0, top_ft or UNLIMITED_FT, self.word("agl") in ("TRUE", "1"))
