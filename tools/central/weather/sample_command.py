"""`skymast central sample-weather`."""

import time
from pathlib import Path

import click

from station.common.errors import InputError
from tools.position import CommandWithPosition, Position, PositionType


@click.command("sample-weather", cls=CommandWithPosition)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--at", required=True, type=PositionType(), help="Where the weather is.")
def sample_weather(folder: Path, at: Position) -> None:
    """Write made-up weather, one file of each main kind, to FOLDER.

    A central keeps it current, and sends it to no real radio.
    """
    from tools.central.weather.folder import is_sample_folder
    from tools.central.weather.sample import write_sample_folder

    try:
        if folder.exists() and any(folder.iterdir()) and not is_sample_folder(folder):
            raise InputError(f"{folder}: holds other files; choose an empty or a new folder")
        write_sample_folder(folder, at, time.time())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    click.echo(f"Wrote made-up weather to {folder}. It is not for flight.")
