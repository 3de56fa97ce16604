"""A radio's oscillator and the host's: off their nominal rates, and wandering with temperature."""

import functools
import math
import random

from firmware.units import SECOND

COUNTER_HZ = 100_000_000
TCXO_WANDER_PPB_PER_S = 0.4
_TICK_NS = SECOND // COUNTER_HZ
_OFFSET_PPB = 20_000
# Period in seconds and amplitude in ppb: the day, a thermostat, a fan and draughts. Together
# they change the rate by up to `TCXO_WANDER_PPB_PER_S`.
_WANDER = ((86_400, 1000), (1800, 40), (240, 5), (40, 0.35))


class HostCrystal:
    """Up to 100 ppm off, swinging by 5 ppm every ten minutes, and read to within 0.3 ms."""

    def __init__(self, start_ns: int, seed: int) -> None:
        chance = random.Random(f"host {seed}")
        self._start_ns = start_ns
        self._rate = 1 + chance.uniform(-100e-6, 100e-6)
        self._phase = chance.uniform(0, math.tau)

    def reading_ns(self, time_ns: int) -> int:
        elapsed_ns, period_ns = time_ns - self._start_ns, 600 * SECOND
        angle = math.tau * elapsed_ns / period_ns + self._phase
        wander_ns = 5e-6 * period_ns / math.tau * math.sin(angle)
        return round(elapsed_ns * self._rate + wander_ns + 300_000 * math.sin(elapsed_ns))


class Oscillator:
    """`wander_ppb_per_s` scales all of its wander. `drift_ppb_per_s` is the most that results."""

    def __init__(
        self, start_ns: int, seed: int, wander_ppb_per_s: float = TCXO_WANDER_PPB_PER_S
    ) -> None:
        scale = wander_ppb_per_s / TCXO_WANDER_PPB_PER_S
        chance = random.Random(f"oscillator {seed}")
        self._start_ns = start_ns
        self._offset_ppb = chance.choice((-1, 1)) * _OFFSET_PPB
        self._waves = [
            (math.tau / period_s, scale * amplitude_ppb, chance.uniform(0, math.tau))
            for period_s, amplitude_ppb in _WANDER
        ]
        self.drift_ppb_per_s = sum(rad_per_s * ppb for rad_per_s, ppb, _ in self._waves)
        self._segment = functools.lru_cache(maxsize=8)(self._segment_of)

    def count_at(self, time_ns: int) -> int:
        """The nearest count: a real latch's constant half tick belongs to the cable delay."""
        elapsed_ns = time_ns - self._start_ns
        return (elapsed_ns + round(self._gained_ns(elapsed_ns)) + _TICK_NS // 2) // _TICK_NS

    def time_of(self, count: int) -> int:
        reading_ns = count * _TICK_NS
        elapsed_ns = reading_ns - reading_ns * self._offset_ppb // (SECOND + self._offset_ppb)
        for _ in range(2):
            elapsed_ns = reading_ns - round(self._gained_ns(elapsed_ns))
        return self._start_ns + elapsed_ns

    def _gained_ns(self, elapsed_ns: int) -> float:
        second, within_ns = divmod(elapsed_ns, SECOND)
        gained_ns, rate = self._segment(second)
        return gained_ns + rate * within_ns

    def _segment_of(self, second: int) -> tuple[float, float]:
        """Linear interpolation over a second is within 2 ns of the curve, and much cheaper."""
        start_ns, end_ns = (
            self._offset_ppb * at_s
            + sum(
                amplitude_ppb / rad_per_s * (math.sin(rad_per_s * at_s + phase) - math.sin(phase))
                for rad_per_s, amplitude_ppb, phase in self._waves
            )
            for at_s in (second, second + 1)
        )
        return start_ns, (end_ns - start_ns) / SECOND
