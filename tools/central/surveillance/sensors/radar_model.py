"""The simulated radar's measurement model: Table A-1's detection, noise, bias and quantisation.

`SimulatedRadar` applies it as time passes, and the qualification's `World` to whole flights at
once. Each finds the true slant range and azimuth itself, because the qualification's truth must
share no geodesy with the tracker.
"""

import math
from typing import NamedTuple

import numpy as np

from firmware.geodesy.arrays import Array
from firmware.units import METRES_PER_NM

BEACON_BLIP_SCAN, PRIMARY_BLIP_SCAN = 0.95, 0.90
ALTITUDE_STEP_FT = 100

_ALTITUDE_NOISE_FT = math.sqrt(50**2 - ALTITUDE_STEP_FT**2 / 12)  # 50 ft with the rounding


class Echoes(NamedTuple):
    """The result of the beam's crossing each target, before bias and quantisation."""

    detected: Array
    beacon: Array
    range_nm: Array
    azimuth_deg: Array


class MeasurementModel(NamedTuple):
    """Each figure is one radar's, or an array that has a value for each target."""

    max_range_nm: Array | float
    range_sigma_nm: Array | float
    azimuth_sigma_deg: Array | float
    primary_range_sigma_nm: Array | float
    primary_azimuth_sigma_deg: Array | float
    range_bias_nm: Array | float
    azimuth_bias_deg: Array | float
    range_step_nm: Array | float
    azimuth_step_deg: Array | float
    beacon_blip_scan: Array | float = BEACON_BLIP_SCAN
    primary_blip_scan: Array | float = PRIMARY_BLIP_SCAN

    def echoes(
        self,
        random: np.random.Generator,
        range_nm: Array,
        azimuth_deg: Array,
        has_transponder: Array | bool = True,
    ) -> Echoes:
        """Decide which targets are detected, and add noise to their true range and azimuth."""
        beacon = has_transponder & (random.random(len(range_nm)) < self.beacon_blip_scan)
        primary = random.random(len(range_nm)) < self.primary_blip_scan
        sigma_nm = np.where(beacon, self.range_sigma_nm, self.primary_range_sigma_nm)
        sigma_deg = np.where(beacon, self.azimuth_sigma_deg, self.primary_azimuth_sigma_deg)
        return Echoes(
            detected=(beacon | primary) & (range_nm <= self.max_range_nm),
            beacon=beacon,
            range_nm=random.normal(range_nm, sigma_nm),
            azimuth_deg=random.normal(azimuth_deg, sigma_deg),
        )

    def reported(self, range_nm: Array, azimuth_deg: Array) -> tuple[Array, Array]:
        """Add the biases and quantise. Returns slant range in metres, and azimuth."""
        return (
            _quantised(range_nm + self.range_bias_nm, self.range_step_nm) * METRES_PER_NM,
            _quantised(azimuth_deg + self.azimuth_bias_deg, self.azimuth_step_deg) % 360,
        )


def mode_c_altitude_ft(random: np.random.Generator, true_ft: Array) -> Array:
    return _quantised(random.normal(true_ft, _ALTITUDE_NOISE_FT), ALTITUDE_STEP_FT)


def _quantised(values: Array, step: Array | float) -> Array:
    return np.asarray(np.rint(values / step) * step)
