"""`skymast doctor`."""

import json
from pathlib import Path

import click
from msgspec.structs import asdict

from station.commands._control import Form, form_options
from station.commands._options import config_option
from station.common.tables import csv_lines, hanging, marked
from station.doctor.examination import examine
from station.doctor.finding import Finding, Severity
from station.operator.control.session import ShellSession


@click.command()
@config_option
@click.option(
    "--seconds",
    type=click.IntRange(1, 900),
    default=6,
    show_default=True,
    metavar="N",
    help="How long to wait for each device.",
)
@form_options
def doctor(config_path: Path, seconds: int, form: Form) -> None:
    """Check each device, and say how to fix what is wrong.

    It never transmits. Run it as the station's user. If the station is running, this reports what
    the station sees. Exits with 1 if a check fails.
    """
    say, findings = ShellSession(config_path).say, []
    for finding in examine(config_path, seconds):
        findings.append(asdict(finding))
        if not form:
            word = "ok" if finding.result is Severity.OK else finding.result.upper()
            say(hanging(marked(f"{word:<6}") + f"{finding.name:<15}", finding.detail))
    if form == "json":
        say([json.dumps(findings)])
    elif form == "csv":
        say(csv_lines(Finding.__struct_fields__, findings))
    if any(finding["result"] is Severity.FAIL for finding in findings):
        raise click.exceptions.Exit(1)
