"""The table of tracks, and each track's life: start, confirmation, coasting and end."""

import numpy as np

from tools.central.surveillance import NONE, Rows
from tools.central.tracker import altitude, position
from tools.central.tracker.earth import Array
from tools.central.tracker.measurements import discrete

_REMEMBERED = 8
_NEW_CODE_HITS = 3
_TENTATIVE_SCANS = 2.5
_SHORTEST_COAST_S = 12.0
_PRIMARY_SCANS = 1.5  # of life for each primary plot: clutter alone cannot keep a track up
# E166
_DISCRETE_HITS, _SHARED_CODE_HITS, _BEACON_ONLY_HITS = 3, 4, 5

STATE = np.dtype(
    [
        ("live", "?"),
        ("name", "i4"),  # NONE while tentative
        ("icao", "?"),
        ("anonymous", "?"),
        ("address", "i4"),
        ("code", "i2"),
        ("former_code", "i2"),
        ("last_code", "i2"),
        ("code_run", "i4"),
        ("callsign", "S8"),
        ("category", "u1"),
        ("on_ground", "?"),
        ("born_s", "f8"),
        ("beacon_s", "f8"),
        ("expires_s", "f8"),
        ("hits", "i4"),
        ("run", "i4"),  # hits with no scan missed
        ("corroborated", "?"),  # by a primary radar or a second sensor
        ("partner", "i4"),  # the ADS-B target that fits best
        ("agreement", "i4"),
        ("misfit", "f8"),
        ("seen_by", "i4", _REMEMBERED),  # newest first
        ("seen_s", "f8", _REMEMBERED),
        ("seen_surely", "?", _REMEMBERED),
        *altitude.FIELDS,
        *position.FIELDS,
    ],
    align=True,
)
_BYTES = np.dtype((np.void, STATE.itemsize))


class Table:
    """A track keeps its row for life. Rows are used again, and the table grows as needed."""

    def __init__(self, most: int) -> None:
        self.rows: Rows = np.zeros(0, STATE)
        self._most = most

    def live(self) -> Array:
        return np.flatnonzero(self.rows["live"])

    def put(self, which: Array, tracks: Rows) -> None:
        self.rows.view(_BYTES)[which] = tracks.view(_BYTES)  # numpy would copy field by field

    def vacancies(self, wanted: int) -> Array:
        """Fewer than wanted if the table is full."""
        free, size = np.flatnonzero(~self.rows["live"]), len(self.rows)
        if len(free) < wanted and size < self._most:
            old, self.rows = self.rows, np.zeros(min(size * 3 // 2 + wanted, self._most), STATE)
            self.rows.view(_BYTES)[:size] = old.view(_BYTES)
            free = np.concatenate([free, np.arange(size, len(self.rows))])
        return free[:wanted]


def started(measurements: Rows) -> Rows:
    tracks = np.zeros(len(measurements), STATE)
    tracks["live"] = True
    tracks["name"] = tracks["address"] = tracks["code"] = tracks["partner"] = NONE
    tracks["seen_s"] = -np.inf
    tracks["seen_by"] = measurements["sensor"][:, None]
    tracks["born_s"] = measurements["time_s"]
    tracks["altitude_s"] = measurements["time_s"] - 1e6
    position.start(tracks, measurements)
    _note(tracks, measurements, coast_scans=0)
    return tracks


def update(tracks: Rows, measurements: Rows, coast_scans: int) -> None:
    position.update(tracks, measurements)
    _note(tracks, measurements, coast_scans)


def proven(tracks: Rows) -> Array:
    """Whether each has been seen often enough to be sent (E166)."""
    unique = discrete(tracks["code"]) | (tracks["address"] != NONE) | (tracks["seen_by"][:, 0] < 0)
    needed = np.where(unique, _DISCRETE_HITS, _SHARED_CODE_HITS)
    return np.where(
        tracks["corroborated"], tracks["hits"] >= needed, tracks["run"] >= _BEACON_ONLY_HITS
    )


def _note(tracks: Rows, measurements: Rows, coast_scans: int) -> None:
    time_s, scan_s, beacon = measurements["time_s"], measurements["scan_s"], measurements["beacon"]
    altitude.update(tracks, time_s, measurements["altitude_m"])
    _identify(tracks, measurements)

    tracks["hits"] += beacon
    tracks["run"] = np.where(time_s - tracks["beacon_s"] < 1.5 * scan_s, tracks["run"], 0) + beacon
    tracks["corroborated"] |= measurements["reinforced"]
    tracks["corroborated"] |= measurements["sensor"] != tracks["seen_by"][:, 0]
    tracks["beacon_s"][beacon] = np.maximum(time_s, tracks["beacon_s"])[beacon]
    surely = beacon & (measurements["code"] == tracks["code"])
    newest = {"seen_by": measurements["sensor"], "seen_s": time_s, "seen_surely": surely}
    for name, value in newest.items():
        tracks[name][:, 1:] = tracks[name][:, :-1]
        tracks[name][:, 0] = value

    coast_s = np.maximum((coast_scans + 0.5) * scan_s, _SHORTEST_COAST_S)
    until_s = time_s + np.where(proven(tracks), coast_s, _TENTATIVE_SCANS * np.maximum(scan_s, 4))
    earned_s = np.where(beacon, np.inf, tracks["expires_s"] + _PRIMARY_SCANS * scan_s)
    tracks["expires_s"] = np.maximum(tracks["expires_s"], np.minimum(until_s, earned_s))


def _identify(tracks: Rows, measurements: Rows) -> None:
    """A new code may be garble, so it must come several times running, and the old one is kept."""
    code = measurements["code"]
    given = code != NONE
    tracks["code_run"] = (
        np.where(given & (code != tracks["last_code"]), 0, tracks["code_run"]) + given
    )
    believed = (tracks["code"] == NONE) | (tracks["code_run"] >= _NEW_CODE_HITS)
    believed &= given & (code != tracks["code"])
    np.copyto(tracks["former_code"], tracks["code"], where=believed)
    np.copyto(tracks["code"], code, where=believed)
    np.copyto(tracks["last_code"], code, where=given)
    np.copyto(tracks["on_ground"], measurements["on_ground"], where=measurements["beacon"])
    for name, absent in (("address", NONE), ("callsign", b""), ("category", 0)):
        np.copyto(tracks[name], measurements[name], where=measurements[name] != absent)
