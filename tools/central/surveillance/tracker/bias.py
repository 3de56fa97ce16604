"""Radar registration: each radar's range and azimuth bias, estimated from ADS-B positions.

The estimate is the median over aircraft, so a few that report wrong positions do not affect it.
"""

import numpy as np

from firmware.geodesy.arrays import Array

_BINS = 61  # for each radar; aircraft whose keys are congruent share one
_LEAST_AIRCRAFT = 5
_LEAST_PLOTS = 3
_MEMORY_S = 600.0
_ALIGNED = 0.1  # standard deviations: Table 3-9, note 2
_UNALIGNED = (2.0, 0.4)  # about half of Table A-1's largest biases
_SIGMA_PER_MAD = 1.4826


class Biases:
    """`value` and `variance` have a row for each radar: range in metres, azimuth in radians."""

    def __init__(self, configured: Array, sigmas: Array, aligned: Array) -> None:
        self.value = configured
        self.variance = (sigmas * np.where(aligned[:, None], _ALIGNED, _UNALIGNED)) ** 2
        self.aircraft = np.zeros(len(sigmas), int)
        self._sigmas = sigmas
        self._sums = np.zeros((len(sigmas), _BINS, 2))
        self._plots = np.zeros((len(sigmas), _BINS))

    def note(self, radar: Array, key: Array, residual: Array) -> None:
        """`residual` is what is left once the present estimate has been taken off."""
        bins = (radar, key % _BINS)
        np.add.at(self._sums, bins, residual + self.value[radar])
        np.add.at(self._plots, bins, 1)

    def estimate(self, elapsed_s: float) -> None:
        fading = np.exp(-elapsed_s / _MEMORY_S)
        self._sums *= fading
        self._plots *= fading
        usable = self._plots >= _LEAST_PLOTS
        radar = np.flatnonzero(usable.sum(axis=1) >= _LEAST_AIRCRAFT)
        if not len(radar):
            return
        plots = np.where(usable[radar], self._plots[radar], np.nan)[..., None]
        means, count = self._sums[radar] / plots, usable[radar].sum(axis=1)
        median = np.nanmedian(means, axis=1)
        spread = _SIGMA_PER_MAD * np.nanmedian(np.abs(means - median[:, None]), axis=1)
        noise = self._sigmas[radar] ** 2 / np.nanmedian(plots, axis=1)
        variance = np.pi / 2 * np.maximum(spread**2, noise) / count[:, None]
        variance = np.maximum(variance, (_ALIGNED * self._sigmas[radar]) ** 2)
        # Keep the present value unless the new estimate is as accurate, or contradicts it.
        value, held = self.value[radar], self.variance[radar]
        better = (variance <= held) | ((median - value) ** 2 > 9 * (variance + held))
        self.value[radar] = np.where(better, median, value)
        self.variance[radar] = np.where(better, variance, held)
        self.aircraft[radar] = np.where(better.any(axis=1), count, self.aircraft[radar])
