"""A simulated radar with Table A-1's errors: true positions in, ASTERIX CAT 048 and 034 out."""

import itertools
import math

import numpy as np

from firmware.geodesy.arrays import displace, slant_range_azimuth
from firmware.units import METRES_PER_FOOT, METRES_PER_NM, METRES_PER_SECOND_PER_KT
from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import NONE, PLOT, Rows, blank
from tools.central.surveillance.sensors import writers
from tools.central.surveillance.sensors.decoder import Floats
from tools.central.surveillance.sensors.radar_model import (
    BEACON_BLIP_SCAN,
    PRIMARY_BLIP_SCAN,
    MeasurementModel,
    mode_c_altitude_ft,
)

SECTORS = 32
AZIMUTH_STEP_DEG = 360 / 4096
LONG_RANGE_SCAN_S = 10  # a radar that turns this slowly has the coarser range step

_LONGEST_STEP_SCANS = 0.25


class SimulatedRadar:
    """It points north at `start_s`, has the radar's biases, and sees through terrain."""

    def __init__(
        self, radar: Radar, start_s: float, seed: int = 0, *, false_plots: float = 0
    ) -> None:
        """`false_plots` is the mean number of false primary plots in a scan."""
        self._radar = radar
        self._start_s = self._now_s = start_s
        self._random = np.random.default_rng([seed, radar.sac, radar.sic])
        self._false_plots = false_plots
        self._site = radar.latitude, radar.longitude, radar.elevation_ft * METRES_PER_FOOT
        self._sector = 0
        self._model = MeasurementModel(
            max_range_nm=radar.range_nm,
            range_sigma_nm=radar.range_sigma_nm,
            azimuth_sigma_deg=radar.azimuth_sigma_deg,
            primary_range_sigma_nm=radar.primary_range_sigma_nm,
            primary_azimuth_sigma_deg=radar.primary_azimuth_sigma_deg,
            range_bias_nm=radar.range_bias_nm,
            azimuth_bias_deg=radar.azimuth_bias_deg,
            range_step_nm=1 / (8 if radar.scan_s >= LONG_RANGE_SCAN_S else 64),
            azimuth_step_deg=AZIMUTH_STEP_DEG,
            beacon_blip_scan=BEACON_BLIP_SCAN,
            primary_blip_scan=PRIMARY_BLIP_SCAN * radar.primary,
        )

    def turn(self, truth: Rows, until_s: float) -> list[bytes]:
        """The marks and plots since the last call, in order of time.

        `truth` is FIX or TRACK rows, each moved on from its `time_s` at its velocity. A target
        with neither code nor address has no transponder.
        """
        plots, datagrams, sent = self.plots(truth, until_s), [], 0
        sector_s = self._radar.scan_s / SECTORS
        while (mark_s := self._start_s + self._sector * sector_s) <= until_s:
            due = int(np.searchsorted(plots["time_s"], mark_s))
            datagrams += writers.plot_blocks(plots[sent:due], [self._radar])
            if self._sector % SECTORS == 0:
                datagrams.append(writers.north_mark(self._radar, mark_s))
            datagrams.append(writers.sector_mark(self._radar, mark_s, self._sector * 360 / SECTORS))
            sent, self._sector = due, self._sector + 1
        return datagrams + writers.plot_blocks(plots[sent:], [self._radar])

    def plots(self, truth: Rows, until_s: float) -> Rows:
        """The plots that `turn` would send, as PLOT rows of radar 0."""
        if until_s <= self._now_s:
            return blank(PLOT, 0)
        steps = math.ceil((until_s - self._now_s) / (_LONGEST_STEP_SCANS * self._radar.scan_s))
        edges_s = np.linspace(self._now_s, until_s, steps + 1).tolist()
        self._now_s = until_s
        parts: list[Rows] = []
        for from_s, to_s in itertools.pairwise(edges_s):
            parts += self._echoes(truth, from_s, to_s), self._parrots_and_clutter(from_s, to_s)
        plots = np.concatenate(parts)
        plots["radar"], plots["received_s"] = 0, until_s
        range_m, plots["azimuth_deg"] = self._model.reported(
            plots["range_m"] / METRES_PER_NM, plots["azimuth_deg"]
        )
        plots["range_m"] = np.maximum(range_m, self._model.range_step_nm * METRES_PER_NM)
        return plots[np.argsort(plots["time_s"], kind="stable")]

    def _echoes(self, truth: Rows, from_s: float, to_s: float) -> Rows:
        time_s = self._crossing_s(
            self._range_azimuth(truth, from_s)[1], self._range_azimuth(truth, to_s)[1], from_s, to_s
        )
        truth, time_s = truth[time_s < to_s], time_s[time_s < to_s]
        range_m, azimuth_deg = self._range_azimuth(truth, time_s)
        equipped = (truth["code"] != NONE) | (truth["address"] != NONE)
        echoes = self._model.echoes(self._random, range_m / METRES_PER_NM, azimuth_deg, equipped)
        plots, beacon = blank(PLOT, len(truth)), echoes.beacon
        plots["time_s"], plots["beacon"] = time_s, beacon
        plots["range_m"], plots["azimuth_deg"] = echoes.range_nm * METRES_PER_NM, echoes.azimuth_deg
        altitude_ft = mode_c_altitude_ft(self._random, _altitude_ft(truth, time_s))
        plots["altitude_ft"][beacon] = altitude_ft[beacon]
        plots["code"][beacon] = truth["code"][beacon]
        mode_s = beacon & (truth["address"] != NONE)
        if "icao" in (truth.dtype.names or ()):
            mode_s &= truth["icao"]
        for key in ("address", "callsign", "on_ground"):
            plots[key][mode_s] = truth[key][mode_s]
        return plots.compress(echoes.detected)

    def _parrots_and_clutter(self, from_s: float, to_s: float) -> Rows:
        """PARROTs and false plots. A PARROT has no noise, and its position includes the biases."""
        radar, random = self._radar, self._random
        scans = (to_s - from_s) / radar.scan_s
        false = blank(PLOT, random.poisson(self._false_plots * radar.primary * scans))
        false["time_s"] = random.uniform(from_s, to_s, len(false))
        false["azimuth_deg"] = self._beam_deg(false["time_s"])
        false["range_m"] = radar.range_nm * METRES_PER_NM * np.sqrt(random.random(len(false)))
        fixed = blank(PLOT, len(radar.parrots))
        fixed["beacon"], fixed["code"] = True, [int(each.code, 8) for each in radar.parrots]
        fixed["range_m"] = [
            (p.range_nm - radar.range_bias_nm) * METRES_PER_NM for p in radar.parrots
        ]
        fixed["azimuth_deg"] = [each.azimuth_deg - radar.azimuth_bias_deg for each in radar.parrots]
        fixed["time_s"] = self._crossing_s(fixed["azimuth_deg"], fixed["azimuth_deg"], from_s, to_s)
        return np.concatenate([false, fixed[fixed["time_s"] < to_s]])

    def _crossing_s(
        self, first_deg: Floats, last_deg: Floats, from_s: float, to_s: float
    ) -> Floats:
        """When the beam next overtakes each target, which moves from one azimuth to the other."""
        ahead_deg = (first_deg - self._beam_deg(np.array(from_s))) % 360
        moved_deg = (last_deg - first_deg + 180) % 360 - 180
        gained_deg = np.maximum((to_s - from_s) / self._radar.scan_s * 360 - moved_deg, 1e-9)
        return np.asarray(from_s + (to_s - from_s) * ahead_deg / gained_deg)

    def _beam_deg(self, time_s: Floats) -> Floats:
        return (time_s - self._start_s) / self._radar.scan_s * 360 % 360

    def _range_azimuth(self, truth: Rows, time_s: Floats | float) -> tuple[Floats, Floats]:
        metres_per_kt = (time_s - truth["time_s"]) * METRES_PER_SECOND_PER_KT
        north_m, east_m = (
            np.nan_to_num(truth[key] * metres_per_kt) for key in ("north_kt", "east_kt")
        )
        height_m = np.nan_to_num(_altitude_ft(truth, time_s) * METRES_PER_FOOT, nan=self._site[2])
        return slant_range_azimuth(
            *displace(truth["lat"], truth["lon"], north_m, east_m), height_m, self._site
        )


def _altitude_ft(truth: Rows, time_s: Floats | float) -> Floats:
    climbed_ft = np.nan_to_num(truth["vertical_fpm"] * (time_s - truth["time_s"]) / 60)
    return np.asarray(truth["altitude_ft"] + climbed_ft)
