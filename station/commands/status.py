"""`skymast status`."""

import json
from collections.abc import Iterable
from typing import NoReturn

import click

from station.commands._control import Form, form_options, session_option
from station.common.errors import InputError
from station.common.tables import Row, csv_lines, hanging, plain
from station.operator.control.client import NoAnswerError
from station.operator.control.session import CommandSession
from station.operator.status_text import all_status_lines, status_lines, troubles, verdict

_CSV_FIELDS = ("name", "level", "reading", "value", "unit", "remedy")
_PLUGIN_STATES = ("OK", "WARNING", "CRITICAL", "UNKNOWN")
_PLUGIN_CODES = {"WELL": 0, "ALERT": 1, "PARTIAL": 1, "SILENT": 1, "ALARM": 2}


@click.command()
@session_option
@click.option("--all", "everything", is_flag=True, help="Also every parameter and count.")
@click.option("--watch", is_flag=True, help="Keep it up to date, until Ctrl-C.")
@form_options
@click.option(
    "--plugin",
    "form",
    flag_value="plugin",
    help="As a monitoring plug-in: one line; exit 0 OK, 1 warning, 2 critical, 3 unknown.",
)
def status(session: CommandSession, everything: bool, watch: bool, form: Form) -> None:
    """Show whether the station is well, and if not, what to do.

    Exits with 1 if an alarm is up, and with 3 if no station is running. Alerts leave it at 0.
    """
    if watch and form in ("csv", "plugin"):
        raise InputError(f"--watch does not go with --{form}")
    if form == "plugin":
        _report_as_plugin(session)
    if watch:
        _watch(session, everything, form)
        return
    answer = session.ask("status")
    session.say(_lines(answer, everything, form))
    if answer["health"] == "alarm":
        raise click.exceptions.Exit(1)


def _lines(answer: Row, everything: bool, form: Form) -> Iterable[str]:
    if form == "json":
        return [json.dumps(answer)]
    if form == "csv":
        return csv_lines(_CSV_FIELDS, answer["parameters"])
    return all_status_lines(answer) if everything else status_lines(answer)


def _watch(session: CommandSession, everything: bool, form: Form) -> None:
    """The display carries on through a restart of the station. With --json, the command exits."""
    try:
        for _ in session.refreshes():
            try:
                lines = _lines(session.ask("status"), everything, form)
            except NoAnswerError as error:
                if form:
                    raise
                lines = hanging("", error.message)
            session.say(lines, afresh=not form)
    except KeyboardInterrupt:
        return


def _report_as_plugin(session: CommandSession) -> NoReturn:
    figures = []
    try:
        answer = session.ask("status")
    except NoAnswerError as error:
        code, text = 2, error.message
    except InputError as error:
        code, text = 3, str(error)
    else:
        word, state = verdict(answer)
        code = _PLUGIN_CODES[word]
        text = "; ".join([state, *(each["reading"] for each in troubles(answer))])
        measured = (each for each in answer["parameters"] if each["value"] is not None)
        figures = [f"{p['name']}={p['value']:.3f}{'%' * (p['unit'] == '%')}" for p in measured]
    line = f"SKYMAST {_PLUGIN_STATES[code]} - {plain(text).replace('|', '/')}"
    session.say([" ".join([line, "|", *figures]) if figures else line])
    raise click.exceptions.Exit(code)
