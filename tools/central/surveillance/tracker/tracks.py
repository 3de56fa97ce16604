"""The table of tracks, and each track's life: start, confirmation, coasting and end."""

import numpy as np

from firmware.geodesy.arrays import Array
from tools.central.surveillance.correlation.correlator import MATCH, unmatched
from tools.central.surveillance.correlation.evidence import discrete
from tools.central.surveillance.rows import NONE, Rows
from tools.central.surveillance.tracker import altitude, position
from tools.central.surveillance.tracker.measurements import SENDERS, is_radar, like_garble

_REMEMBERED = 8
_NEW_CODE_VOTES = 9
_TENTATIVE_SCANS = 2.5
_SHORTEST_LIFE_S = 13.0  # the slowest radar's scan, in case `scan_s` was left at its default
_PRIMARY_SCANS = 1.5  # of life for each primary plot, so clutter alone cannot sustain a track
_OVERHEAD_M = 3000.0
# E166
_DISCRETE_HITS, _SHARED_CODE_HITS, _BEACON_ONLY_HITS = 3, 4, 5

STATE = np.dtype(
    [
        ("live", "?"),
        ("name", "i4"),  # the address or track id that is sent; NONE while tentative
        ("icao", "?"),
        ("anonymous", "?"),
        ("address", "i4"),
        SENDERS,
        ("code", "i2"),
        ("last_code", "i2"),
        ("code_votes", "i4"),
        ("callsign", "S8"),
        ("category", "u1"),
        ("on_ground", "?"),
        ("born_s", "f8"),
        ("beacon_s", "f8"),
        ("expires_s", "f8"),
        ("hits", "i4"),
        ("run", "i4"),  # hits with no scan missed
        ("corroborated", "?"),  # by a primary radar or a second sensor
        ("adsb", MATCH),
        ("azimuth", "f8"),  # of its latest plot
        ("seen_by", "i4", _REMEMBERED),  # newest first
        ("seen_s", "f8", _REMEMBERED),
        ("seen_replying", "?", _REMEMBERED),
        ("seen_surely", "?", _REMEMBERED),
        *altitude.FIELDS,
        *position.FIELDS,
    ],
    align=True,
)
_BYTES = np.dtype((np.void, STATE.itemsize))


class TrackTable:
    """A track keeps its row for life. Rows are used again, and the table grows as needed."""

    def __init__(self, most: int) -> None:
        self.rows: Rows = np.zeros(0, STATE)
        self._most = most

    def put(self, which: Array, tracks: Rows) -> None:
        self.rows.view(_BYTES)[which] = tracks.view(_BYTES)  # numpy would copy field by field

    def free_rows(self, wanted: int) -> Array:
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
    tracks["name"] = tracks["address"] = tracks["code"] = tracks["senders"] = NONE
    tracks["adsb"] = unmatched(len(tracks))
    tracks["seen_s"] = -np.inf
    tracks["seen_by"] = measurements["sensor"][:, None]
    tracks["born_s"] = measurements["time_s"]
    tracks["altitude_s"] = tracks["geometric_s"] = measurements["time_s"] - 1e6
    position.start(tracks, measurements)
    _record_hit(tracks, measurements, coast_scans=0)
    return tracks


def update(tracks: Rows, measurements: Rows, coast_scans: int) -> None:
    position.update(tracks, measurements, noise(tracks, slice(None), measurements))
    _record_hit(tracks, measurements, coast_scans)


def end(tracks: Rows, which: int) -> None:
    """End a track, so it takes no more plots. Its row is freed when the index is next rebuilt."""
    tracks["name"][which], tracks["icao"][which], tracks["expires_s"][which] = NONE, False, -np.inf


def confirmed(tracks: Rows) -> Array:
    """Whether each has been seen often enough to be sent (E166)."""
    fixed = ~is_radar(tracks["seen_by"][:, 0])
    unique = discrete(tracks["code"]) | (tracks["address"] != NONE) | fixed
    needed = np.where(unique, _DISCRETE_HITS, _SHARED_CODE_HITS)
    return np.where(
        tracks["corroborated"], tracks["hits"] >= needed, tracks["run"] >= _BEACON_ONLY_HITS
    )


