"""`skymast selftest`."""

from collections.abc import Iterable, Sequence

import click

from station.commands._control import Form, form_options, session_option, show_listing
from station.common.tables import Row, table
from station.operator.control.session import CommandSession

_RESULTS = {True: "ok", False: "FAIL", None: "-"}


@click.command()
@session_option
@form_options
def selftest(session: CommandSession, form: Form) -> None:
    """Have the station test itself, while its service goes on.

    Exits with 1 if a check fails.
    """
    listing = session.ask("selftest")
    show_listing(session, listing, form, _lines)
    if any(check["passed"] is False for check in listing["rows"]):
        raise click.exceptions.Exit(1)


def _lines(rows: Sequence[Row]) -> Iterable[str]:
    cells = ((_RESULTS[check["passed"]], check["name"], check["detail"]) for check in rows)
    return table(("Result", "Check", "Detail"), cells)
