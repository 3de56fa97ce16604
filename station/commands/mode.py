"""`skymast mode`."""

from collections.abc import Iterable, Sequence

import click

from station.commands._control import Form, form_options, session_option, show_listing
from station.common.tables import LINKS, SERVICES, Row, mode_word, table
from station.operator.control.session import CommandSession

_CHOICES = ("online", "offline", "test", "not-offered")


class _Name(click.Choice[str]):
    """Takes a name as any screen or answer spells it: `TIS-B` or `tisb`, `not_offered`."""

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        spellings = {_bare(choice): choice for choice in self.choices}
        return super().convert(spellings.get(_bare(value), value), param, ctx)


def _bare(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


@click.command()
@session_option
@click.argument("chosen", metavar="[MODE]", type=_Name(_CHOICES), required=False)
@click.option("--service", type=_Name(SERVICES), help="Only this service.")
@click.option("--link", type=_Name(LINKS), help="Only this link.")
@form_options
def mode(
    session: CommandSession, chosen: str | None, service: str | None, link: str | None, form: Form
) -> None:
    """Show the mode of each service, or choose one.

    MODE is online, offline, test or not-offered. A choice survives a restart, and is logged with
    who made it. Offline stops transmission; the station goes on reporting.
    """
    if chosen:
        mode_name = chosen.replace("-", "_")
        listing = session.ask("set_mode", mode=mode_name, service=service, link=link)
    else:
        listing = session.ask("modes")
        listing["rows"] = [
            row
            for row in listing["rows"]
            if service in (None, row["function"]) and link in (None, row["link"])
        ]
    show_listing(session, listing, form, _lines)


def _lines(rows: Sequence[Row]) -> Iterable[str]:
    if not rows:
        return ["That link has no such service."]
    return table(("Service", "Link", "Mode", "Chosen", "Because"), map(_cells, rows))


def _cells(row: Row) -> tuple[str, ...]:
    modes = (mode_word(row["mode"]), mode_word(row["chosen"]))
    return SERVICES[row["function"]], LINKS[row["link"]], *modes, row["because"] or ""
