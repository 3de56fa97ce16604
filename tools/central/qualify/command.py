"""`skymast central qualify`."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

import click
import msgspec
from rich.console import Console
from rich.table import Column, Table

from station.common.errors import InputError
from station.common.files import write_whole
from tools.central.qualify.results import Result
from tools.extras import needing

USUAL_TURN_G = 0.5
_RECORDED = Path("../shared/captures/flights/paths.csv")


@click.command()
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=1,
    show_default=True,
    help="The same seed gives the same flights and errors.",
)
@click.option("--quick", is_flag=True, help="Fewer speeds and less traffic: under a minute.")
@click.option(
    "--json", "as_json", is_flag=True, help="Print a JSON list of name, limit, measured and passed."
)
@click.option(
    "--plots",
    type=click.Path(file_okay=False, path_type=Path),
    help="Draw the errors and margins in this folder.",
)
@click.option(
    "--turn-g",
    type=click.Choice(["0.25", "0.5", "1", "1.5"]),
    default=str(USUAL_TURN_G),
    show_default=True,
    help="Table 3-9's turns are at 3°/s, or at this acceleration if that is gentler.",
)
@click.option(
    "--flights",
    "flights_file",
    type=click.Path(dir_okay=False, path_type=Path),
    help=f"A CSV file of flights for the encounters; {_RECORDED} if that exists.",
)
@click.option("--unaligned", is_flag=True, help="Fly Table 3-9 with Table A-1's largest biases.")
def qualify(
    seed: int,
    quick: bool,
    as_json: bool,
    plots: Path | None,
    turn_g: str,
    flights_file: Path | None,
    unaligned: bool,
) -> None:
    """Measure the tracker against FAA-E-3006B §3.3.2.10, on the simulated scenarios of Appendix A.

    Then fly encounters, and count the neighbours and the ghosts that a client is sent.
    Exits with 1 if a limit is missed.
    """
    with needing("central", "qualification"):
        from tools.central.qualify import suite
        from tools.central.qualify.encounter_flights import read_flights

        if plots:
            from tools.central.qualify.charts import pictures
    if plots:
        _save(plots, [])
    flights_file = flights_file or (_RECORDED if _RECORDED.exists() else None)
    flights = read_flights(flights_file) if flights_file else []
    effort = suite.QUICK if quick else suite.FULL
    with Console(stderr=True).status("") as status:
        results, cases = suite.qualification(
            seed, effort, float(turn_g), status.update, flights, not unaligned
        )
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(results)))
    else:
        _show(results)
        click.echo(f"The encounters were flown on {flights_file or 'generated flights'}.")
    if plots:
        _save(plots, pictures(cases))
    if not all(result.passed for result in results):
        raise click.exceptions.Exit(1)


def _save(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in files:
            write_whole(folder / name, data)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None


def _show(results: Sequence[Result]) -> None:
    figures = (Column(name, justify="right", no_wrap=True) for name in ("Limit", "Measured", ""))
    table = Table("", *figures, box=None, pad_edge=False)
    for topic, group in groupby(results, lambda result: result.name.rpartition(": ")[0]):
        table.add_row(topic, style="bold")
        for result in group:
            table.add_row(
                "  " + result.name.rpartition(": ")[2],
                f"{result.relation} {result.limit:g} {result.unit}",
                f"{result.measured:.{5 if result.unit == '%' else 3}g} {result.unit}",
                "[green]met" if result.passed else "[red]MISSED",
            )
    console = Console(highlight=False)
    console.print(table)
    console.print(f"{sum(result.passed for result in results)} of {len(results)} limits are met.")
