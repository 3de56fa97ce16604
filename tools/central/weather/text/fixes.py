"""Parses the latitudes, longitudes and offsets from a fix that reports use."""

import re

from firmware.fisb.shapes import Point
from tools.central.weather.report import BadReportError, destination

_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905
COMPASS = "|".join(sorted(_POINTS, key=len, reverse=True))

# 350233N0895836W, 3632N 11858W or 47N051W; N3100 W07600 or N12E156
POSITION = re.compile(
    r"(?:\d\d(?:\d\d){0,2}(?:\.\d{1,4})?[NS][ /]?\d{3,7}(?:\.\d{1,4})?[EW]"
    r"|[NS]\d\d(?:\d\d)? ?[EW]\d{3}(?:\d\d)?)\b"
)


def position(text: str) -> Point:
    lat, lon = re.findall(r"[\d.]+", text)
    north, east = re.findall("[NSEW]", text)
    point = _degrees(lat, 2), _degrees(lon, 2 + len(lon.partition(".")[0]) % 2)
    if not (point[0] <= 90 and point[1] <= 180):
        raise BadReportError(f"{text} is not a position")
    return point[0] * (1 if north == "N" else -1), point[1] * (1 if east == "E" else -1)


def _degrees(text: str, digits: int) -> float:
    whole, _, fraction = text.partition(".")
    parts = [whole[:digits], *re.findall("..", whole[digits:])]
    parts[-1] += f".{fraction}"
    if any(float(part) > 60 for part in parts[1:]):
        raise BadReportError(f"{text} is not degrees, minutes and seconds")
    return round(sum(float(part) / 60.0**place for place, part in enumerate(parts)), 6)


def away_from(point: Point, bearing: str, distance_nm: float) -> Point:
    """`bearing` is a point of the compass, or degrees."""
    if not (bearing and distance_nm):
        return point
    degrees = int(bearing) if bearing.isdigit() else _POINTS.index(bearing) * 22.5
    return destination(point, degrees, distance_nm)
