"""The commissioning report: one HTML file to print and sign, and the same as JSON."""

import hashlib
from collections.abc import Iterator
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import msgspec

from station.common.files import write_whole
from station.common.text import printable
from station.config import Config
from tools.commission.checks import Check, Commissioning, Outcome
from tools.commission.procedure import BY_OTHER_MEANS

PAGE = "report.html"

_HEAD = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="generator" content="skymast commission">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Commissioning report</title>"""
_STYLE = """\
.findings tr > :nth-child(2) { width: 14%; }
.findings td:nth-child(2) { color: var(--tone); font-weight: 600; }
.open { padding: 0; list-style: none; }
.open li { margin: 0.25em 0; padding-left: 1.5em; text-indent: -1.5em; }
.open li::before {
  content: ""; display: inline-block; width: 0.75em; height: 0.75em; margin-right: 0.6em;
  border: 1px solid var(--ink);
}
"""
_SIGNATURES = """\
<section class="signing"><h2>Acceptance</h2>
<p>A check that passed held while it was made. One that was simulated says nothing of this site.</p>
<div class="blanks">
<span>Commissioned by</span><span>Signature</span><span>Date</span>
<span>Accepted by</span><span>Signature</span><span>Date</span>
</div></section>"""
_TONES = {Outcome.FAILED: "violated", Outcome.PASSED: "passed"}


def describe(config_path: Path, config: Config, checks: list[Check], folder: Path) -> Commissioning:
    site, radio = config.station, config.radio
    authority = [radio.driver] + ["cabled test"] * radio.cabled_test
    authority += [f"licence {radio.licence}"] * bool(radio.licence.strip())
    channels = ", ".join(map(str, config.uat.channels))
    position = f"{site.latitude:.5f}, {site.longitude:.5f}"
    paths = {str(config_path): config_path} | {p.name: p for p in sorted(folder.iterdir())}
    return Commissioning(
        software=f"skymast {version('skymast')}",
        made=f"{datetime.now(UTC):%FT%T}Z",
        station=site.name,
        site=f"{position}; site id {site.site_id}; channels {channels}",
        radio="; ".join(authority),
        checks=checks,
        by_other_means=BY_OTHER_MEANS,
        files={printable(name, 1000): _sha256(path) for name, path in paths.items()},
    )


def as_json(report: Commissioning) -> bytes:
    return msgspec.json.format(msgspec.json.encode(report), indent=2) + b"\n"


def write_report(folder: Path, report: Commissioning) -> None:
    write_whole(folder / "report.json", as_json(report))
    write_whole(folder / PAGE, "\n".join(_page(report)).encode() + b"\n")


def _sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _text(outside: str) -> str:
    return escape(printable(outside, 2000))


def _tone(outcome: Outcome) -> str:
    return _TONES.get(outcome, "not-checked")


def _page(report: Commissioning) -> Iterator[str]:
    style = files("tools.verify.report").joinpath("report.css").read_text("utf-8")
    outcome, verdict = report.verdict
    yield f"{_HEAD}\n<style>\n{style}{_STYLE}</style>"
    yield f"<header><h1>Commissioning report</h1><p>{_text(report.station)}</p></header>"
    yield f'<p class="verdict {_tone(outcome)}"><strong>{verdict}</strong> {report.score}</p>'
    yield '<table class="facts">'
    yield f"<tr><th>Site<td>{_text(report.site)}"
    yield f"<tr><th>Radio<td>{_text(report.radio)}"
    yield f"<tr><th>Made<td>{report.made}, by the host's clock, with {_text(report.software)}"
    digests = (f"{_text(name)} <code>{digest}</code>" for name, digest in report.files.items())
    yield f"<tr><th>Files, SHA-256<td>{'<br>'.join(digests)}</table>"
    yield '<h2>Checks</h2><table class="findings"><thead><tr><th>Check<th>Result<th>Found<tbody>'
    for check in report.checks:
        yield f'<tr class="{_tone(check.outcome)}"><th>{_text(check.name)}<td>{check.outcome}'
        yield f"<td>{_text(check.detail)}"
    yield '</table><h2 class="not-checked">Still to be shown by other means</h2><ul class="open">'
    yield from (f"<li>{_text(each)}" for each in report.by_other_means)
    yield f"</ul>{_SIGNATURES}"
