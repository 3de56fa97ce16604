"""The address under which a track is sent: unique, and kept for life (E010, E011, E5203)."""

import numpy as np

from tools.central.surveillance import NONE, TRACKER_IDS, Rows
from tools.central.tracker import adsb
from tools.central.tracker.earth import Array
from tools.central.tracker.tracks import proven

_LAST_ADDRESS = 0xFFFFFF  # an ADS-B key above this has a qualifier other than ICAO's


class Names:
    def __init__(self) -> None:
        self._issued = 0

    def give(self, table: Rows, tracks: Rows) -> None:
        """Name those that are newly proven. `tracks` are copies of rows of `table`."""
        partner = adsb.linked(tracks)
        borrowed = np.where(partner <= _LAST_ADDRESS, partner, NONE)
        address = np.where(tracks["address"] != NONE, tracks["address"], borrowed)
        # An address goes only if it gives away an anonymous aircraft (E013) or is another's (E010).
        wrong = tracks["anonymous"] | ((address != NONE) & (address != tracks["name"]))
        due = np.flatnonzero(
            np.where(tracks["name"] == NONE, proven(tracks), tracks["icao"] & wrong)
        )
        if not len(due):
            return
        hidden = tracks["anonymous"][due] | (tracks["partner"][due] > _LAST_ADDRESS)
        wanted = np.where(hidden | (tracks["name"][due] != NONE), NONE, address[due])
        named = np.flatnonzero(table["live"] & (table["name"] != NONE))
        holders = named[table["icao"][named] & np.isin(table["name"][named], wanted)]
        holder_of = dict(zip(table["name"][holders].tolist(), holders.tolist(), strict=True))
        given = {NONE}
        for row, name in zip(due.tolist(), wanted.tolist(), strict=True):
            holder = holder_of.get(name)
            free = name not in given and (holder is None or _yields(table, holder, tracks[row]))
            tracks["name"][row], tracks["icao"][row] = name, free
            given.add(name)
        unnamed = due[~tracks["icao"][due]]
        tracks["name"][unnamed] = self._ids(
            len(unnamed), table["name"][named[~table["icao"][named]]]
        )

    def _ids(self, count: int, in_use: Array) -> Array:
        """Ids go round in order, so one comes back only after millions of others."""
        ids = np.zeros(0, int)
        while (short := count - len(ids)) > 0:
            fresh = TRACKER_IDS.start + (self._issued + np.arange(short)) % len(TRACKER_IDS)
            self._issued += short
            ids = np.concatenate([ids, fresh[~np.isin(fresh, in_use)]])
        return ids


def _yields(table: Rows, holder: int, heir: np.void) -> bool:
    """A track that has had no reply since the other began has lost its aircraft to it."""
    lost = bool(table["beacon_s"][holder] < heir["born_s"])
    table["live"][holder] = not lost
    return lost
