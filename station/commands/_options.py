"""Options that several commands share."""

from pathlib import Path

import click

config_option = click.option(
    "--config",
    "config_path",
    required=True,
    envvar="SKYMAST_CONFIG",
    show_envvar=True,
    metavar="FILE",
    type=click.Path(path_type=Path, readable=False),
    help="The station's configuration.",
)
