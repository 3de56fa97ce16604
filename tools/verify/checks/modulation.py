"""Checks UAT's bit rate and frequency deviation, from the I/Q of uplinks (§3.3.2.11.7.1)."""

import math
import statistics
from collections.abc import Iterator

from firmware.link import Link
from tools.verify import chance, standard
from tools.verify.checks.uat_timing import slot_error_ns
from tools.verify.evidence import Evidence, time_of
from tools.verify.findings import Finding, Rule
from tools.verify.stations import Station
from tools.verify.waveform import POSITION_BYTES

RATE = Rule("uat-bit-rate", "E205", "The bit rate is 1.041667 Mbit/s, within 2 ppm")
DEVIATION = Rule("uat-deviation", "E204", "The deviation is ±312.5 kHz")

_FEWEST_UPLINKS = 6
_RATE_BIAS_PPM = 0.1
_DEVIATION_TOLERANCE = 0.1  # ours: the standard's own limit, on the eye, is in DO-282B
_KHZ_PER_INDEX = 1e6 / standard.BIT_NS / 2
_FASTEST_CLOCK_PPM = 200


def check(station: Station, evidence: Evidence) -> Iterator[Finding]:
    if (probe := evidence.probes.get(Link.UAT)) is None:
        yield from (rule.not_checked("this needs UAT I/Q") for rule in (RATE, DEVIATION))
        return
    fits = probe.modulations[station.uplinks[0].payload[:POSITION_BYTES]] if station.uplinks else []
    if len(fits) < _FEWEST_UPLINKS:
        reason = f"{len(fits)} uplinks are clean enough to measure; it takes {_FEWEST_UPLINKS}"
        yield from (rule.not_checked(reason) for rule in (RATE, DEVIATION))
        return
    yield _rate([fit.rate_ppm for fit in fits], station, evidence)
    khz, margin = _mean([fit.index * _KHZ_PER_INDEX for fit in fits])
    nominal = standard.MODULATION_INDEX * _KHZ_PER_INDEX
    detail = f"{khz:.1f} ± {margin:.1f} kHz over {len(fits)} uplinks, judged to 10 %"
    yield _judged(DEVIATION, khz - nominal, margin, _DEVIATION_TOLERANCE * nominal, detail)


def _rate(rates_ppm: list[float], station: Station, evidence: Evidence) -> Finding:
    """Off the air, the uplinks' spacing calibrates out the receiver's clock error and Doppler."""
    ppm, margin = _mean(rates_ppm)
    margin += _RATE_BIAS_PPM
    if not evidence.on_utc:
        measured = station.slotted[: len(rates_ppm)]
        times_ns = [time_of(each.message) for each in measured]
        if len(set(times_ns)) < 2 or evidence.has_gap(times_ns[0], times_ns[-1]):
            return RATE.not_checked("the receiver's own clock rate is unknown")
        span_ns = times_ns[-1] - times_ns[0]
        clock_ppm = 1e6 * (slot_error_ns(measured[-1]) - slot_error_ns(measured[0])) / span_ns
        if abs(clock_ppm) > _FASTEST_CLOCK_PPM:
            return RATE.not_checked("the receiver's own clock rate is unknown")
        ppm += clock_ppm
        margin += 1e6 * 2 * standard.TOLERANCE_NS / span_ns
    detail = f"{ppm:+.2f} ± {margin:.2f} ppm over {len(rates_ppm)} uplinks"
    return _judged(RATE, ppm, margin, standard.RATE_TOLERANCE_PPM, detail)


def _mean(values: list[float]) -> tuple[float, float]:
    error = statistics.stdev(values) / math.sqrt(len(values))
    return statistics.fmean(values), chance.standard_errors(len(values)) * error


def _judged(rule: Rule, error: float, margin: float, limit: float, detail: str) -> Finding:
    if abs(error) - margin > limit:
        return rule.violated(detail)
    if abs(error) + margin <= limit:
        return rule.passed(detail)
    return rule.not_checked(f"{detail}, too near the limit to call")
