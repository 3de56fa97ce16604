"""Commissioning's checks of 1PPS, the oscillator, time and the site's position."""

import math
from collections.abc import Iterator

from drivers.radio import RadioError
from firmware import geodesy
from firmware.timing.settings import PLAIN_DRIFT_PPB_PER_S
from firmware.units import METRES_PER_NM, SECOND
from tools.commission.bench import Bench
from tools.commission.checks import Check, Outcome
from tools.commission.oscillator import Steadiness, collect_pulses, measure_steadiness

_JITTER_MARGIN = 1.5  # half a minute of pulses gives their jitter only roughly
_MOST_POSITION_ERROR_M = 100


def check_oscillator(bench: Bench, seconds: int) -> Iterator[Check]:
    if bench.config.radio.driver == "hackrf":  # its driver infers the pulses
        why = "a HackRF does not latch 1PPS, so it cannot be measured against the oscillator"
        yield from (Check(name, Outcome.NOT_CHECKED, why) for name in ("pps", "oscillator"))
        return
    try:
        found = measure_steadiness(collect_pulses(bench.radio, bench.clock, seconds))
    except (RadioError, ValueError) as error:
        yield Check("pps", Outcome.FAILED, str(error))
        yield Check("oscillator", Outcome.NOT_CHECKED, "it is measured against 1PPS")
        return
    yield _pps(found, bench, seconds)
    yield _wander(found, bench.time_settings.drift_ppb_per_s or PLAIN_DRIFT_PPB_PER_S)


def _pps(found: Steadiness, bench: Bench, seconds: int) -> Check:
    text = f"{found.pulses} pulses in {seconds} s"
    if found.pulses < seconds - 2:
        remedy = "some are missing: check the cable and the antenna's view"
        return Check("pps", Outcome.FAILED, f"{text}; {remedy}")
    allowed_ns = bench.time_settings.pps_jitter_ns
    text += f", with {found.jitter_ns:.0f} ns rms of jitter; time.pps_jitter_ns is {allowed_ns:g}"
    count_ns = SECOND / bench.radio.counter_hz / math.sqrt(12)
    if found.jitter_ns > _JITTER_MARGIN * math.hypot(allowed_ns, count_ns):
        remedy = "raise it unless the receiver's sawtooth correction makes up the difference"
        return Check("pps", Outcome.WARNING, f"{text}: {remedy}")
    return Check("pps", Outcome.PASSED, text)


def _wander(found: Steadiness, allowed_ppb_per_s: float) -> Check:
    wander, uncertainty = found.wander_ppb_per_s, found.uncertainty_ppb_per_s
    text = (
        f"it is {found.rate_ppm:+.2f} ppm out, and wanders by {wander:.2f} +/- {uncertainty:.2f}"
        f" ppb/s in its worst {found.window_s} s; time.drift_ppb_per_s is {allowed_ppb_per_s:g}"
    )
    if wander - uncertainty > allowed_ppb_per_s:
        remedy = "raise that, or shield the oscillator from draughts"
        return Check("oscillator", Outcome.FAILED, f"{text}: {remedy}")
    if wander + uncertainty > allowed_ppb_per_s:
        return Check("oscillator", Outcome.WARNING, f"{text}, which is too near to tell")
    return Check("oscillator", Outcome.PASSED, text)


def check_lock(bench: Bench) -> Iterator[Check]:
    """Call it once the bench has time."""
    timekeeper, site = bench.timekeeper, bench.config.station
    satellites = f", with {timekeeper.satellites} satellites" if timekeeper.satellites else ""
    yield Check("time", Outcome.PASSED, f"locked to GNSS and 1PPS{satellites}")
    if (position := timekeeper.position) is None:
        yield Check("position", Outcome.NOT_CHECKED, "the GNSS receiver gives no position")
        return
    away_m = METRES_PER_NM * geodesy.great_circle_distance_nm(
        (site.latitude, site.longitude), (position.latitude, position.longitude)
    )
    text = f"the GNSS antenna is {away_m:,.0f} m from the position that uplinks will state"
    if away_m > _MOST_POSITION_ERROR_M:
        yield Check("position", Outcome.FAILED, f"{text}: check station.latitude and longitude")
    else:
        yield Check("position", Outcome.PASSED, text)
