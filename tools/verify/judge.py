"""Runs every check on an input."""

from collections.abc import Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from station.common.errors import InputError
from tools.air import Air, Form, open_air
from tools.air.message import OnError
from tools.air.source import bursts_in
from tools.verify import standard
from tools.verify.checks import (
    duty,
    es_fields,
    es_timing,
    frames,
    modulation,
    product_intervals,
    products,
    report_lists,
    service_status,
    slots,
    uat_fields,
    uat_timing,
    unseen,
)
from tools.verify.contents import Contents, read_contents
from tools.verify.evidence import Evidence, gather
from tools.verify.findings import Finding, Verdict, of_all_stations, of_signal_and_log
from tools.verify.stations import MOST_STATIONS, Station, describe_station, group_uplinks

_NO_STATION = Station(
    name="", lat=0, lon=0, site_id=0, uplinks=[], why_unslotted="the input has no uplinks"
)


class KnownConditions(Struct, frozen=True, kw_only=True):
    """What the user knows and the input cannot show."""

    cabled: bool = False
    channels: tuple[int, ...] = ()
    es_duty_percent: float = standard.ES_DUTY_PERCENT


class Judgement(Struct, frozen=True):
    """`evidence` and `stations` are those of the first of `inputs`."""

    inputs: list[Air]
    conditions: KnownConditions
    evidence: Evidence
    stations: list[Station]
    findings: list[Finding]

    def having(self, verdict: Verdict) -> list[Finding]:
        return [each for each in self.findings if each.verdict is verdict]


def judge(air: Air, conditions: KnownConditions, on_error: OnError) -> Judgement:
    """For a replay's folder, judge both the I/Q and the log: each shows things the other cannot."""
    inputs = [air]
    evidence, stations, findings = _judge_input(air, conditions, on_error)
    if air.form is Form.IQ and air.path.is_dir() and (bursts := bursts_in(air.path)):
        inputs.append(open_air(bursts))
        findings = of_signal_and_log(findings, _judge_input(inputs[1], conditions, on_error)[2])
    return Judgement(inputs, conditions, evidence, stations, findings)


def _judge_input(
    air: Air, conditions: KnownConditions, on_error: OnError
) -> tuple[Evidence, list[Station], list[Finding]]:
    evidence = gather(air, on_error, cabled=conditions.cabled)
    if next(evidence.bursts, None) is None:
        others = f", only {evidence.aircraft_messages:,} of aircraft" * bool(
            evidence.aircraft_messages
        )
        raise InputError(
            f"{air.path}: holds no message of a ground station{others or air.advice()}"
        )
    groups = group_uplinks(evidence)
    if len(groups) > MOST_STATIONS:
        raise InputError(f"{air.path}: has over {MOST_STATIONS} stations; judge it in parts")
    if len(groups) > 1 and conditions.channels:
        raise InputError(f"{air.path}: has {len(groups)} stations, and --channels is for one")
    if len(groups) > 1 and conditions.cabled:
        raise InputError(f"{air.path}: has {len(groups)} stations, and --cabled is for one")
    evidence.cabled &= len(groups) <= 1
    stations = [
        describe_station(f"station {number}", uplinks, evidence)
        for number, uplinks in enumerate(groups, 1)
    ]
    return evidence, stations, list(_findings(evidence, stations, conditions))


def _findings(
    evidence: Evidence, stations: Sequence[Station], conditions: KnownConditions
) -> Iterator[Finding]:
    held = [(each, read_contents(each)) for each in stations or [_NO_STATION]]
    named = [
        (station.name, finding)
        for station, contents in held
        for finding in _of_station(station, contents, evidence, conditions)
    ]
    if not stations:
        yield from (replace(each, detail=_NO_STATION.why_unslotted) for _, each in named)
    else:
        yield from of_all_stations(named) if len(stations) > 1 else (each for _, each in named)
    yield from uat_timing.check(evidence, stations)
    yield from uat_fields.check(evidence)
    yield from es_timing.check(evidence)
    yield from es_fields.check(evidence)
    yield from service_status.check_1090(evidence, held[0][1].outage_seconds())
    yield from duty.check(evidence, conditions.es_duty_percent)
    yield from unseen.check(evidence)


def _of_station(
    station: Station, contents: Contents, evidence: Evidence, conditions: KnownConditions
) -> Iterator[Finding]:
    yield from slots.check(station, evidence, conditions.channels)
    yield from modulation.check(station, evidence)
    yield from frames.check(station, contents, evidence)
    yield from products.check(contents)
    yield from product_intervals.check(station, contents)
    yield from report_lists.check(station, contents)
    yield from service_status.check_uat(station, contents)
