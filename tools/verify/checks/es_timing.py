"""Checks the timing of 1090ES squitters (§3.2.2.1.4), and each update's set (§3.2.2.1.3.2)."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from firmware.units import MICROSECOND, MILLISECOND, SECOND
from tools.air import AirMessage, Clock
from tools.verify import chance, standard
from tools.verify.checks.es_fields import Part, part_of
from tools.verify.evidence import Evidence, time_of
from tools.verify.findings import Finding, Rule, Tally

SPACING = Rule("1090-spacing", "E087", "Squitters start at least 1 ms apart")
RANDOM = Rule("1090-randomness", "E087", "Squitters come at no fixed interval")
AIRBORNE_SET = Rule(
    "1090-airborne-set", "E083", "An airborne target gets an even and an odd position, and velocity"
)
SURFACE_SET = Rule("1090-surface-set", "E084, E3245", "A surface target gets position and velocity")

_MEASURING_NS = 250  # three of the receiver's steps
_FREE_CLOCK_NS = 100  # 100 ppm of a millisecond
_SAME_NS = MICROSECOND
_NARROWEST_SPREAD_NS = 100 * MICROSECOND
_SAME_CHANCE = 2 * _SAME_NS / _NARROWEST_SPREAD_NS
_FEWEST_GAPS = 30


def check(evidence: Evidence) -> Iterator[Finding]:
    rules = (SPACING, RANDOM, AIRBORNE_SET, SURFACE_SET)
    if not evidence.squitters:
        yield from (rule.not_checked("the input has no ground squitters") for rule in rules)
    elif not evidence.finely_timed:
        yield from (rule.not_checked(evidence.why_untimed()) for rule in rules)
    else:
        yield _spacing(evidence)
        yield _random(evidence.squitters)
        yield from _sets(evidence)


def _spacing(evidence: Evidence) -> Finding:
    margin_ns = 0 if evidence.clock is Clock.STATED else _MEASURING_NS
    margin_ns += 0 if evidence.cabled else _FREE_CLOCK_NS
    tally, least_ns = Tally(SPACING, "gaps between squitters"), None
    for before, after in itertools.pairwise(evidence.squitters):
        gap_ns = time_of(after) - time_of(before)
        least_ns = gap_ns if least_ns is None else min(least_ns, gap_ns)
        if gap_ns >= standard.SQUITTER_SPACING_NS + margin_ns:
            tally.judge(after.place, None)
            continue
        problem = f"{gap_ns / MILLISECOND:.4f} ms after the last"
        if not evidence.cabled:
            tally.doubt(after.place, f"{problem}, which may be another station's")
        elif gap_ns >= standard.SQUITTER_SPACING_NS - margin_ns:
            tally.doubt(after.place, f"{problem}, too near the limit to call")
        elif evidence.clock is Clock.RELATIVE and evidence.has_gap(time_of(before), time_of(after)):
            tally.doubt(after.place, f"{problem}, across a break in the recording")
        else:
            tally.judge(after.place, problem)
    return tally.finding(f"the shortest is {(least_ns or 0) / MILLISECOND:.4f} ms")


def _random(squitters: list[AirMessage]) -> Finding:
    """Look for a gap too frequent for chance, and for a pattern that repeats each second."""
    times = np.array([time_of(each) for each in squitters])
    gaps = np.sort(np.diff(times))
    if not (count := len(gaps)):
        return RANDOM.not_checked("there is only one squitter")
    alike = np.searchsorted(gaps, gaps + _SAME_NS, "right") - np.searchsorted(gaps, gaps - _SAME_NS)
    most, commonest_ns = int(alike.max()), gaps[alike.argmax()]
    # Any of the gaps could have been the commonest, and there are two tests.
    if 2 * count * chance.at_least(most - 1, count - 1, _SAME_CHANCE) < chance.FALSE_ALARM:
        detail = f"{most:,} of {count:,} gaps are {commonest_ns / MILLISECOND:.3f} ms, within 1 µs"
        return RANDOM.violated(detail, count=most)
    earlier = times - SECOND
    nearest = times[np.searchsorted(times, earlier - _SAME_NS)]
    echoes = int((nearest <= earlier + _SAME_NS).sum())
    if 2 * chance.at_least(echoes, len(times), _SAME_CHANCE) < chance.FALSE_ALARM:
        detail = f"{echoes:,} of {len(times):,} squitters are 1 s after another, within 1 µs"
        return RANDOM.violated(detail, count=echoes)
    if count < _FEWEST_GAPS:
        return RANDOM.not_checked(f"there are {count} gaps; it takes {_FEWEST_GAPS}")
    return RANDOM.passed(f"at most {most:,} of {count:,} gaps are alike within 1 µs")


def _sets(evidence: Evidence) -> Iterator[Finding]:
    """An update's messages all leave within the latency limit, so within that of each other."""
    parts = [(each, part) for each in evidence.squitters if (part := part_of(each))]
    times: dict[tuple[bytes, Part], list[int]] = defaultdict(list)
    for squitter, part in parts:
        times[squitter.payload[:4], part].append(time_of(squitter))
    on_air = {time_of(each) // SECOND for each in evidence.bursts}
    last_ns = max(map(time_of, evidence.bursts))
    first_ns = min(map(time_of, evidence.bursts))
    airborne = Tally(AIRBORNE_SET, "airborne TIS-B positions")
    surface = Tally(SURFACE_SET, "surface TIS-B positions")
    companions = {
        Part.EVEN: (airborne, (Part.ODD, Part.VELOCITY)),
        Part.ODD: (airborne, (Part.EVEN, Part.VELOCITY)),
        Part.SURFACE: (surface, (Part.VELOCITY,)),
    }
    for squitter, part in parts:
        if part not in companions:
            continue
        tally, wanted = companions[part]
        from_ns, to_ns = (time_of(squitter) + sign * standard.LATENCY_NS for sign in (-1, 1))
        target = squitter.payload[:4]
        lacking = [each for each in wanted if not _any_in(times[target, each], from_ns, to_ns)]
        problem = f"{target[1:].hex()} has no {' or '.join(lacking)} within 1.5 s"
        seconds = range(from_ns // SECOND, to_ns // SECOND + 1)
        silenced = bool(evidence.uplinks) and not on_air.issuperset(seconds)
        within = first_ns <= from_ns and to_ns <= last_ns
        if not lacking:
            tally.judge(squitter.place, None)
        elif not evidence.cabled:
            tally.doubt(squitter.place, f"{problem}; the receiver may have missed it")
        elif within and not silenced and not evidence.has_gap(from_ns, to_ns):
            tally.judge(squitter.place, problem)
    yield airborne.finding()
    yield surface.finding()


def _any_in(times_ns: list[int], from_ns: int, to_ns: int) -> bool:
    return bisect.bisect_left(times_ns, from_ns) < bisect.bisect_right(times_ns, to_ns)
