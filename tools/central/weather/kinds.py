"""FIS-B product kinds, their transmission intervals (E220) and their look-ahead ranges.

The ranges are those of SRT-047 Tables C-4 and C-5.
"""

import re

from msgspec import Struct

from firmware.fisb.kinds import ProductKind as ProductKind
from firmware.site import Tier

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86_400
EVERYWHERE_NM = 10_800
TIERS: tuple[Tier, ...] = ("surface", "low", "medium", "high")


class Rule(Struct, frozen=True):
    repeat_s: int
    priority: int
    ranges_nm: tuple[int, int, int, int]  # by tier; with 0 the tier does not carry it
    silent_after_s: int
    scheduled: bool = False  # so its source is as old as its newest report, and not its newest file


# SRT-047 predates the six newest products. Each has the range of the most similar older one.
_NEAR = (100, 100, 100, 100)
_BY_TIER = (100, 250, 375, 500)
_ALOFT = (0, 250, 375, 500)
_REGIONAL = (150, 150, 200, 250)
_FORECAST = (0, 150, 200, 250)

RULES = {
    ProductKind.METAR: Rule(300, 100, _BY_TIER, 90 * MINUTE_S, scheduled=True),
    ProductKind.TAF: Rule(600, 75, _BY_TIER, 7 * HOUR_S, scheduled=True),
    ProductKind.PIREP: Rule(600, 75, _ALOFT, 2 * HOUR_S),
    ProductKind.WINDS: Rule(600, 50, (500, 500, 750, 1000), 13 * HOUR_S, scheduled=True),
    ProductKind.NOTAM: Rule(600, 50, _NEAR, 6 * HOUR_S),
    ProductKind.TFR: Rule(600, 150, _NEAR, 75 * MINUTE_S),
    ProductKind.TRA: Rule(600, 125, _NEAR, 6 * HOUR_S),
    ProductKind.TMOA: Rule(600, 125, _NEAR, 6 * HOUR_S),
    ProductKind.AIRMET: Rule(300, 125, _BY_TIER, 7 * HOUR_S, scheduled=True),
    ProductKind.G_AIRMET: Rule(300, 125, _BY_TIER, 7 * HOUR_S, scheduled=True),
    ProductKind.SIGMET: Rule(300, 150, _BY_TIER, 2 * HOUR_S),
    ProductKind.CWA: Rule(600, 150, _BY_TIER, 2 * HOUR_S),
    ProductKind.SUA: Rule(600, 25, _ALOFT, 6 * HOUR_S),
    ProductKind.NEXRAD: Rule(120, 100, _REGIONAL, 5 * MINUTE_S),
    ProductKind.CONUS_NEXRAD: Rule(840, 25, (0, 0, EVERYWHERE_NM, EVERYWHERE_NM), 5 * MINUTE_S),
    ProductKind.LIGHTNING: Rule(300, 75, _REGIONAL, 15 * MINUTE_S),
    ProductKind.CLOUD_TOPS: Rule(900, 0, _FORECAST, 105 * MINUTE_S),
    ProductKind.ICING: Rule(900, 0, _FORECAST, 105 * MINUTE_S),
    ProductKind.TURBULENCE: Rule(900, 0, _FORECAST, 105 * MINUTE_S),
}

# The words of a file's name, without a final s. Some are aviationweather.gov's endpoints.
_WORDS = {kind.replace("_", "").removesuffix("s"): kind for kind in ProductKind} | {
    "airsigmet": ProductKind.SIGMET,
    "isigmet": ProductKind.SIGMET,
    "aircraftreport": ProductKind.PIREP,
    "windtemp": ProductKind.WINDS,
    "exporttfrlist": ProductKind.TFR,
    "conusnexrad": ProductKind.NEXRAD,
}


def kinds_named_in(path: str) -> frozenset[ProductKind]:
    """The kinds that a file's name has a word for; failing that, those of its folder's name."""
    for part in reversed(re.sub("g[-_]airmet", "gairmet", path.lower()).split("/")):
        words = {word.removesuffix("s") for word in re.findall("[a-z]+", part)}
        if kinds := frozenset(_WORDS[word] for word in words & _WORDS.keys()):
            return kinds
    return frozenset()
