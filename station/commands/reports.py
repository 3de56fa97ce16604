"""`skymast reports`."""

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
from station.common.tables import LINKS, Row, table, utc
from station.operator.control.session import CommandSession

_HEADINGS = ("Time (UTC)", "Link", "Address", ">Lat", ">Lon", "NIC/NACp", ">dBFS", "Flags")


@click.command()
@session_option
@most_option
@form_options
def reports(session: CommandSession, most: int | None, form: Form) -> None:
    """List the latest ADS-B test reports.

    Each shows that a receiver decoded a test message. Flags: U, coupled to UTC; T, in test mode;
    D, a duplicate address.
    """
    show_listing(session, session.ask("reports", most=rows_wanted(most, form)), form, _lines)


def _lines(rows: Sequence[Row]) -> Iterable[str]:
    if not rows:
        return ["No test reports yet. They come from the receivers named in [receiver]."]
    return table(_HEADINGS, map(_cells, rows))


def _cells(report: Row) -> tuple[str, ...]:
    flags = {"U": "utc_coupled", "T": "test_mode", "D": "duplicate"}
    return (
        utc(report["time"]),
        LINKS[report["link"]],
        f"{report['address']:06X}",
        _number(report["lat"], 4),
        _number(report["lon"], 4),
        f"{report['nic']}/{report['nacp']}",
        _number(report["level_dbfs"], 1),
        "".join(flag for flag, key in flags.items() if report[key]),
    )


def _number(value: float | None, places: int) -> str:
    return "-" if value is None else f"{value:.{places}f}"
