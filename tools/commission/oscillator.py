"""Measures 1PPS and the radio's oscillator against each other."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view

from drivers.clock import Clock
from drivers.radio import Radio
from firmware.loop import TICK_NS
from firmware.units import MICROSECOND, MILLISECOND, SECOND

# A short run is lost in the jitter of the pulses, and a long one misses a draught.
_WINDOWS_S = (12, 17, 24, 34, 48)
_FEWEST_PULSES = 24
_SPARE_SIGMAS = 1.5
_MOST_STEP_NS = 5 * MICROSECOND


class Steadiness(Struct, frozen=True):
    """`wander_ppb_per_s` is the fastest change of rate over any `window_s`."""

    pulses: int
    rate_ppm: float
    jitter_ns: float
    wander_ppb_per_s: float
    uncertainty_ppb_per_s: float
    window_s: int


def collect_pulses(radio: Radio, clock: Clock, seconds: int) -> list[int]:
    """Each pulse as the counter's reading in nanoseconds. The radio is given no burst."""
    counts: list[int] = []
    resets = radio.poll().resets
    end_ns = clock.now_ns() + seconds * SECOND
    while clock.now_ns() < end_ns:
        clock.sleep_until(clock.now_ns() + TICK_NS)
        report = radio.poll()
        if report.resets != resets:
            raise ValueError("the radio's counter started afresh; check its power and its cable")
        counts += report.pulses
    return [count * SECOND // radio.counter_hz for count in counts]


def measure_steadiness(readings_ns: Sequence[int]) -> Steadiness:
    """Fit a parabola to each run of pulses: its bend is the wander, and what is left is jitter.

    Of the lengths of run, the one is reported that proves the most wander.
    """
    periods_ns = np.diff(readings_ns) - SECOND
    if len(periods_ns) < _FEWEST_PULSES:
        raise ValueError(f"the radio saw only {len(readings_ns)} pulses; check the 1PPS cable")
    usual_ns = float(np.median(periods_ns))
    if irregular := np.count_nonzero(abs(periods_ns - usual_ns) > _MOST_STEP_NS):
        raise ValueError(
            f"{irregular} of {len(readings_ns)} pulses did not come a second after the last;"
            " check the 1PPS cable, and the antenna's view of the sky"
        )
    if abs(usual_ns) > MILLISECOND:
        raise ValueError(
            f"pulses come every {1 + usual_ns / SECOND:.3f} s; set the receiver to 1 Hz"
        )
    gained_ns = np.append(0, (periods_ns - usual_ns).cumsum())
    found: list[Steadiness] = []
    for length in (each for each in _WINDOWS_S if each <= len(gained_ns)):
        runs = sliding_window_view(gained_ns, length)
        terms = np.vander(np.arange(length) - length / 2, 3)
        solver = np.linalg.pinv(terms)
        fits = runs @ solver.T
        left_ns = math.sqrt(np.sum((runs - fits @ terms.T) ** 2) / len(runs) / (length - 3))
        jitter_ns = found[0].jitter_ns if found else left_ns  # a longer run leaves wander too
        sigmas = math.sqrt(2 * math.log(len(runs))) + _SPARE_SIGMAS  # the worst of many is taken
        found.append(
            Steadiness(
                pulses=len(readings_ns),
                rate_ppm=usual_ns / 1000,
                jitter_ns=jitter_ns,
                wander_ppb_per_s=float(2 * abs(fits[:, 0]).max()),
                uncertainty_ppb_per_s=float(sigmas * jitter_ns * 2 * np.linalg.norm(solver[0])),
                window_s=length,
            )
        )
    return max(found, key=lambda each: each.wander_ppb_per_s - each.uncertainty_ppb_per_s)
