"""`skymast events`."""

from collections.abc import Iterable, Sequence

import click

from station.commands._control import (
    Form,
    form_options,
    most_option,
    rows_wanted,
    session_option,
    show_listing,
)
from station.common.tables import Row, level_word, table, utc
from station.operator.control.session import CommandSession


@click.command()
@session_option
@most_option
@form_options
def events(session: CommandSession, most: int | None, form: Form) -> None:
    """List the latest changes of health, mode and configuration."""
    show_listing(session, session.ask("events", most=rows_wanted(most, form)), form, _lines)


def _lines(rows: Sequence[Row]) -> Iterable[str]:
    if not rows:
        return ["No events yet."]
    return table(("Time (UTC)", "Level", "Event"), map(_cells, rows))


def _cells(event: Row) -> tuple[str, ...]:
    by = f", by {event['who']}" if event["who"] else ""
    text = f"{event['subject']}: {event['text']}{by}"
    return utc(event["time"]), level_word(event["level"]), text
