"""A lasting address or track id for each of another system's tracks (E010, E011, E5203)."""

from tools.central.surveillance.rows import NONE, SYSTEM_TRACK_IDS, Rows
from tools.central.surveillance.sensors.decoder import Floats, Ints, Mask

LIFE_S = 60  # after which a track number that comes again is another aircraft's

_NUMBER_BITS = 16


class SystemTrackIds:
    def __init__(self) -> None:
        self._tracks: dict[int, tuple[int, float]] = {}  # ICAO address or NONE, and when last seen
        self._swept_s = 0.0

    def assign(self, tracks: Rows, which: Ints, numbers: Floats, last: Mask, sent: Mask) -> None:
        """Replace each `address`, as the source reported it, with the one to be sent.

        A track starts with its first update that is `sent`, and ends with its `last`, sent or not.
        """
        ids = SYSTEM_TRACK_IDS.start + (which << _NUMBER_BITS) + numbers.astype(int)
        names = []
        columns = (ids, tracks["address"], tracks["received_s"], last, sent)
        for track_id, address, now_s, ends, is_sent in zip(
            *(each.tolist() for each in columns), strict=True
        ):
            name, seen_s = (known := self._tracks.pop(track_id, None)) or (address, now_s)
            if now_s - seen_s > LIFE_S or NONE not in (name, address):
                name = address
            if (is_sent or known) and not ends:
                self._tracks[track_id] = name, now_s
            names.append(name)
        tracks["adsb"] = tracks["address"]
        tracks["address"] = names
        tracks["icao"] = tracks["address"] != NONE
        tracks["adsb"][tracks["icao"]] = tracks["address"][tracks["icao"]]
        tracks["address"][~tracks["icao"]] = ids[~tracks["icao"]]

    def expire(self, now_s: float) -> None:
        if abs(now_s - self._swept_s) > LIFE_S:
            self._swept_s = now_s
            self._tracks = {
                key: known for key, known in self._tracks.items() if now_s - known[1] <= LIFE_S
            }
