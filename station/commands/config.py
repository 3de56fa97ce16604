"""`skymast config`."""

from pathlib import Path

import click

from station.commands._options import config_option
from station.config import blame, load_config
from station.control.client import ask
from station.link import check_files
from station.state_dir import check_state_dir
from station.text import printable


@click.group()
def config() -> None:
    """Check a configuration, or have the running station reload it."""


@config.command()
@config_option
def check(config_path: Path) -> None:
    """Refuse whatever `run` would, without starting. `doctor` checks the devices."""
    settings = load_config(config_path)
    with blame(config_path):
        check_state_dir(settings.station.state_dir)
    with blame(config_path, "central"):
        check_files(settings.central)
    radio = settings.radio
    channels = ", ".join(map(str, settings.uat.channels))
    silent = "" if radio.driver == "simulated" or radio.authorised else ", silent without a licence"
    click.echo(
        f"{printable(str(config_path))} is good: {settings.station.name} on channels {channels}, "
        f"{radio.driver} radio{silent}"
    )


@config.command()
@config_option
def reload(config_path: Path) -> None:
    """Have the running station take its file's settings: all of them, or none."""
    ask(config_path, "reload")
    click.echo("reloaded")
