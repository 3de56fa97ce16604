"""`skymast queue`."""

from collections.abc import Iterator, Sequence
from functools import partial

import click

from station.commands._control import (
    Form,
    form_options,
    most_option,
    rows_wanted,
    session_option,
    show_listing,
)
from station.common.tables import Row, table, utc
from station.operator.control.session import CommandSession

_HEADINGS = (">Priority", ">Frames", ">Bytes", ">Every", "Expires (UTC)", "Product")


@click.command()
@session_option
@most_option
@form_options
def queue(session: CommandSession, most: int | None, form: Form) -> None:
    """List the FIS-B products held, the highest priority first."""
    listing = session.ask("queue", most=rows_wanted(most, form))
    show_listing(session, listing, form, partial(_lines, session))


def _lines(session: CommandSession, rows: Sequence[Row]) -> Iterator[str]:
    if not rows:
        yield "No products are held."
        return
    yield from table(_HEADINGS, map(_cells, rows))
    if (held := session.ask("status")["fisb"]["products"]) > len(rows):
        yield f"These are {len(rows):,} of {held:,}; -n shows more."


def _cells(product: Row) -> tuple[str, ...]:
    return (
        str(product["priority"]),
        f"{product['frames']:,}",
        f"{product['bytes']:,}",
        f"{product['repeat_s']:g} s" if product["repeat_s"] else "once",
        utc(product["expires"]),
        product["id"],
    )
