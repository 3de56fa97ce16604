"""`skymast central status`."""

import json
from pathlib import Path

import click

from station.common.control_socket import NoAnswerError
from station.common.tables import for_this_terminal
from tools.central.options import config_option, worker_option


@click.command()
@config_option
@worker_option
@click.option("--all", "everything", is_flag=True, help="Every station, sensor and problem.")
@click.option("--json", "form", flag_value="json", help="As JSON, for a program.")
@click.option("--prometheus", "form", flag_value="prometheus", help="As Prometheus metrics.")
def status(config_path: Path, worker: str | None, everything: bool, form: str | None) -> None:
    """Show whether the central is well, and if not, what to do.

    Exits with 1 if an alarm is up, and with 3 if the central is not running or is hung. Alerts
    leave it at 0.
    """
    import msgspec

    from tools.central.status.client import ask
    from tools.central.status.metrics import exposition
    from tools.central.status.text import status_lines

    try:
        answer = ask(config_path, worker)
    except NoAnswerError:
        if form == "prometheus":
            click.echo(exposition(None), nl=False)
        raise
    if form == "json":
        click.echo(json.dumps(msgspec.to_builtins(answer)))
    elif form == "prometheus":
        click.echo(exposition(answer), nl=False)
    else:
        click.echo(for_this_terminal("\n".join(status_lines(answer, everything=everything))))
    if answer.health == "alarm":
        raise click.exceptions.Exit(1)
