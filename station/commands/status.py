"""`skymast status`."""

import json
from pathlib import Path

import click

from station.commands._options import config_option
from station.control.client import ask
from station.status_text import status_lines


@click.command()
@config_option
@click.option("--json", "as_json", is_flag=True, help="For programs.")
def status(config_path: Path, as_json: bool) -> None:
    """Ask the running station how it is. Exits with 3 if none is running."""
    answer = ask(config_path, "status")
    click.echo(json.dumps(answer) if as_json else "\n".join(status_lines(answer)))
