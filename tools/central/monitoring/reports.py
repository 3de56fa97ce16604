"""TIS-B reports in ASTERIX CAT 033, and sensor status in CAT 023."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from firmware.asterix import cat023, cat033
from firmware.asterix.blocks import data_blocks
from firmware.asterix.codings import DataSource
from firmware.link import Link
from firmware.maintenance.records import Level, Parameter
from firmware.units import to_ns
from station.protocol.items import TrackItem
from tools.central.monitoring.bulk import type_a_records
from tools.central.monitoring.settings import MonitorSettings
from tools.central.surveillance.rows import TRACK, Rows
from tools.central.surveillance.sensors.health import FAULTS, SensorHealth, SensorState

TYPE_A_INTERVAL_S = 1  # E042, E3239


class MonitorReports:
    """`send` gets whole data blocks, each small enough for a datagram."""

    def __init__(self, settings: MonitorSettings, send: Callable[[bytes], None]) -> None:
        self._settings = settings
        self._send = send
        self._header = settings.service_volume, settings.cat033_version_status
        self._held: Rows = np.empty(0, TRACK)
        self._reported, self._reported_s = np.empty(0, np.int64), np.empty(0)
        self._statuses: dict[str, tuple[SensorState, float]] = {}

    def type_a(self, tracks: Rows, now_s: float) -> None:
        """E3239. An update that comes too soon waits for a later call, unless a newer one comes."""
        if not self._settings.to:
            return
        recent = abs(now_s - self._reported_s) < TYPE_A_INTERVAL_S
        self._reported, self._reported_s = self._reported[recent], self._reported_s[recent]
        placed = np.isfinite(tracks["lat"] + tracks["lon"])
        rows = np.concatenate([self._held, tracks.compress(placed)])
        newest_first = np.argsort(rows["time_s"], kind="stable")[::-1]
        keys = rows["address"].astype(np.int64) << 1 | rows["icao"]
        keys, first = np.unique(keys[newest_first], return_index=True)
        early = np.isin(keys, self._reported, assume_unique=True)
        newest = newest_first[first]
        self._held, due = rows.take(newest[early]), rows.take(newest[~early])
        self._reported = np.concatenate([self._reported, keys[~early]])
        self._reported_s = np.concatenate([self._reported_s, np.full(len(due), now_s)])
        if len(due):
            self._emit(cat033.CATEGORY, type_a_records(due, *self._header))

    def type_b(self, station: str, track: TrackItem, link: Link, sent_s: float) -> None:
        """E3238. ADS-R is another service, and has no such report."""
        if self._settings.to and track.service != "adsr":
            sent = track.to_track(to_ns(track.time))
            record = cat033.tisb_report(sent, to_ns(sent_s), *self._header, sent_by=(station, link))
            self._emit(cat033.CATEGORY, [record])

    def sensors(self, health: Iterable[SensorHealth], now_s: float) -> None:
        """E005, E234: each sensor every five seconds, and at once when it changes."""
        if not self._settings.to:
            return
        records = []
        for sensor in health:
            conditions, sent_s = self._statuses.get(sensor.name, (None, -math.inf))
            if sensor.conditions != conditions or abs(now_s - sent_s) >= cat023.PERIOD_S:
                self._statuses[sensor.name] = sensor.conditions, now_s
                records += _status_records(sensor, to_ns(now_s))
        self._emit(cat023.CATEGORY, records)

    def _emit(self, category: int, records: Iterable[bytes]) -> None:
        for block in data_blocks(category, records):
            self._send(block)


def _status_records(sensor: SensorHealth, utc_ns: int) -> list[bytes]:
    conditions = sensor.conditions
    state = cat023.StationState(
        no_go=not sensor.usable,
        processor_overload=SensorState.OVERLOADED in conditions,
        ground_link_overload=False,
        monitored=True,
        time_invalid=bool(conditions & (SensorState.CLOCK_INVALID | SensorState.MISTIMED)),
    )
    overall = Level.ALARM if not sensor.usable else Level.ALERT if conditions else Level.NORMAL
    levels = [(sensor.name, overall)]
    levels += (
        (str(c.name).lower(), Level.ALARM if c in FAULTS else Level.ALERT) for c in conditions
    )
    parameters = [Parameter(name=name, level=level, reading="") for name, level in levels]
    return cat023.station_reports(DataSource(sensor.sac, sensor.sic), utc_ns, state, parameters)
