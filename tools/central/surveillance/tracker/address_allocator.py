"""The address under which a track is sent: unique, and kept for life (E010, E011, E5203)."""

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.surveillance.correlation.targets import Targets
from tools.central.surveillance.rows import NONE, TRACKER_IDS, Rows
from tools.central.surveillance.tracker import adsb
from tools.central.surveillance.tracker.tracks import end

_LAST_ADDRESS = 0xFFFFFF  # an ADS-B key above this has a qualifier other than ICAO's


class AddressAllocator:
    def __init__(self, targets: Targets) -> None:
        self._targets = targets
        # Ids go round in order, so one comes back only after millions of others.
        self.issued = 0
        self._ids_held: set[int] = set()
        self._holders: dict[int, int] = {}  # of each ICAO address: a row of the table

    def review(self, table: Rows) -> None:
        """Free the addresses and track ids of tracks that have ended."""
        live = np.flatnonzero(table["live"])
        name, icao = table["name"][live], table["icao"][live]
        self._ids_held = set(name[~icao].tolist())
        self._holders = dict(zip(name[icao].tolist(), live[icao].tolist(), strict=True))

    def assign(self, table: Rows, tracks: Rows, which: Array, ready: Array) -> None:
        """Give the `ready` tracks an address. `tracks` are copies of table rows `which`."""
        partner, unnamed = adsb.linked(tracks), tracks["name"] == NONE
        borrowed = np.where(partner <= _LAST_ADDRESS, partner, NONE)
        address = np.where(tracks["address"] != NONE, tracks["address"], borrowed)
        # A track loses its ICAO address only if that would identify an anonymous aircraft (E013),
        # or belongs to another aircraft (E010).
        key = tracks["adsb"]["key"]
        used_by_another = (self._targets.find(tracks["name"]) != NONE) & (key != tracks["name"])
        wrong = tracks["anonymous"] | np.where(
            address == NONE, used_by_another, address != tracks["name"]
        )
        hidden = tracks["anonymous"] | (key > _LAST_ADDRESS)
        wanted = np.where(unnamed & ~hidden, address, NONE)
        for i in np.flatnonzero(np.where(unnamed, ready, tracks["icao"] & wrong)):
            name = int(wanted[i])
            tracks["icao"][i] = icao = name != NONE and self._try_to_free(
                table, name, tracks[i], which
            )
            if icao:
                self._holders[name] = int(which[i])
            else:
                name = self._next_id()
            tracks["name"][i] = name

    def _next_id(self) -> int:
        while True:
            track_id = TRACKER_IDS[self.issued % len(TRACKER_IDS)]
            self.issued += 1
            if track_id not in self._ids_held:
                return track_id

    def _try_to_free(self, table: Rows, address: int, successor: np.void, busy: Array) -> bool:
        """Return whether the address is free, ending the track that holds it if need be.

        If a track has had no reply since its successor started, the successor is the same aircraft.
        """
        holder = self._holders.get(address)
        if holder is None:
            return True
        if holder in busy or table["beacon_s"][holder] >= successor["born_s"]:
            return False
        end(table, holder)
        return True
