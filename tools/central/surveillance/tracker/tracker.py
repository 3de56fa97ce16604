"""The tracker's step, and the health figures that it reports. It reads no clock and does no I/O."""

from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import Struct

from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_NM
from tools.central.surveillance.correlation.correlator import release
from tools.central.surveillance.correlation.targets import Targets
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import NONE, TRACK, Rows
from tools.central.surveillance.tracker import adsb, altitude, duals, tracks
from tools.central.surveillance.tracker.address_allocator import AddressAllocator
from tools.central.surveillance.tracker.assignment import assign
from tools.central.surveillance.tracker.gating import Pairs, TrackIndex, candidates
from tools.central.surveillance.tracker.measurements import (
    MEASUREMENT,
    MULTILATERATION_SCAN_S,
    RadarNetwork,
    from_fixes,
    is_radar,
)
from tools.central.surveillance.tracker.reports import reported
from tools.central.surveillance.tracker.settings import TrackerSettings

_DISORDER_S = 0.375  # §3.3.2.6, note 3
_FUTURE_S = 2.0
_FARTHEST_M = 512 * METRES_PER_NM
_HOUSEKEEPING_S = 2.0


class RadarBias(Struct, frozen=True, kw_only=True):
    """Measured minus true. It is subtracted from every plot."""

    name: str
    range_nm: float
    azimuth_deg: float
    aircraft: int  # whose ADS-B it was last estimated from; 0 while it is the configured one


class TrackerHealth(Struct, frozen=True, kw_only=True):
    tracks: int
    tentative: int
    with_adsb: int
    duals_removed: int
    unusable: int  # plots and fixes with no possible position, or too far from the present
    refused: int  # tracks not started, because there were `max_tracks`
    biases: tuple[RadarBias, ...]


