"""The options that the central's commands share."""

from pathlib import Path

import click

config_option = click.option(
    "--config",
    "config_path",
    required=True,
    metavar="FILE",
    type=click.Path(path_type=Path, readable=False),
    help="The central's configuration.",
)
worker_option = click.option("--worker", metavar="NAME", help="In a fleet, which worker this is.")
