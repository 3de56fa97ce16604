"""The airports to draw at a range, from the package `airportsdata`."""

import functools
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from tools.monitor.basemap.area import UNITS, Area, Points

if TYPE_CHECKING:
    import airportsdata

PACKAGE = "airportsdata"
MAX_AIRPORTS = 800


class Rank(IntEnum):
    """The data has no runways or traffic figures, so an airport's codes and name stand for size."""

    HUB = 0  # one of a city's several airports, in IATA's list
    INTERNATIONAL = 1
    IATA = 2
    PUBLIC = 3  # it has an ICAO location indicator, or an FAA identifier of three characters
    STRIP = 4


_GREATEST_REACH_NM = np.array([np.inf, 1200, 650, 160, 30])  # by rank


class Airport(Struct, frozen=True, array_like=True):
    label: str
    rank: int
    east: int
    north: int


def airports_in(area: Area) -> list[Airport]:
    """The most important first, and of those the nearest."""
    labels, ranks, points = _load()
    placed = area.project(points)
    apart = np.hypot(*placed.T)
    (found,) = np.nonzero((apart <= UNITS) & (area.reach_nm <= _GREATEST_REACH_NM[ranks]))
    found = found[np.lexsort((apart[found], ranks[found]))][:MAX_AIRPORTS]
    return [Airport(labels[each], int(ranks[each]), *placed[each].tolist()) for each in found]


@functools.cache
def _load() -> tuple[list[str], NDArray[np.int64], Points]:
    import airportsdata

    hubs = {code for city in airportsdata.load_iata_macs().values() for code in city["airports"]}
    rows = airportsdata.load().values()
    return (
        [_label(row) for row in rows],
        np.array([Rank.HUB if row["iata"] in hubs else _rank(row) for row in rows]),
        np.array([(row["lon"], row["lat"]) for row in rows]),
    )


def _label(row: "airportsdata.Airport") -> str:
    """The `icao` column has a made-up code for an airport without a location indicator."""
    return row["icao"] if row["icao"].isalpha() else row["lid"] or row["iata"] or row["icao"]


def _rank(row: "airportsdata.Airport") -> Rank:
    if row["iata"]:
        return Rank.INTERNATIONAL if "International" in row["name"] else Rank.IATA
    return Rank.PUBLIC if row["icao"].isalpha() or len(row["lid"]) == 3 else Rank.STRIP
