"""Looks up airports and navaids by identifier, in the folder's tables and in `airportsdata`.

Identifiers of under four characters are reused around the world, so such a name is only ever
resolved near the origin of its report.
"""

import functools
from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from firmware.fisb.shapes import Point
from firmware.geodesy import great_circle_distance_nm
from tools.central.weather.centres import Box

_COUNTRY_RANKS = {
    **dict.fromkeys(("", "US", "PR", "VI", "GU", "MP", "AS"), 0),
    **dict.fromkeys(("CA", "MX", "BS"), 1),
}
_OTHER_COUNTRIES = 2
_NORTH_AMERICA = Box(14, 85, -170, -50)
_CONTINENT_NM = 1500

Role = Literal["vor", "airport", "other"]


class Place(Struct, frozen=True, kw_only=True, gc=False):
    names: tuple[str, ...]  # the most official first
    point: Point
    role: Role = "airport"
    country: str = ""
    major: bool = False
    iata: str = ""  # airlines' codes differ from the FAA's, so one counts only as a last resort

    @property
    def is_abroad(self) -> bool:
        return len(self.country) == 2 and self.country not in _COUNTRY_RANKS

    @property
    def icao(self) -> str | None:
        return next((name for name in self.names if len(name) == 4), None)


class Origin(Struct, frozen=True, gc=False):
    """Where a report comes from, and how far from there the places that it names can be."""

    point: Point
    within_nm: float = _CONTINENT_NM


class Places:
    """`count` is the number of places from tables."""

    def __init__(self, places: Iterable[Place] = ()) -> None:
        listed = list(places)
        self._named, self.count = _by_name(listed), len(listed)

    def airport(self, name: str, origin: Origin | None = None) -> Place | None:
        return self._best(name, ("airport", "vor", "other"), origin)

    def fix(self, name: str, origin: Origin | None = None) -> Place | None:
        return self._best(name, ("vor", "airport", "other"), origin)

    def is_major(self, name: str) -> bool:
        return any(place.major for place in self._named.get(name, ()))

    def _best(self, name: str, roles: tuple[Role, ...], origin: Origin | None) -> Place | None:
        def rank(place: Place) -> tuple[int, bool, int, bool, int]:
            country = _COUNTRY_RANKS.get(place.country, _OTHER_COUNTRIES)
            by_iata = name == place.iata and not any(each.endswith(name) for each in place.names)
            own = place.names.index(name) if name in place.names else len(place.names)
            return country, by_iata, roles.index(place.role), id(place) not in listed, own

        found = _called(name, self._named)
        listed = set(map(id, found))
        # A row with no country is the operator's own, and an ICAO code has only one meaning.
        if all(place.country for place in found) and not (found and len(name) == 4):
            found = found + _called(name, _packaged_airports())
        if len(name) < 4 or origin:
            found = [place for place in found if _is_near(place, origin)]
        if not found and len(name) == 4 and name[0] == "K":
            return self._best(name[1:], roles, origin)
        return min(found, key=rank, default=None)


def _called(name: str, named: dict[str, list[Place]]) -> list[Place]:
    """The US leaves out the K of its ICAO codes, and Canada the C."""
    prefixes = ("", "K", "C") if name.startswith("Y") else ("", "K")
    names = [prefix + name for prefix in prefixes] if len(name) == 3 else [name]
    return [place for each in names for place in named.get(each, ())]


def _is_near(place: Place, origin: Origin | None) -> bool:
    if origin:
        return great_circle_distance_nm(place.point, origin.point) <= origin.within_nm
    return not place.is_abroad or place.point in _NORTH_AMERICA


def _by_name(places: Iterable[Place]) -> dict[str, list[Place]]:
    named: dict[str, list[Place]] = {}
    for place in places:
        for name in {*place.names, place.iata} - {""}:
            named.setdefault(name, []).append(place)
    return named


@functools.cache
def _packaged_airports() -> dict[str, list[Place]]:
    """Empty without the `central` extra."""
    try:
        import airportsdata
    except ModuleNotFoundError:
        return {}
    return _by_name(
        Place(
            names=(row["icao"], row["lid"]), point=(row["lat"], row["lon"]), country=row["country"]
        )
        for row in airportsdata.load().values()
    )
