"""Turns ASTERIX datagrams into healthy sensors' plots, fixes and tracks, with no I/O or clock."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tools.central.surveillance.rows import FIX, NONE, PLOT, TRACK, Rows
from tools.central.surveillance.sensors import categories, recordings, targets, times
from tools.central.surveillance.sensors.decoder import (
    EDITION_HINT,
    Decoder,
    Floats,
    Ints,
    Mask,
    Records,
)
from tools.central.surveillance.sensors.feeds.feeds import Feeds
from tools.central.surveillance.sensors.health import SensorHealth, SensorMonitor, SensorState
from tools.central.surveillance.sensors.parrots import Parrots
from tools.central.surveillance.sensors.settings import SensorSettings

MAX_WAITING_BYTES = 4 << 20
MAX_UNKNOWN_SOURCES_LOGGED = 32
DUPLICATE_S = 0.5

_DATAGRAM_OVERHEAD_BYTES = 32
_PLOTS = (categories.PLOTS.number, categories.OLD_PLOTS.number)
_MARKS = (categories.RADAR_SERVICE.number, categories.OLD_RADAR_SERVICE.number)
_TARGET_MESSAGE = 1  # in the categories that mix targets with other messages
_SKIPS = {
    "cut_off": "a cut-off ASTERIX record was skipped",
    "unknown": "an ASTERIX record of an unknown category or layout was skipped",
    "unreadable": f"a record with an impossible position or time was skipped; {EDITION_HINT}",
    "overflow": "sensor data comes faster than it is read, and a datagram was dropped",
}


class Batch(NamedTuple):
    plots: Rows
    fixes: Rows
    tracks: Rows


class _Reports(NamedTuple):
    rows: Rows
    who: Ints


class Sensors:
    def __init__(self, settings: SensorSettings, warn: Callable[[str], None]) -> None:
        self.skipped: Counter[str] = Counter()  # `_SKIPS`, "unknown_source" and the feeds' own
        self.feeds = Feeds(settings.feeds, warn, self.skipped)
        self._warn = warn
        self._radars = len(settings.radars)
        self._indices = np.full((1 << 16) + 1, NONE)  # the last is for a record with no source
        for index, sensor in enumerate(settings.sensors):
            self._indices[sensor.sac << 8 | sensor.sic] = index
        self._decoder = Decoder()
        self._monitor = SensorMonitor(settings.sensors, warn)
        self._parrots = Parrots(settings.sensors, self._monitor)
        self._antennas = times.Antennas(settings.radars)
        self._systems = targets.Systems(settings.systems)
        self._track_ids = targets.SystemTrackIds()
        self._unknown_sources: set[int] = set()
        self._datagrams: list[bytes] = []
        self._received_s: list[float] = []
        self._waiting_bytes = 0
        self._recent: dict[bytes, float] = {}
        self._older: dict[bytes, float] = {}
        self._recent_since_s = 0.0

    def take(self, datagram: bytes, received_s: float) -> None:
        self._waiting_bytes += len(datagram) + _DATAGRAM_OVERHEAD_BYTES
        if self._waiting_bytes > MAX_WAITING_BYTES:
            self._skip("overflow", 1)
        else:
            self._datagrams.append(recordings.unwrapped(datagram))
            self._received_s.append(received_s)

    def drain(self, now_s: float) -> Batch:
        """Decode all that has come since the last call. Call it even if nothing has come."""
        found = self._read(now_s) if self._datagrams else []
        if abs(now_s - self._recent_since_s) > DUPLICATE_S:
            self._older, self._recent, self._recent_since_s = self._recent, {}, now_s
        self._track_ids.expire(now_s)
        self._parrots.review(now_s)
        self._monitor.review(now_s)
        kept = {dtype: [np.empty(0, dtype)] for dtype in (PLOT, FIX, TRACK)}
        kept[FIX].append(self.feeds.drain(now_s))
        for rows, who in found:
            usable = self._monitor.usable(who)  # E003, E5223
            self._monitor.count("used", who[usable])
            self._monitor.count("inhibited", who[~usable])
            kept[rows.dtype].append(rows.compress(usable))
        return Batch(*map(np.concatenate, kept.values()))

    def health(self) -> list[SensorHealth]:
        """Radars, then systems, then feeds, as of the last `drain`."""
        return self._monitor.health() + self.feeds.health()

    def _read(self, now_s: float) -> list[_Reports]:
        decoded, arrivals_s = self._decoder.decode(self._datagrams), np.array(self._received_s)
        self._datagrams, self._received_s, self._waiting_bytes = [], [], 0
        self._skip("cut_off", decoded.cut_off)
        self._skip("unknown", decoded.unknown)
        found = []
        for records in decoded.records:
            if (impossible := records.impossible()).any():
                self._skip("unreadable", int(impossible.sum()))
                records = records.where(~impossible)
            who, received_s = self._senders(records), arrivals_s[records.datagram]
            known, repeated = who != NONE, self._repeated(records, decoded.data, received_s)
            self._monitor.count("duplicates", who[known & repeated])
            if (new := known & ~repeated).any():
                found += self._process(records.where(new), who[new], received_s[new], now_s)
        return found

    def _process(
        self, records: Records, who: Ints, received_s: Floats, now_s: float
    ) -> list[_Reports]:
        category = records.category
        if "clock_invalid" in category.fields:
            self._monitor.read_status(records, who)
        dated = times.untruncated if category is categories.OLD_PLOTS else times.nearest
        time_s = dated(records["time_of_day_s"], received_s)
        time_s[self._monitor.has(SensorState.CLOCK_INVALID, who)] = np.nan
        self._monitor.heard(who, timely := times.is_timely(time_s, received_s), now_s)
        if category.number in _MARKS:
            self._antennas.mark(records, who, np.where(timely & (time_s > 0), time_s, received_s))
        if "code" not in category.fields:
            return []
        if category.number in _PLOTS and (untimed := np.isnan(time_s)).any():
            time_s[untimed] = self._antennas.time_of(who, records["azimuth_deg"], received_s)[
                untimed
            ]
        time_s = np.where(np.isnan(time_s), received_s - times.ASSUMED_DELAY_S, time_s)
        return [
            self._screen(records.where(part), dtype, who[part], time_s[part], received_s[part])
            for dtype, part in _kinds(records).items()
            if part.any()
        ]

    def _screen(
        self,
        records: Records,
        dtype: np.dtype[np.void],
        who: Ints,
        time_s: Floats,
        received_s: Floats,
    ) -> _Reports:
        which = who - self._radars
        if dtype is PLOT:
            rows, fit = targets.plots(records, who)
        else:
            rows, fit = (self._systems.fixes if dtype is FIX else self._systems.tracks)(
                records, which
            )
        rows["time_s"], rows["received_s"] = time_s, received_s
        test = targets.is_test(records)
        test |= self._parrots.check(rows, np.where(fit & ~records.any_of("simulated"), who, NONE))
        timely = times.is_timely(time_s, received_s)
        self._monitor.count("test", who[test])
        self._monitor.count("unfit", who[~test & ~fit])
        self._monitor.count("mistimed", who[~test & fit & ~timely])
        good = ~test & fit & timely
        if dtype is TRACK:
            self._track_ids.assign(rows, which, records["track"], records.any_of("last"), good)
        return _Reports(rows.compress(good), who[good])

    def _senders(self, records: Records) -> Ints:
        sources = np.fmin(records["sac"] * 256 + records["sic"], 1 << 16).astype(np.int64)
        who = self._indices[sources]
        from_radar = records.category.number in (*_PLOTS, *_MARKS)
        who[(who < self._radars) != from_radar] = NONE
        if len(unknown := sources[who == NONE].tolist()):
            self.skipped["unknown_source"] += len(unknown)
        for source in sorted(set(unknown) - self._unknown_sources):
            if len(self._unknown_sources) < MAX_UNKNOWN_SOURCES_LOGGED:
                self._unknown_sources.add(source)
                sender = "no source" if source >> 16 else f"sac {source >> 8}, sic {source & 255}"
                self._warn(
                    f"category {records.category.number:03} from {sender} is skipped: "
                    f"it is not in sensors.{'radars' if from_radar else 'systems'}"
                )
        return who

    def _repeated(self, records: Records, data: bytes, received_s: Floats) -> Mask:
        """Which records are duplicates. Sensors commonly send everything on two networks."""
        repeated, recent, older = [], self._recent, self._older
        columns = records.start.tolist(), records.end.tolist(), received_s.tolist()
        for start, end, now_s in zip(*columns, strict=True):
            record = data[start:end]
            before_s = recent.get(record) or older.get(record)
            repeated.append(again := before_s is not None and abs(now_s - before_s) < DUPLICATE_S)
            if not again:
                recent[record] = now_s
        return np.array(repeated, bool)

    def _skip(self, kind: str, count: int) -> None:
        if count:
            if not self.skipped[kind]:
                self._warn(f"{_SKIPS[kind]}; any more are only counted")
            self.skipped[kind] += count


def _kinds(records: Records) -> dict[np.dtype[np.void], Mask]:
    """Which records become which kind of row."""
    target = np.isnan(records["type"]) | (records["type"] == _TARGET_MESSAGE)
    if records.category.number in _PLOTS:
        return {PLOT: target}
    tracked = records["track"] >= 0  # category 020's track numbers are not read
    return {TRACK: target & tracked, FIX: target & ~tracked}
