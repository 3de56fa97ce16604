"""The options that the central's commands share."""

import click

from station.common.config_option import central_option

config_option = central_option("config_path")
worker_option = click.option("--worker", metavar="NAME", help="In a fleet, which worker this is.")