class Tracker:
    def __init__(self, radars: Sequence[Radar], settings: TrackerSettings) -> None:
        self._radars, self._settings = radars, settings
        self._network = RadarNetwork(radars)
        self._table = tracks.TrackTable(settings.max_tracks)
        self._adsb = Targets(settings.max_tracks, use_tree=True)
        self._index, self.addresses = TrackIndex(), AddressAllocator(self._adsb)
        self._held: Rows = np.zeros(0, MEASUREMENT)
        self._housekept_s = -np.inf
        self._duals = self._unusable = self._refused = 0

    def step(self, now_s: float, plots: Rows, fixes: Rows) -> Rows:
        """Take what has come since the last step, and return the tracks that it updated (E008)."""
        if now_s < self._housekept_s - self._settings.max_age_s:
            self._reset()
        batches, self._held = [self._held], self._held[:0]
        if len(plots):
            possible = (plots["radar"] >= 0) & (plots["radar"] < len(self._radars))
            possible &= (plots["range_m"] > 0) & (plots["range_m"] < _FARTHEST_M)
            plots = self._usable(plots, possible & np.isfinite(plots["azimuth_deg"]), now_s)
            batches.append(self._network.from_plots(plots))
        if len(fixes):
            fixes = self._usable(
                fixes, (abs(fixes["lat"]) <= 90) & np.isfinite(fixes["lon"]), now_s
            )
            if (heard := fixes["adsb"] != NONE).any():
                self._adsb.hear(fixes[heard])
            batches.append(from_fixes(fixes[~heard]))
        sent = [
            rows for batch in _slices(_joined(batches)) for rows in self._associate(batch, now_s)
        ]
        if now_s >= self._housekept_s + _HOUSEKEEPING_S:
            self._housekeep(now_s)
        return _joined(sent) if sent else np.zeros(0, TRACK)

    def health(self) -> TrackerHealth:
        rows, biases = self._table.rows, self._network.biases
        named = rows["live"] & (rows["name"] != NONE)
        return TrackerHealth(
            tracks=int(named.sum()),
            tentative=int((rows["live"] & ~named & np.isfinite(rows["expires_s"])).sum()),
            with_adsb=int((named & (adsb.linked(rows) != NONE)).sum()),
            duals_removed=self._duals,
            unusable=self._unusable,
            refused=self._refused,
            biases=tuple(
                RadarBias(
                    name=radar.name,
                    range_nm=float(range_m / METRES_PER_NM),
                    azimuth_deg=float(np.degrees(azimuth)),
                    aircraft=int(aircraft),
                )
                for radar, (range_m, azimuth), aircraft in zip(
                    self._radars, biases.value, biases.aircraft, strict=True
                )
            ),
        )

    def _usable(self, rows: Rows, possible: Array, now_s: float) -> Rows:
        age_s = now_s - rows["time_s"]
        usable = possible & (age_s >= -_FUTURE_S) & (age_s <= self._settings.max_age_s)
        self._unusable += int((~usable).sum())
        return rows if usable.all() else rows[usable]

    def _associate(self, measurements: Rows, now_s: float) -> Iterator[Rows]:
        table = self._table.rows
        pairs, near, claimed = candidates(
            self._index, self._network, self._adsb, table, measurements
        )
        chosen, unsettled = assign(pairs, measurements["sensor"])
        waiting = np.zeros(len(measurements), bool)
        waiting[unsettled] = np.abs(now_s - measurements["received_s"][unsettled]) < _DISORDER_S
        spare = measurements["beacon"] & ~waiting
        spare[chosen.measurement] = spare[claimed] = False
        for group in _one_per_track(chosen.where(~waiting[chosen.measurement])):
            yield self._update(group.track, measurements.take(group.measurement), now_s)
        spare[duals.splits(near, table, measurements)] = False
        if len(new := np.flatnonzero(spare)):
            waiting[new] = duals.repeat_sightings(measurements.take(new))
            self._start(measurements.take(new[~waiting[new]]))
        if waiting.any():
            self._held = _joined([self._held, measurements[waiting]])

    def _update(self, which: Array, measurements: Rows, now_s: float) -> Rows:
        rows = self._table.rows.take(which)
        track_m = altitude.expected_m(rows, slice(None), measurements["time_s"])
        self._network.use_track_altitude(measurements, track_m)
        tracks.update(rows, measurements, self._settings.coast_scans)
        adsb.correlate(self._adsb, rows, which, measurements)
        if self._settings.estimate_bias:
            adsb.measure_bias(self._adsb, rows, measurements, self._network.biases)
        if (ready := (rows["name"] == NONE) & tracks.confirmed(rows)).any():
            self._table.put(which, rows)
            ready[ready] = ~duals.doubted(self._index, self._table.rows, which[ready], now_s)
        self.addresses.assign(self._table.rows, rows, which, ready)
        self._table.put(which, rows)
        sent = reported(rows, measurements["received_s"], self._settings.sil)
        return sent.compress(rows["name"] != NONE)

    def _start(self, measurements: Rows) -> None:
        which = self._table.free_rows(len(measurements))
        self._refused += len(measurements) - len(which)
        if len(which):
            rows = tracks.started(first := measurements[: len(which)])
            adsb.correlate(self._adsb, rows, which, first)
            self._table.put(which, rows)
            self._index.add(self._table.rows, which)

    def _housekeep(self, now_s: float) -> None:
        rows = self._table.rows
        rows["live"] &= rows["expires_s"] > now_s
        self._duals += duals.merge(self._index.rebuild(rows, now_s), rows, now_s)
        self.addresses.review(rows)
        release(self._adsb, np.flatnonzero(rows["expires_s"] <= now_s))
        self._adsb.expire(now_s)
        self._network.biases.estimate(now_s - self._housekept_s)
        self._housekept_s = now_s

    def _reset(self) -> None:
        """The clock has been set back, so drop all state, whose times now lie in the future."""
        self._table.rows["live"] = False
        self._index = TrackIndex()
        self._adsb.expire(np.inf)
        self._held, self._housekept_s = self._held[:0], -np.inf


def _joined(batches: Sequence[Rows]) -> Rows:
    """Concatenate as bytes, because numpy would compare and copy the records field by field."""
    kind = batches[0].dtype
    return np.concatenate([batch.view(f"V{kind.itemsize}") for batch in batches]).view(kind)


def _slices(measurements: Rows) -> Iterator[Rows]:
    """Batches in order of time, so short that no sensor sees an aircraft twice in one."""
    if not len(measurements):
        return
    measurements = measurements.take(np.argsort(measurements["time_s"], kind="stable"))
    time_s = measurements["time_s"]
    scan_s = np.where(
        is_radar(measurements["sensor"]), measurements["scan_s"], MULTILATERATION_SCAN_S
    )
    number = (time_s - time_s[0]) // (0.75 * scan_s.min())
    yield from np.split(measurements, np.flatnonzero(np.diff(number)) + 1)


def _one_per_track(pairs: Pairs) -> Iterator[Pairs]:
    """Split the pairs into groups that have each track once, so its plots are applied in turn."""
    while len(pairs.track):
        first = np.zeros(len(pairs.track), bool)
        first[np.unique(pairs.track, return_index=True)[1]] = True
        yield pairs.where(first)
        pairs = pairs.where(~first)
