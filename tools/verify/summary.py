"""A judgement as plain data: what `--json` prints, and what the terminal and the report show."""

import hashlib
from importlib.metadata import version
from pathlib import Path

from msgspec import Struct

from firmware.units import SECOND
from station.common.errors import InputError
from station.common.text import printable
from station.formats.sigmf import META
from station.recorder.files import numbered_files
from tools.air import Air, Clock
from tools.verify.evidence import Evidence
from tools.verify.findings import Finding, Verdict, counted
from tools.verify.judge import Judgement
from tools.verify.stations import Station

FORMAT_VERSION = 1
# If 3 % of a station's messages were faulty, this many would show one 19 times in 20.
ENOUGH_MESSAGES = 100

_KINDS = {
    "uplinks": "uplinks",
    "uat_traffic": "UAT traffic messages",
    "squitters": "squitters",
    "from_aircraft": "messages in aircraft formats",
}
_CLOCKS = {
    Clock.NONE: "no times",
    Clock.LOGGED: "times stamped by a computer",
    Clock.STATED: "the station's own planned times",
    Clock.SAMPLED: "times measured in I/Q",
    Clock.RELATIVE: "times measured in I/Q, without a date",
}


class File(Struct, frozen=True):
    """`sha256` is `None` for a pipe."""

    path: str
    sha256: str | None


class StationSummary(Struct, frozen=True):
    """`channels` is `None` unless the input gives each uplink's UTC second."""

    name: str
    lat: float
    lon: float
    site_id: int
    uplinks: int
    channels: tuple[int, ...] | None


class Summary(Struct, frozen=True, kw_only=True):
    format_version: int = FORMAT_VERSION
    software: str
    files: list[File]
    unreadable: int
    clock: Clock
    cabled: bool
    simulated: bool
    start_utc_ns: int | None
    seconds: float | None
    messages: dict[str, int]
    stations: list[StationSummary]
    counts: dict[Verdict, int]
    enough_evidence: bool
    findings: list[Finding]

    def having(self, verdict: Verdict) -> list[Finding]:
        return [each for each in self.findings if each.verdict is verdict]

    @property
    def headline(self) -> str:
        if violated := self.counts[Verdict.VIOLATED]:
            return f"{violated} rule{'s' * (violated > 1)} violated"
        return "No violation found" if self.enough_evidence else "Too little evidence to judge"

    @property
    def verdict(self) -> Verdict:
        """Of the input as a whole."""
        if self.counts[Verdict.VIOLATED]:
            return Verdict.VIOLATED
        return Verdict.PASSED if self.enough_evidence else Verdict.NOT_CHECKED

    @property
    def score(self) -> str:
        return ", ".join(f"{count} {verdict}" for verdict, count in self.counts.items())

    @property
    def basis(self) -> str:
        whose = "every burst of one station" if self.cabled else "what one receiver heard"
        whose = "a simulated signal" if self.simulated else whose
        lasting = "" if self.seconds is None else f", {self.seconds:,.1f} s long"
        flaw = f"; {self.unreadable:,} unreadable parts are left out" if self.unreadable else ""
        return f"{whose}{lasting}, with {_CLOCKS[self.clock]}{flaw}"

    @property
    def traffic(self) -> str:
        return ", ".join(counted(n, _KINDS[kind]) for kind, n in self.messages.items() if n)


def summarise(judgement: Judgement, unreadable: int) -> Summary:
    evidence = judgement.evidence
    times = [each.time_ns for each in evidence.bursts if each.time_ns is not None]
    return Summary(
        software=f"skymast {version('skymast')}",
        files=[_file(path) for air in judgement.inputs for path in files_of(air)],
        unreadable=unreadable,
        clock=evidence.clock,
        cabled=evidence.cabled,
        simulated=evidence.simulated,
        start_utc_ns=min(times) if times and evidence.clock.is_utc else None,
        seconds=(max(times) - min(times)) / SECOND if times else None,
        messages={
            "uplinks": len(evidence.uplinks),
            "uat_traffic": len(evidence.traffic),
            "squitters": len(evidence.squitters),
            "from_aircraft": evidence.aircraft_messages + len(evidence.foreign),
        },
        stations=[_station(each, evidence) for each in judgement.stations],
        counts={verdict: len(judgement.having(verdict)) for verdict in Verdict},
        enough_evidence=sum(1 for _ in evidence.bursts) >= ENOUGH_MESSAGES,
        findings=judgement.findings,
    )


def files_of(air: Air) -> list[Path]:
    if air.signals:
        data = [signal.source.path for signal in air.signals]
        beside = [each.with_suffix(META) for each in data]
        return data + [each for each in beside if each.is_file()]
    return list(numbered_files(air.path)) if air.path.is_dir() else [air.path]


def _file(path: Path) -> File:
    name = printable(str(path), 1000)
    if not path.is_file():
        return File(name, None)
    try:
        with path.open("rb") as stream:
            return File(name, hashlib.file_digest(stream, "sha256").hexdigest())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _station(station: Station, evidence: Evidence) -> StationSummary:
    channels = station.channels if station.slotted and evidence.clock.is_utc else None
    position = round(station.lat, 5), round(station.lon, 5)
    return StationSummary(station.name, *position, station.site_id, len(station.uplinks), channels)
