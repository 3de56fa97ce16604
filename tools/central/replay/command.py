"""`skymast central replay`."""

from pathlib import Path

import click

from tools.central.options import config_option

_PATH = click.Path(path_type=Path, readable=False)


@click.command()
@config_option
@click.option("--out", required=True, metavar="DIR", type=_PATH, help="A new or empty folder.")
@click.option(
    "--at",
    metavar="TIME",
    help="When to start, such as 2024-02-26T23:05Z.  [default: when the recordings do]",
)
@click.option(
    "--seconds",
    type=click.IntRange(1, 10_000_000),
    metavar="N",
    help="How long to run.  [default: to the end of the recordings, or 60 without any]",
)
@click.option("--weather", metavar="DIR", type=_PATH, help="In place of weather.folder.")
@click.option(
    "--file-dates",
    is_flag=True,
    help="Each weather file appears at its own date, rather than at the start.",
)
@click.option(
    "--sensors",
    multiple=True,
    metavar="FILE",
    type=_PATH,
    help="An ASTERIX recording, in place of sensors.files. May be repeated.",
)
@click.option(
    "--adsb",
    multiple=True,
    metavar="[STATION=]FILE",
    help="A station's recording, or a dump978 or AVR log. May be repeated.",
)
@click.option("--shift", is_flag=True, help="Move the recordings in time, to begin at --at.")
@click.option(
    "--station",
    "stations",
    multiple=True,
    metavar="NAME",
    help="Write only this station's messages. May be repeated.",
)
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same bytes.")
def replay(**options: object) -> None:
    """Run the central on a simulated clock, and write what each station would get.

    It opens no socket. `skymast replay` plays the output.
    """
    from tools.central.replay.run import Options, run

    run(Options(**options))  # type: ignore[arg-type]
