"""Checks the duty cycle on each link, over any one second (§3.3.2.11.6.3; SRT-047)."""

from collections.abc import Iterator

import numpy as np

from firmware.units import MICROSECOND, SECOND
from tools.air import AirMessage
from tools.verify import standard
from tools.verify.checks.es_fields import is_status
from tools.verify.evidence import Evidence, time_of
from tools.verify.findings import Example, Finding, Rule

_FIELDED = "SRT-047 §3.3.2.2.5"
UAT_DUTY = Rule("uat-duty", _FIELDED, "TIS-B and ADS-R take at most 12.5 % of the time on UAT")
ES_DUTY = Rule("1090-duty", _FIELDED, "TIS-B and ADS-R keep to their share of 1090 MHz")
ES_RATE = Rule("1090-rate", "E196", "An aircraft hears at most 1,000 ground squitters a second")

# Two bursts that are planned a second apart may each be 500 ns off.
_WINDOW_NS = SECOND - 2 * MICROSECOND


def check(evidence: Evidence, es_duty_percent: float) -> Iterator[Finding]:
    squitters = [each for each in evidence.squitters if not is_status(each)]  # E196, note 2
    uat_ns = [standard.BITS_OF_PAYLOAD[len(each.payload)] for each in evidence.traffic]
    uat_ns = [bits * standard.BIT_NS for bits in uat_ns]
    yield _duty(UAT_DUTY, evidence, evidence.traffic, uat_ns, standard.UAT_DUTY_PERCENT)
    es_ns = [standard.SQUITTER_NS] * len(squitters)
    yield _duty(ES_DUTY, evidence, squitters, es_ns, es_duty_percent)
    yield _rate(evidence, squitters)


def _busiest(bursts: list[AirMessage], weights: list[int]) -> tuple[int, AirMessage]:
    times = np.array([time_of(each) for each in bursts])
    before = np.concatenate(([0], np.cumsum(weights)))
    totals = before[np.searchsorted(times, times + _WINDOW_NS)] - before[:-1]
    return int(totals.max()), bursts[totals.argmax()]


def _duty(
    rule: Rule, evidence: Evidence, bursts: list[AirMessage], lengths_ns: list[int], limit: float
) -> Finding:
    if not bursts:
        return rule.not_checked("the input has no traffic on this link")
    if not evidence.finely_timed:
        return rule.not_checked(evidence.why_untimed())
    busy_ns, first = _busiest(bursts, lengths_ns)
    detail = f"{100 * busy_ns / SECOND:.2f} % in the busiest second, of {limit:g} % allowed"
    if not evidence.cabled:
        return rule.not_checked(f"{detail}; but bursts may be missed, or be other stations'")
    if 100 * busy_ns > limit * SECOND:
        return rule.violated(detail, [Example(first.place, "that second begins here")])
    if max(map(time_of, evidence.bursts)) - min(map(time_of, evidence.bursts)) < SECOND:
        return rule.not_checked("the input is shorter than a second")
    return rule.passed(detail)


def _rate(evidence: Evidence, squitters: list[AirMessage]) -> Finding:
    reason = "it counts all stations above −78 dBm at an aircraft"
    if not squitters or not evidence.finely_timed:
        return ES_RATE.not_checked(reason)
    most, first = _busiest(squitters, [1] * len(squitters))
    detail = f"{most:,} in the busiest second"
    if evidence.cabled and most > standard.MOST_SQUITTERS_A_SECOND:
        return ES_RATE.violated(detail, [Example(first.place, "that second begins here")])
    return ES_RATE.not_checked(f"{reason}; this input has {detail}")
