"""Options and output shared by the commands that query a running station."""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeVar

import click

from station.common.config_option import station_option
from station.common.tables import Row, csv_lines
from station.operator.control.session import MAX_ROWS, CommandSession, ShellOption, ShellSession

Form = Literal["json", "csv", "plugin"] | None
_Callback = TypeVar("_Callback", bound=Callable[..., None])


session_option = station_option("session", ShellSession, ShellOption)


def form_options(command: _Callback) -> _Callback:
    for form, text in (("csv", "As CSV, for a spreadsheet."), ("json", "As JSON, for a program.")):
        command = click.option(f"--{form}", "form", flag_value=form, help=text)(command)
    return command


most_option = click.option(
    "-n",
    "--most",
    type=click.IntRange(1, MAX_ROWS),
    metavar="N",
    help=f"At most N. [default: 20, or {MAX_ROWS:,} with --json or --csv]",
)


def rows_wanted(most: int | None, form: Form) -> int:
    return most or (MAX_ROWS if form else 20)


def show_listing(
    session: CommandSession,
    listing: dict[str, Any],
    form: Form,
    for_people: Callable[[Sequence[Row]], Iterable[str]],
) -> None:
    rows = listing["rows"]
    if form == "json":
        session.say([json.dumps(rows)])
    elif form == "csv":
        session.say(csv_lines(listing["fields"], rows))
    else:
        session.say(for_people(rows))
