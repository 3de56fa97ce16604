"""From one address's CPR messages to positions (DO-260A Change 1, §2.2.10.3 and §A.1.7)."""

from functools import partial
from typing import NamedTuple

from firmware.adsb.site import Site
from firmware.adsb.trails import Trail, Trails, speed_limit_kt
from firmware.es import cpr
from firmware.es.airborne_position import AirbornePosition
from firmware.es.surface_position import SurfacePosition
from firmware.units import SECOND


class _Pairing(NamedTuple):
    """How far apart two messages may be and still give the right zone."""

    grid: cpr.Grid
    window_s: float
    travel_nm: float


_AIRBORNE = _Pairing(cpr.AIRBORNE, 10, 3)
_SURFACE = _Pairing(cpr.SURFACE, 25, 0.75)


class Locator:
    def __init__(self, site: Site, trails: Trails) -> None:
        self._site = site
        self._trails = trails
        self._unpaired: dict[tuple[bool, bool], tuple[cpr.Code, int]] = {}

    def locate(
        self, message: AirbornePosition | SurfacePosition, time_ns: int, speed_kt: float | None
    ) -> Trail | None:
        """Decode beside a known position where that fits, and otherwise as half of a pair."""
        on_ground = isinstance(message, SurfacePosition)
        pairing = _SURFACE if on_ground else _AIRBORNE
        code, odd = (message.cpr_lat, message.cpr_lon), message.odd
        near = partial(pairing.grid.decode_near, code, odd)
        trail = self._trails.extend(near, time_ns, speed_limit_kt(speed_kt, on_ground), odd)
        # What an established trail explains must not pair with a second aircraft's message.
        if trail is None or not trail.established:
            self._unpaired[on_ground, odd] = code, time_ns
        if trail is not None or (on_ground, not odd) not in self._unpaired:
            return trail

        other, other_ns = self._unpaired[on_ground, not odd]
        apart_s = abs(time_ns - other_ns) / SECOND
        if apart_s > pairing.window_s or (speed_kt or 0) * apart_s / 3600 > pairing.travel_nm:
            return None
        pair = (other, code) if odd else (code, other)
        candidates = pairing.grid.decode_pair(*pair, odd, self._site.position)
        return self._trails.begin(candidates, time_ns)
