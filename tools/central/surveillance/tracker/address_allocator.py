"""The address under which a track is sent: unique, and kept for life (E010, E011, E5203)."""

from itertools import count

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.surveillance.rows import NONE, TRACKER_IDS, Rows
from tools.central.surveillance.tracker import adsb
from tools.central.surveillance.tracker.tracks import end, proven

_LAST_ADDRESS = 0xFFFFFF  # an ADS-B key above this has a qualifier other than ICAO's


class AddressAllocator:
    def __init__(self, targets: adsb.Targets) -> None:
        self._targets = targets
        # Ids go round in order, so one comes back only after millions of others.
        self._ids = (TRACKER_IDS[issued % len(TRACKER_IDS)] for issued in count())
        self._ids_held: set[int] = set()
        self._holders: dict[int, int] = {}  # of each ICAO address: a row of the table

    def review(self, table: Rows) -> None:
        """Free the names of tracks that have ended."""
        live = np.flatnonzero(table["live"])
        name, icao = table["name"][live], table["icao"][live]
        self._ids_held = set(name[~icao].tolist())
        self._holders = dict(zip(name[icao].tolist(), live[icao].tolist(), strict=True))

    def give(self, table: Rows, tracks: Rows, which: Array) -> None:
        """Name those that are newly proven. `tracks` are copies of the table's rows `which`."""
        partner, unnamed = adsb.linked(tracks), tracks["name"] == NONE
        borrowed = np.where(partner <= _LAST_ADDRESS, partner, NONE)
        address = np.where(tracks["address"] != NONE, tracks["address"], borrowed)
        # An address goes only if it gives away an anonymous aircraft (E013) or is another's (E010).
        disowned = self._targets.heard(tracks["name"]) & (tracks["partner"] != tracks["name"])
        wrong = tracks["anonymous"] | np.where(address == NONE, disowned, address != tracks["name"])
        hidden = tracks["anonymous"] | (tracks["partner"] > _LAST_ADDRESS)
        wanted = np.where(unnamed & ~hidden, address, NONE)
        for i in np.flatnonzero(np.where(unnamed, proven(tracks), tracks["icao"] & wrong)):
            name = int(wanted[i])
            tracks["icao"][i] = icao = name != NONE and self._freed(table, name, tracks[i], which)
            if icao:
                self._holders[name] = int(which[i])
            else:
                name = next(each for each in self._ids if each not in self._ids_held)
            tracks["name"][i] = name

    def _freed(self, table: Rows, address: int, heir: np.void, busy: Array) -> bool:
        """A track that has had no reply since its heir began has lost its aircraft to it."""
        holder = self._holders.get(address)
        if holder is None:
            return True
        if holder in busy or table["beacon_s"][holder] >= heir["born_s"]:
            return False
        end(table, holder)
        return True
