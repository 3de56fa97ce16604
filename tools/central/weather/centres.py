"""How far each Air Route Traffic Control Center (ARTCC) reaches.

These are not boundaries. Each is a box of whole degrees round the states and waters that the
centre serves, drawn wide, because a NOTAM sent too far does less harm than one that is lost.
"""

from msgspec import Struct

from firmware.fisb.shapes import Point
from firmware.geodesy import wrap_deg
from tools.central.weather.report import Shape


class Box(Struct, frozen=True):
    south: float
    north: float
    west: float
    east: float

    @classmethod
    def around(cls, points: tuple[Point, ...]) -> "Box":
        first = points[0][1]
        lats, lons = [p[0] for p in points], [first + wrap_deg(p[1] - first) for p in points]
        return cls(min(lats), max(lats), min(lons), max(lons))

    def __contains__(self, point: Point) -> bool:
        across = (point[1] - self.west) % 360 <= self.east - self.west
        return across and self.south <= point[0] <= self.north

    @property
    def middle(self) -> Point:
        return (self.south + self.north) / 2, wrap_deg((self.west + self.east) / 2)

    @property
    def area(self) -> Shape:
        south, north, west, east = self.south, self.north, wrap_deg(self.west), wrap_deg(self.east)
        return Shape("area", ((south, west), (south, east), (north, east), (north, west)))


_CENTRES = {
    "ZAB": Box(29, 38, -115, -99),  # Albuquerque
    "ZAK": Box(0, 56, -230, -120),  # Oakland Oceanic
    "ZAN": Box(48, 75, -195, -129),  # Anchorage
    "ZAU": Box(39, 46, -94, -84),  # Chicago
    "ZBW": Box(38, 48, -77, -66),  # Boston
    "ZDC": Box(32, 42, -82, -71),  # Washington
    "ZDV": Box(35, 46, -112, -98),  # Denver
    "ZFW": Box(29, 37, -106, -91),  # Fort Worth
    "ZHN": Box(15, 27, -165, -150),  # Honolulu
    "ZHU": Box(23, 33, -104, -85),  # Houston
    "ZID": Box(36, 42, -89, -80),  # Indianapolis
    "ZJX": Box(26, 36, -89, -76),  # Jacksonville
    "ZKC": Box(35, 42, -104, -87),  # Kansas City
    "ZLA": Box(30, 39, -123, -110),  # Los Angeles
    "ZLC": Box(36, 50, -120, -103),  # Salt Lake City
    "ZMA": Box(19, 31, -87, -67),  # Miami
    "ZME": Box(31, 39, -96, -84),  # Memphis
    "ZMP": Box(38, 50, -104, -81),  # Minneapolis
    "ZNY": Box(31, 44, -79, -63),  # New York
    "ZOA": Box(34, 42, -128, -116),  # Oakland
    "ZOB": Box(38, 44, -86, -76),  # Cleveland
    "ZSE": Box(39, 50, -129, -114),  # Seattle
    "ZSU": Box(15, 23, -69, -61),  # San Juan
    "ZTL": Box(31, 38, -89, -79),  # Atlanta
    "ZUA": Box(9, 18, 140, 150),  # Guam
    "ZWY": Box(18, 45, -78, -40),  # New York Oceanic
}
_ICAO_NAMES = {"PAZA": "ZAN", "PAZN": "ZAN", "PHZH": "ZHN", "TJZS": "ZSU", "PGZU": "ZUA"}


def centre(name: str) -> Box | None:
    """By its FAA or ICAO identifier, such as ZME or KZME."""
    return _CENTRES.get(_ICAO_NAMES.get(name, name.removeprefix("K")))


def in_conus(point: Point) -> bool:
    return 24 <= point[0] <= 50 and -126 <= point[1] <= -66
