"""The clock fit: a least-squares line from 1PPS pulses to the counter, with an error bound.

A reading is the radio's count in nominal nanoseconds. Pulse time counts from an arbitrary pulse,
so its whole seconds are UTC's but their numbers are not.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from firmware.units import SECOND

SIGMAS = 5


class Pulse(NamedTuple):
    second: int
    reading_ns: int


class ClockFit:
    """Fitted to three or more pulses, given in order.

    A few pulses measure the jitter poorly, so the `variance` of earlier fits may be averaged in.
    """

    def __init__(
        self,
        pulses: Sequence[Pulse],
        jitter_ns: float,
        drift_ppb_per_s: float,
        earlier_variances: Sequence[float] = (),
    ) -> None:
        self.pulses = pulses
        last_second, self._origin_reading_ns = pulses[-1]
        self._origin_ns = last_second * SECOND
        size = len(pulses)
        self._centre_s = sum(pulse.second - last_second for pulse in pulses) / size
        xs = [pulse.second - last_second - self._centre_s for pulse in pulses]
        ys = [
            reading_ns - self._origin_reading_ns - (second - last_second) * SECOND
            for second, reading_ns in pulses
        ]
        mean_ns = sum(ys) / size
        spread = sum(x * x for x in xs)
        self.rate_ppb = sum(x * y for x, y in zip(xs, ys, strict=True)) / spread
        self._phase_ns = mean_ns - self.rate_ppb * self._centre_s
        self.residuals_ns = [y - mean_ns - self.rate_ppb * x for x, y in zip(xs, ys, strict=True)]

        self.variance = sum(r * r for r in self.residuals_ns) / (size - 2)
        measured = (self.variance + sum(earlier_variances)) / (1 + len(earlier_variances))
        variance = max(jitter_ns**2, measured)
        self._phase_variance = variance / size
        self._rate_variance = variance / spread
        self._half_drift = drift_ppb_per_s / 2
        self._parabola_mean = spread / size
        self._parabola_slope = sum(x**3 for x in xs) / spread

    def reading_at(self, time_ns: int) -> int:
        elapsed_ns = time_ns - self._origin_ns
        gained_ns = self._phase_ns + self.rate_ppb * elapsed_ns / SECOND
        return self._origin_reading_ns + elapsed_ns + round(gained_ns)

    def time_at(self, reading_ns: int) -> int:
        elapsed_ns = reading_ns - self._origin_reading_ns
        gained_ns = (self._phase_ns * SECOND + self.rate_ppb * elapsed_ns) / (
            SECOND + self.rate_ppb
        )
        return self._origin_ns + elapsed_ns - round(gained_ns)

    def bound_ns(self, time_ns: int) -> float:
        """The error bound at a time after the last pulse: a jitter term plus a drift term.

        Of all oscillators within the drift limit, the one that drifts steadily at the limit gives
        the largest error, which is its parabola's distance from the line fitted to it.
        """
        x = (time_ns - self._origin_ns) / SECOND - self._centre_s
        noise_ns = math.sqrt(self._phase_variance + self._rate_variance * x * x)
        bend = abs(x * (x - self._parabola_slope) - self._parabola_mean)
        return SIGMAS * noise_ns + self._half_drift * bend
