"""One name for each of another system's tracks, for its life (E010, E011, E5203)."""

from tools.central.surveillance.rows import NONE, SYSTEM_TRACK_IDS, Rows
from tools.central.surveillance.sensors.decoder import Floats, Ints, Mask

LIFE_S = 60  # after which a track number that comes again is another aircraft's

_NUMBER_BITS = 16


class SystemTrackIds:
    def __init__(self) -> None:
        self._lives: dict[int, tuple[int, float]] = {}  # its ICAO name or NONE, and when last seen
        self._swept_s = 0.0

    def give(self, tracks: Rows, which: Ints, numbers: Floats, last: Mask, sent: Mask) -> None:
        """`address` comes as the source reported it, and leaves as the track's name.

        A life begins with the first update that is `sent`, and ends with the `last`, sent or not.
        """
        ids = SYSTEM_TRACK_IDS.start + (which << _NUMBER_BITS) + numbers.astype(int)
        names = []
        columns = (ids, tracks["address"], tracks["received_s"], last, sent)
        for track_id, address, now_s, ends, goes in zip(
            *(each.tolist() for each in columns), strict=True
        ):
            name, seen_s = (life := self._lives.pop(track_id, None)) or (address, now_s)
            if now_s - seen_s > LIFE_S or NONE not in (name, address):
                name = address
            if (goes or life) and not ends:
                self._lives[track_id] = name, now_s
            names.append(name)
        tracks["adsb"] = tracks["address"]
        tracks["address"] = names
        tracks["icao"] = tracks["address"] != NONE
        tracks["adsb"][tracks["icao"]] = tracks["address"][tracks["icao"]]
        tracks["address"][~tracks["icao"]] = ids[~tracks["icao"]]

    def sweep(self, now_s: float) -> None:
        if abs(now_s - self._swept_s) > LIFE_S:
            self._swept_s = now_s
            self._lives = {
                key: life for key, life in self._lives.items() if now_s - life[1] <= LIFE_S
            }
