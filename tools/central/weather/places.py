"""Looks up airports and navaids by identifier.

Three-letter identifiers are reused around the world, so US places are preferred.
"""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from firmware.fisb.shapes import Point

_COUNTRY_RANKS = {
    **dict.fromkeys(("", "US", "PR", "VI", "GU", "MP", "AS"), 0),
    **dict.fromkeys(("CA", "MX", "BS"), 1),
}
_OTHER_COUNTRIES = 2

Role = Literal["vor", "airport", "other"]


class Place(Struct, frozen=True, kw_only=True, gc=False):
    names: tuple[str, ...]  # the most official first
    point: Point
    role: Role = "airport"
    country: str = ""
    major: bool = False

    @property
    def is_abroad(self) -> bool:
        return len(self.country) == 2 and self.country not in _COUNTRY_RANKS

    @property
    def icao(self) -> str | None:
        return next((name for name in self.names if len(name) == 4), None)


class Places:
    def __init__(self, places: Iterable[Place] = ()) -> None:
        self._named: dict[str, list[Place]] = {}
        self.count = 0
        for place in places:
            self.count += 1
            for name in place.names:
                self._named.setdefault(name, []).append(place)

    def airport(self, name: str) -> Place | None:
        return self._best(name, ("airport", "vor", "other"))

    def fix(self, name: str) -> Place | None:
        return self._best(name, ("vor", "airport", "other"))

    def is_major(self, name: str) -> bool:
        return any(place.major for place in self._named.get(name, ()))

    def _best(self, name: str, roles: tuple[Role, ...]) -> Place | None:
        def rank(place: Place) -> tuple[int, int, int]:
            country = _COUNTRY_RANKS.get(place.country, _OTHER_COUNTRIES)
            own = place.names.index(name) if name in place.names else len(place.names)
            return country, roles.index(place.role), own

        found = self._named.get(name, [])
        if len(name) == 3:
            found = found + self._named.get(f"K{name}", [])
        elif len(name) == 4 and name[0] == "K" and not found:
            found = self._named.get(name[1:], [])
        return min(found, key=rank, default=None)
