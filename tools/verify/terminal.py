"""A judgement as lines for a terminal."""

from collections.abc import Iterator

import click

from tools.verify.findings import Finding, Verdict, counted
from tools.verify.summary import ENOUGH_MESSAGES, StationSummary, Summary

_COLOURS = {Verdict.VIOLATED: "red", Verdict.PASSED: "green", Verdict.NOT_CHECKED: "yellow"}


def lines(summary: Summary, unfolded: bool) -> Iterator[str]:
    """Violations come last, where they stay in sight."""
    yield f"Judged from {summary.basis}: {summary.traffic}."
    for station in summary.stations:
        yield f"{station.name.capitalize()}: {describe(station)}"
    for verdict in (Verdict.NOT_CHECKED, Verdict.PASSED, Verdict.VIOLATED):
        if not (findings := summary.having(verdict)):
            continue
        heading = "\n" + click.style(verdict.capitalize(), fg=_COLOURS[verdict], bold=True)
        if verdict is Verdict.NOT_CHECKED and not unfolded:
            yield f"{heading}: {counted(len(findings), 'rules')}; --all gives the reasons."
        else:
            yield heading
            yield from (_by_reason if verdict is Verdict.NOT_CHECKED else _by_rule)(findings)


def verdict_line(summary: Summary) -> str:
    headline = click.style(summary.headline, fg=_COLOURS[summary.verdict], bold=True)
    needed = f" It takes at least {ENOUGH_MESSAGES} of a ground station's messages."
    return f"{headline}: {summary.score}.{needed * (summary.verdict is Verdict.NOT_CHECKED)}"


def describe(station: StationSummary) -> str:
    channels = f"; channels {', '.join(map(str, station.channels))}" if station.channels else ""
    position = f"{station.lat:.4f}, {station.lon:.4f}"
    return f"{position}; site id {station.site_id}{channels}; {counted(station.uplinks, 'uplinks')}"


def _by_rule(findings: list[Finding]) -> Iterator[str]:
    for finding in findings:
        first, *others = finding.detail.splitlines()
        heading = f"  {click.style(', '.join(finding.requirements), bold=True)}  {finding.rule}"
        if others:
            yield heading
            yield from (f"      {line}" for line in (first, *others))
        else:
            yield f"{heading}: {first}"
        yield from (f"      {each.place}: {each.problem}" for each in finding.examples)


def _by_reason(findings: list[Finding]) -> Iterator[str]:
    checks_of: dict[str, list[str]] = {}
    for finding in findings:
        name = f"{finding.check} ({', '.join(finding.requirements)})"
        checks_of.setdefault(finding.detail, []).append(name)
    for reason, names in checks_of.items():
        yield f"  {', '.join(names)}"
        yield from (click.style(f"      {line}", dim=True) for line in reason.splitlines())
