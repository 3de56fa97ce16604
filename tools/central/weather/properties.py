"""A GeoJSON feature's properties, under our names or those of aviationweather.gov."""

import functools
import re
from collections.abc import Mapping

from tools.central.weather import times
from tools.central.weather.report import BadReportError, Heights

TEXTS = ("text", "rawtext", "rawairsigmet", "rawsigmet", "cwatext", "rawob", "rawtaf")
NO_POSITION = "-99.99"  # how aviationweather.gov starts a latitude that it lacks
_LARGEST = 1e10


@functools.lru_cache(maxsize=1024)
def plain_key(key: str) -> str:
    return re.sub("[^a-z0-9]", "", key.lower())


class Properties:
    """Keys match whatever their case and punctuation."""

    def __init__(self, raw: Mapping[str, object]) -> None:
        self._values = {plain_key(key): value for key, value in raw.items()}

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

    @property
    def lacks_position(self) -> bool:
        """Whether it is a station's row with its latitude left blank, or marked as unknown."""
        blank = "stationid" in self._values and self._values.get("latitude") == ""
        return blank or self.word("latitude", "lat").startswith(NO_POSITION)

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
        """None unless there is a top. A floor at the freezing level is its lowest."""
        base = "fzlbase" if self.word("base") == "FZL" else "base"
        bottom_ft = self.number("bottomft", "altitudelow1") or self.level_ft(base)
        top_ft = self.number("topft", "altitudehi2", "altitudehi1") or self.level_ft("top")
        agl = self.word("agl") in ("TRUE", "1")
        return Heights(bottom_ft or 0, top_ft, agl) if top_ft else None
