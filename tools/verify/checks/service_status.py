"""Checks how often each TIS-B/ADS-R client is sent its service status (§3.3.2.4)."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

from firmware.units import SECOND
from tools.verify.checks.es_fields import clients_of
from tools.verify.checks.frames import signals_of
from tools.verify.contents import SERVICE_STATUS, Contents
from tools.verify.evidence import Evidence
from tools.verify.findings import Finding, Rule
from tools.verify.intervals import Intervals
from tools.verify.stations import Station, seconds_watched

_TEXT = "client is told its status every 20 s, 95 % of the time"
ON_UAT = Rule("uat-status-interval", "E152", f"A UAT {_TEXT}")
ON_1090 = Rule("1090-status-interval", "E152, E5219", f"A 1090 MHz {_TEXT}")

_LIMIT_S = 20
_SHARE = 0.95
_AWAY_S = 60  # after so long, a client is taken to have left and come back


def check_uat(station: Station, contents: Contents) -> Iterator[Finding]:
    if not station.slotted:
        yield ON_UAT.not_checked(station.why_unslotted)
        return
    told = [
        (signal[1:].hex(), frame.second, frame.place)
        for frame in contents.of_type(SERVICE_STATUS)
        if frame.second is not None
        for signal in signals_of(frame.data)
    ]
    intervals = Intervals(_LIMIT_S, _LIMIT_S, station.watched, contents.outage_seconds())
    yield _judge(ON_UAT, told, intervals, station.span_s)


def check_1090(evidence: Evidence, outages_s: list[int]) -> Iterator[Finding]:
    timed = [(each, each.time_ns) for each in evidence.squitters if each.time_ns is not None]
    if evidence.squitters and not timed:
        yield ON_1090.not_checked("the log has no times")
        return
    told = [
        (f"{address:06x}", time_ns // SECOND, squitter.place)
        for squitter, time_ns in timed
        for address in clients_of(squitter)
    ]
    seconds = [time_ns // SECOND for _, time_ns in timed]
    span_s = max(seconds, default=0) - min(seconds, default=0) + 1
    intervals = Intervals(_LIMIT_S, _LIMIT_S, seconds_watched(evidence), outages_s)
    yield _judge(ON_1090, told, intervals, span_s)


def _judge(
    rule: Rule, told: Iterable[tuple[str, int, str]], intervals: Intervals, span_s: int
) -> Finding:
    clients: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for address, second, place in told:
        clients[address].append((second, place))
    if not clients:
        return rule.not_checked("the input names no client")
    for address, sightings in clients.items():
        for (from_s, _), (to_s, place) in itertools.pairwise(sightings):
            intervals.add(f"client {address}", place, from_s, to_s, excused=to_s - from_s > _AWAY_S)
    return intervals.finding(rule, span_s, share=_SHARE)
