"""`skymast verify`."""

import re
from pathlib import Path
from typing import Any

import click

from station.common.errors import InputError
from station.common.file_warnings import FileWarnings
from station.formats.reader import iq_options
from tools.air import open_air

_VIOLATION = 1


def _channels(context: click.Context, option: click.Parameter, text: str | None) -> tuple[int, ...]:
    words = re.split(r"[\s,]+", text.strip("[], ")) if text else []
    if not all(re.fullmatch(r"\d\d?", word, re.ASCII) and 1 <= int(word) <= 32 for word in words):
        raise click.BadParameter("expected numbers from 1 to 32, such as 4,12,20")
    return tuple(sorted(set(map(int, words))))


@click.command()
@click.argument("path", metavar="INPUT", type=click.Path(path_type=Path, readable=False))
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
@click.option("--all", "unfolded", is_flag=True, help="List the rules not checked, and why.")
@click.option(
    "--report",
    metavar="FILE",
    type=click.Path(path_type=Path, readable=False),
    default="verify-report.html",
    show_default=True,
    help="Where to write the report. Only an earlier report is overwritten.",
)
@click.option("--no-report", is_flag=True, help="Write no report.")
@click.option(
    "--channels", metavar="N,N,...", callback=_channels, help="The station's assigned channels."
)
@click.option(
    "--cabled",
    is_flag=True,
    help="The input has every burst of one station and no others, and the date of its I/Q is"
    " exact at the antenna. A replay's output and a recording are known to be so.",
)
@click.option(
    "--max-1090-duty",
    "es_duty_percent",
    metavar="PERCENT",
    type=click.FloatRange(0.1, 12),
    default=6,
    show_default=True,
    help="The site's share of 1090 MHz; 6 is 500 squitters a second.",
)
@iq_options
def verify(
    path: Path,
    as_json: bool,
    unfolded: bool,
    report: Path,
    no_report: bool,
    channels: tuple[int, ...],
    cabled: bool,
    es_duty_percent: float,
    **raw: Any,
) -> None:
    """Judge a ground station against FAA-E-3006B, from its signal or its log.

    INPUT is a replay's or the demo's folder, bursts.jsonl, a dump978 or AVR log, a recording,
    SigMF or raw I/Q, or `-`. The exit code is 1 if a rule is violated.
    """
    import msgspec

    from tools.verify import terminal
    from tools.verify.findings import Verdict
    from tools.verify.judge import KnownConditions, judge
    from tools.verify.report import refuse_to_overwrite, write_report
    from tools.verify.summary import summarise

    if not no_report:
        refuse_to_overwrite(report)
    air = open_air(path, **raw, prefer_iq=True)
    warnings, unreadable = FileWarnings(), 0

    def on_error(error: InputError) -> None:
        nonlocal unreadable
        unreadable += 1
        warnings.unreadable(error)

    conditions = KnownConditions(cabled=cabled, channels=channels, es_duty_percent=es_duty_percent)
    judgement = judge(air, conditions, on_error)
    summary = summarise(judgement, unreadable)
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(summary), indent=2))
    else:
        click.echo("\n".join(terminal.lines(summary, unfolded)) + "\n")
    if not no_report:
        write_report(report, summary, judgement)
        click.echo(f"Report: {report}", err=as_json)
    if not as_json:
        click.echo(terminal.verdict_line(summary))
    if summary.counts[Verdict.VIOLATED]:
        raise click.exceptions.Exit(_VIOLATION)
    warnings.finish()
