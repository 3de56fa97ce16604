"""Each radar's bias in range and azimuth, from where ADS-B says that its targets were.

Each aircraft gets one vote and the median wins, so a few that report wrong positions move nothing.
"""

import numpy as np

from firmware.geodesy.arrays import Array

_BALLOTS = 61  # for each radar; aircraft whose keys are congruent share one
_QUORUM = 5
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
        self._sums = np.zeros((len(sigmas), _BALLOTS, 2))
        self._plots = np.zeros((len(sigmas), _BALLOTS))

    def note(self, radar: Array, key: Array, residual: Array) -> None:
        """`residual` is what is left once the present estimate has been taken off."""
        ballot = (radar, key % _BALLOTS)
        np.add.at(self._sums, ballot, residual + self.value[radar])
        np.add.at(self._plots, ballot, 1)

    def estimate(self, elapsed_s: float) -> None:
        fading = np.exp(-elapsed_s / _MEMORY_S)
        self._sums *= fading
        self._plots *= fading
        voting = self._plots >= _LEAST_PLOTS
        radar = np.flatnonzero(voting.sum(axis=1) >= _QUORUM)
        if not len(radar):
            return
        plots = np.where(voting[radar], self._plots[radar], np.nan)[..., None]
        votes, count = self._sums[radar] / plots, voting[radar].sum(axis=1)
        median = np.nanmedian(votes, axis=1)
        spread = _SIGMA_PER_MAD * np.nanmedian(np.abs(votes - median[:, None]), axis=1)
        noise = self._sigmas[radar] ** 2 / np.nanmedian(plots, axis=1)
        variance = np.pi / 2 * np.maximum(spread**2, noise) / count[:, None]
        variance = np.maximum(variance, (_ALIGNED * self._sigmas[radar]) ** 2)
        # What is known already stands, until ADS-B knows as well or contradicts it.
        value, held = self.value[radar], self.variance[radar]
        better = (variance <= held) | ((median - value) ** 2 > 9 * (variance + held))
        self.value[radar] = np.where(better, median, value)
        self.variance[radar] = np.where(better, variance, held)
        self.aircraft[radar] = np.where(better.any(axis=1), count, self.aircraft[radar])
