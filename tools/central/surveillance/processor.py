"""Surveillance processing as a whole: sensors' datagrams and ADS-B in, tracks out."""

import logging
import math
from collections.abc import Iterable

import numpy as np

from station.protocol.adsb import AdsbReport
from tools.central.config import Config
from tools.central.monitoring.reports import MonitorReports
from tools.central.surveillance.handover import Handover
from tools.central.surveillance.rows import TRACK, Rows, blank
from tools.central.surveillance.sensors.health import SensorHealth
from tools.central.surveillance.sensors.sensors import Sensors
from tools.central.traffic.reports import fixes_of
from tools.extras import needing

_log = logging.getLogger(__name__)

_HEALTH_EVERY_S = 1.0


class SurveillanceProcessor:
    """In a fleet one worker has the sensors, so an aircraft has one track everywhere (E5202)."""

    def __init__(
        self, config: Config, reports: MonitorReports | None, *, has_sensors: bool
    ) -> None:
        self.sensors = Sensors(config.sensors, _log.warning) if has_sensors else None
        self.tracker = None
        if has_sensors and config.sensors.need_tracker:
            with needing("central", "the tracker"):
                from tools.central.surveillance.tracker.tracker import Tracker
            self.tracker = Tracker(config.sensors.radars, config.tracker)
        self._handover = Handover() if config.sensors.systems else None
        self._reports = reports
        self._adsb: list[AdsbReport] = []
        self._added: list[Rows] = []
        self._reported_s = -math.inf

    @property
    def problem(self) -> str | None:
        """Why there can be no tracks. One good sensor is enough, since each client is in service
        only while some sensor sees it (E040). A feed is not enough, as it sees only some aircraft.
        """
        health = self.complete_sensors()
        if not health or any(each.usable for each in health):
            return None
        return f"no sensor is usable; {health[0].name}: {health[0].reason}"

    def complete_sensors(self) -> list[SensorHealth]:
        """The health of the sensors that see every transponder in their range."""
        return [each for each in self.sensors.health() if not each.partial] if self.sensors else []

    def take(self, datagram: bytes, received_s: float) -> None:
        if self.sensors:
            self.sensors.take(datagram, received_s)

    def add(self, tracks: Rows) -> None:
        """Tracks that no sensor has sent."""
        self._added.append(tracks)

    def hear(self, reports: Iterable[AdsbReport]) -> None:
        if self.tracker:
            self._adsb += (report for report in reports if not report.duplicate)

    def step(self, now_s: float) -> Rows:
        if self.sensors is None:
            return blank(TRACK, 0)
        batch = self.sensors.drain(now_s)
        tracks = batch.tracks
        if self.tracker:
            fixes = np.concatenate([batch.fixes, fixes_of(self._adsb, now_s)])
            self._adsb.clear()
            tracks = self.tracker.step(now_s, batch.plots, fixes)
            self.sensors.feeds.limit_quality(tracks)
            if self._handover:
                tracks = self._handover.merge(tracks, batch.tracks, now_s)
        tracks = np.concatenate([tracks, *self._added])
        self._added.clear()
        if self._reports:
            self._reports.type_a(tracks, now_s)  # E3239: before any suppression
            if abs(now_s - self._reported_s) >= _HEALTH_EVERY_S:
                self._reported_s = now_s
                self._reports.sensors(self.complete_sensors(), now_s)
        return tracks
