"""`skymast config`."""

import click

from station.commands._control import session_option
from station.common.errors import InputError
from station.common.platforms import has_posix
from station.common.tables import hanging
from station.common.validation import blame
from station.config import load_config
from station.doctor.preflight import probes, warnings
from station.operator.control.client import NoAnswerError, NotRunningError
from station.operator.control.session import CommandSession


@click.group()
def config() -> None:
    """Check a configuration, or have the station reload it."""


@config.command()
@session_option
def check(session: CommandSession) -> None:
    """Check the configuration without starting the station.

    Run it as the station's user. It opens no device; `doctor` does.
    """
    settings = load_config(session.config_path)
    with blame(session.config_path):
        for name, probe in probes(settings, has_posix() and _is_running(session)):
            if has_posix() or name == "tls":
                probe()
    if not has_posix():
        click.echo("skymast: folders, ports and groups are checked only on Linux", err=True)
    for _, warning in warnings(settings):
        click.echo(f"skymast: warning: {warning}", err=True)
    radio = settings.radio
    channels = ", ".join(map(str, settings.uat.channels))
    silent = "" if radio.driver == "simulated" or radio.authorised else ", silent without a licence"
    summary = f"{settings.station.name} on channels {channels}, {radio.driver} radio{silent}"
    session.say(hanging("The configuration is good: ", summary))


@config.command()
@session_option
def reload(session: CommandSession) -> None:
    """Apply the configuration file: all of it, or none."""
    session.ask("reload")
    session.say(["The configuration is reloaded."])


def _is_running(session: CommandSession) -> bool:
    try:
        session.ask("modes")
    except (NoAnswerError, InputError) as error:
        return not isinstance(error, NotRunningError)
    return True
