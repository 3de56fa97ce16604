"""`skymast central sample-weather`."""

import time
from pathlib import Path

import click

from station.common.errors import InputError

_MARK = ".sample"  # the central passes over hidden files


@click.command("sample-weather")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--at", required=True, metavar="LAT,LON", help="Where the weather is, in degrees.")
def sample_weather(folder: Path, at: str) -> None:
    """Write made-up weather, one file of each main kind, to FOLDER.

    Run it again to renew the files: the radar picture lasts five minutes.
    """
    from tools.central.weather.sample import write_sample

    try:
        latitude, longitude = map(float, at.split(","))
    except ValueError:
        latitude = longitude = float("nan")
    if not (abs(latitude) <= 85 and abs(longitude) <= 180):
        raise InputError("--at: expected a latitude and a longitude, such as 35.04,-89.98")
    try:
        if folder.exists() and any(folder.iterdir()) and not (folder / _MARK).exists():
            raise InputError(f"{folder}: holds other files; choose an empty or a new folder")
        write_sample(folder, latitude, longitude, time.time())
        (folder / _MARK).touch()
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    click.echo(f"Wrote made-up weather to {folder}. It is not for flight.")
