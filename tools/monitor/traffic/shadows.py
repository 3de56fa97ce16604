"""Finds TIS-B shadows: tracks of an aircraft already shown under another address (§B.2.2)."""

from bisect import bisect
from collections.abc import Iterator

from firmware.es.squitter import Source
from firmware.track import AddressType
from firmware.units import METRES_PER_NM
from tools.monitor.traffic.correlation import MAX_SHADOW_M, shadow_distance_m
from tools.monitor.traffic.tracks import Track

_REACH_DEG = MAX_SHADOW_M / METRES_PER_NM / 60
_MAX_CANDIDATES = 16  # each way, which bounds the work when a flood is all at one latitude
_LEEWAY_ONCE_PAIRED = 1.5  # or a shadow at the edge of the box would blink


class Shadows:
    """An aircraft has one shadow at most, so a second track beside it stays on the display."""

    def __init__(self) -> None:
        self._pairs: dict[str, Track] = {}

    def pair(self, tracks: list[Track], own: Track | None, time_ns: int) -> dict[str, Track]:
        """Return each shadow, keyed by the name of the track that it duplicates."""
        pairs: dict[str, Track] = {}
        taken = set()
        matches = sorted(self._matches(tracks, own, time_ns), key=lambda each: each[0])
        for _, real, shadow in matches:
            if real.name not in pairs and shadow.name not in taken:
                pairs[real.name] = shadow
                taken.add(shadow.name)
        self._pairs = pairs
        return pairs

    def _matches(
        self, tracks: list[Track], own: Track | None, time_ns: int
    ) -> Iterator[tuple[float, Track, Track]]:
        """A coasting track, unless it is own aircraft, hides no shadow: the shadow is fresher."""
        adsb_tracks: list[tuple[float, Track]] = []
        tisb_tracks: list[tuple[float, Track]] = []
        for track in tracks:
            placed = track.plot.position_at(time_ns)[0], track
            if track.plot.source is Source.TISB and track is not own:
                tisb_tracks.append(placed)
            elif track is own or not track.is_coasting(time_ns):
                adsb_tracks.append(placed)
        adsb_tracks.sort(key=lambda each: each[0])
        for lat, shadow in tisb_tracks:
            at = bisect(adsb_tracks, lat, key=lambda each: each[0])
            for real_lat, real in adsb_tracks[max(at - _MAX_CANDIDATES, 0) : at + _MAX_CANDIDATES]:
                if abs(real_lat - lat) > _REACH_DEG or (_is_icao(real) and _is_icao(shadow)):
                    continue
                leeway = _LEEWAY_ONCE_PAIRED if self._pairs.get(real.name) is shadow else 1
                apart_m = shadow_distance_m(real.plot, shadow.plot, time_ns, leeway=leeway)
                if apart_m is not None:
                    yield apart_m, real, shadow


def _is_icao(track: Track) -> bool:
    return track.plot.report.address_type is AddressType.ICAO