def sure(tracks: Rows, which: Array | slice, measurements: Rows) -> Array:
    """Whether each is a whole reply with the track's own code: neither clutter nor garble."""
    silent = np.isnan(altitude.expected_m(tracks, which, measurements["time_s"]))
    whole = measurements["beacon"] & (silent | np.isfinite(measurements["altitude_m"]))
    return np.asarray(whole & (measurements["code"] == tracks["code"][which]))


def began_garbled(tracks: Rows, which: Array | slice, measurements: Rows) -> Array:
    """Whether each is the first clean reply of a new track, whose code has had pulses too many."""
    code = measurements["code"]
    new = (tracks["name"][which] == NONE) & (tracks["altitude_s"][which] < tracks["born_s"][which])
    within = (code != NONE) & (tracks["code"][which] & code == code)
    return np.asarray(new & within & np.isfinite(measurements["altitude_m"]))


def noise(tracks: Rows, which: Array | slice, measurements: Rows) -> Array:
    """The variances of each measurement, as against the track's earlier ones.

    One radar's systematic error is in all its plots alike, unless the aircraft is passing over it.
    """
    sensor = measurements["sensor"][:, None]
    alone = (tracks["seen_by"][which] == sensor).all(axis=1) & is_radar(sensor[:, 0])
    shared = alone * (1 - (_OVERHEAD_M / np.maximum(measurements["lever"][:, 1], _OVERHEAD_M)) ** 2)
    return np.asarray(measurements["variance"] - shared[:, None] * measurements["systematic"])


def _record_hit(tracks: Rows, measurements: Rows, coast_scans: int) -> None:
    time_s, scan_s, beacon = measurements["time_s"], measurements["scan_s"], measurements["beacon"]
    _identify(tracks, measurements)
    altitude.update(tracks, time_s, measurements["altitude_m"])
    altitude.note_geometric(tracks, measurements)
    tracks["azimuth"] = measurements["polar"][:, 1]

    tracks["hits"] += beacon
    tracks["run"] = np.where(time_s - tracks["beacon_s"] < 1.5 * scan_s, tracks["run"], 0) + beacon
    tracks["corroborated"] |= measurements["reinforced"]
    tracks["corroborated"] |= measurements["sensor"] != tracks["seen_by"][:, 0]
    tracks["beacon_s"][beacon] = np.maximum(time_s, tracks["beacon_s"])[beacon]
    surely = sure(tracks, slice(None), measurements)
    newest = {"seen_by": measurements["sensor"], "seen_s": time_s, "seen_surely": surely}
    newest["seen_replying"] = beacon
    for name, value in newest.items():
        tracks[name][:, 1:] = tracks[name][:, :-1]
        tracks[name][:, 0] = value

    scans = np.where(
        (tracks["name"] != NONE) | confirmed(tracks), coast_scans + 0.5, _TENTATIVE_SCANS
    )
    until_s = time_s + np.maximum(scans * scan_s, _SHORTEST_LIFE_S)
    earned_s = np.where(beacon, np.inf, tracks["expires_s"] + _PRIMARY_SCANS * scan_s)
    tracks["expires_s"] = np.maximum(tracks["expires_s"], np.minimum(until_s, earned_s))


def _identify(tracks: Rows, measurements: Rows) -> None:
    """A new code must come three times running, or nine times if it looks like garble."""
    code = measurements["code"]
    given = code != NONE
    tracks["code_votes"][given & (code != tracks["last_code"])] = 0
    tracks["code_votes"] += given * np.where(like_garble(measurements, tracks["code"]), 1, 3)
    believed = given & ((tracks["code"] == NONE) | (tracks["code_votes"] >= _NEW_CODE_VOTES))
    believed |= began_garbled(tracks, slice(None), measurements)
    np.copyto(tracks["code"], code, where=believed)
    np.copyto(tracks["last_code"], code, where=given)
    np.copyto(tracks["on_ground"], measurements["on_ground"], where=measurements["beacon"])
    for name, absent in (("address", NONE), ("senders", NONE), ("callsign", b""), ("category", 0)):
        np.copyto(tracks[name], measurements[name], where=measurements[name] != absent)
