"""Writes the HTML report. All text from the input is escaped, and no script can run."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from pathlib import Path

from firmware.link import Link
from firmware.units import SECOND
from station.common.errors import InputError
from station.common.files import write_whole
from station.common.text import printable
from tools.verify import standard
from tools.verify.findings import Finding, Verdict
from tools.verify.judge import Judgement, KnownConditions
from tools.verify.report import drawings
from tools.verify.summary import Summary
from tools.verify.terminal import describe

_OPENING = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="skymast verify">\n'
_HEAD = """\
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Conformance report</title>"""
_SIGNATURES = """\
<section class="signing"><h2>Acceptance</h2>
<p>This report covers only the files above. A rule that passed held for the messages in them; one
that was not checked must be shown by other means. The verifier is not certified.</p>
<div class="blanks">
<span>Station and site</span><span>Tested by</span><span>Signature and date</span>
<span>Remarks</span><span>Accepted by</span><span>Signature and date</span>
</div></section>"""
_KEY = {"uplink": "Uplink", "uat": "UAT traffic", "es": "1090 MHz", "fault": "Cited in a violation"}


def refuse_to_overwrite(path: Path) -> None:
    """Call this before judging, so that a wrong path is refused early and no file is lost."""
    try:
        if not path.parent.is_dir():
            raise InputError(f"{path}: its folder does not exist")
        if path.is_file():
            with path.open("rb") as stream:
                if stream.read(len(_OPENING)) in (b"", _OPENING.encode()):
                    return
        if path.exists():
            raise InputError(f"{path}: is not an earlier report; choose another --report")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def write_report(path: Path, summary: Summary, judgement: Judgement) -> None:
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    tone = summary.verdict.replace(" ", "-")
    parts = [
        f"{_OPENING}{_HEAD}\n<style>\n{style}</style>",
        "<header><h1>Conformance report</h1>",
        "<p>A TIS-B/FIS-B ground station, against FAA-E-3006 Revision B</p></header>",
        f'<p class="verdict {tone}"><strong>{summary.headline}</strong> {summary.score}</p>',
        _table("facts", (f"<th>{k}<td>{v}" for k, v in _facts(summary, judgement.conditions))),
        *_findings(summary, Verdict.VIOLATED, "Found"),
        *_timeline(judgement),
        *_spectra(judgement),
        *_findings(summary, Verdict.PASSED, "Found"),
        *_findings(summary, Verdict.NOT_CHECKED, "Why not"),
        _SIGNATURES,
    ]
    try:
        write_whole(path, "\n".join(parts).encode() + b"\n")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _text(outside: str) -> str:
    return "<br>".join(escape(printable(line, 2000)) for line in outside.split("\n"))


def _table(kind: str, rows: Iterable[str], heading: str = "") -> str:
    body = "\n".join(f"<tr>{row}" for row in rows)
    return f'<table class="{kind}">{heading}<tbody>\n{body}\n</table>'


def _facts(summary: Summary, conditions: KnownConditions) -> Iterator[tuple[str, str]]:
    for station in summary.stations:
        yield station.name.capitalize(), _text(describe(station))
    yield "Judged from", _text(summary.basis)
    yield "Messages", _text(summary.traffic)
    if summary.start_utc_ns is not None:
        yield "From", f"{datetime.fromtimestamp(summary.start_utc_ns // SECOND, UTC):%F %T} UTC"
    declared = ["a cabled receiver, on UTC"] if conditions.cabled else []
    if conditions.channels:
        declared.append(f"channels {', '.join(map(str, conditions.channels))}")
    if conditions.es_duty_percent != standard.ES_DUTY_PERCENT:
        declared.append(f"{conditions.es_duty_percent:g} % of 1090 MHz")
    if declared:
        yield "Tester declares", "; ".join(declared)
    digests = (f"{_text(f.path)} <code>{f.sha256 or 'a pipe'}</code>" for f in summary.files)
    yield "Files, SHA-256", "<br>".join(digests)
    made = f"{datetime.now(UTC):%F %T} UTC by {summary.software}, format {summary.format_version}"
    yield "Made", _text(made)


def _findings(summary: Summary, verdict: Verdict, column: str) -> Iterator[str]:
    if findings := summary.having(verdict):
        yield f'<h2 class="{verdict.replace(" ", "-")}">{verdict.capitalize()}</h2>'
        heading = f"<thead><tr><th>Requirement<th>Rule<th>{column}"
        yield _table("findings", map(_row, findings), heading)


def _row(finding: Finding) -> str:
    examples = "".join(f"<li>{_text(e.place)}: {_text(e.problem)}" for e in finding.examples)
    return (
        f"<th>{_text(', '.join(finding.requirements))}<td>{_text(finding.rule)}"
        f"<td>{_text(finding.detail)}{f'<ul>{examples}</ul>' if examples else ''}"
    )


def _timeline(judgement: Judgement) -> Iterator[str]:
    yield "<h2>Frame timeline</h2>"
    if (drawn := drawings.timeline(judgement)) is None:
        yield "<p>Not drawn: the input does not give each burst's second.</p>"
        return
    key = "".join(f'<span class="key {kind}">{name}</span>' for kind, name in _KEY.items())
    how = "" if drawn.measured else " Uplinks only, each at the slot that its header states."
    last_s = drawn.first_s + drawn.seconds - 1
    caption = f"{key}<br>Seconds {drawn.first_s} to {last_s} of the input, a row each.{how}"
    yield f'<figure><div class="wide">{drawn.svg}</div><figcaption>{caption}</figcaption></figure>'


def _spectra(judgement: Judgement) -> Iterator[str]:
    yield "<h2>Spectrum</h2>"
    spectra = [each for probe in judgement.evidence.probes.values() if (each := probe.spectrum())]
    if not spectra:
        yield "<p>Not drawn: this needs I/Q.</p>"
        return
    yield '<div class="pair">'
    for each in spectra:
        caption = (
            f"{'UAT' if each.link is Link.UAT else '1090 MHz'}: the mean of {each.bursts:,} bursts,"
            f" through the receiver's filter. 99 % is within {each.occupied_hz / 1e6:.2f} MHz."
            + " Zero fill makes a line at −312.5 kHz."
            * (each.link is Link.UAT)
        )
        yield f"<figure>{drawings.spectrum(each)}<figcaption>{caption}</figcaption></figure>"
    yield "</div>"
