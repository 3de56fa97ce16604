"""Plays a scenario to the central, a little at each step."""

import math
from collections.abc import Sequence

import numpy as np

from station.protocol.adsb import AdsbReport
from tools.central.scenario.flights import Scenario
from tools.central.scenario.settings import ScenarioSettings
from tools.central.surveillance.processor import SurveillanceProcessor
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import NONE
from tools.central.surveillance.sensors.simulated import SimulatedRadar

SCAN_S = 4.8  # a terminal radar's
REPORT_S = 1.0

_WARM_UP_SCANS = 6  # the radars are taken to have been turning before the start
_TRUTH_S = 1.0  # the longest for which a radar is left to extrapolate


class ScenarioPlayer:
    def __init__(self, settings: ScenarioSettings, radars: Sequence[Radar], now_s: float) -> None:
        self._settings = settings
        self._scenario = Scenario(settings.file, now_s)
        flights = self._scenario.flights
        self._phases = np.arange(len(flights)) / len(flights)
        self._answering = np.array([flight.transponder != "none" for flight in flights])
        self._tracked_s = self._reported_s = now_s - REPORT_S
        self._sites = radars if settings.radar else ()
        self._warm_up_s = _WARM_UP_SCANS * max((each.scan_s for each in radars), default=0)
        self._radars: list[SimulatedRadar] = []
        self._scanned_s = -math.inf
        self._truth_s, self._truth = -math.inf, self._scenario.truth((), now_s)

    def reports(self, now_s: float) -> list[AdsbReport]:
        due, self._reported_s = self._due(self._reported_s, now_s, REPORT_S), now_s
        return self._scenario.reports(np.flatnonzero(due & self._settings.adsb), now_s)

    def drive(self, surveillance: SurveillanceProcessor, now_s: float) -> None:
        """Supply exact tracks, or run the radars. Warm-up plots start tracks but send nothing."""
        if not self._sites:
            due, self._tracked_s = self._due(self._tracked_s, now_s, SCAN_S), now_s
            surveillance.add(self._scenario.truth(np.flatnonzero(due & self._answering), now_s))
            return
        if abs(now_s - self._scanned_s) > self._warm_up_s:  # at the start, or the clock has stepped
            self._scanned_s = now_s - self._warm_up_s
            self._radars = [SimulatedRadar(radar, self._scanned_s) for radar in self._sites]
        while (until_s := self._scanned_s + _TRUTH_S) < now_s:
            self._turn(surveillance, until_s)
            surveillance.step(until_s)
        self._turn(surveillance, now_s)

    def _turn(self, surveillance: SurveillanceProcessor, until_s: float) -> None:
        if abs(until_s - self._truth_s) >= _TRUTH_S:
            self._truth_s = until_s
            self._truth = self._scenario.truth(range(len(self._phases)), until_s)
            self._truth["address"][~self._truth["icao"]] = NONE
        self._scanned_s = max(self._scanned_s, until_s)
        for radar in self._radars:
            for datagram in radar.turn(self._truth, until_s):
                surveillance.take(datagram, until_s)

    def _due(self, since_s: float, now_s: float, period_s: float) -> np.ndarray:
        """Each aircraft has its own moment in the period."""
        turns = [np.floor(time_s / period_s - self._phases) for time_s in (since_s, now_s)]
        return np.asarray(turns[1] > turns[0])
