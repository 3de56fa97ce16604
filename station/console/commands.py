"""The commands of `skymast` that the console offers: the same ones, less the options for files."""

import copy
import pkgutil
from collections.abc import Iterator
from contextlib import suppress

import click

from station.commands._asking import ShellOption
from station.control.session import Session
from station.control.tables import WIDTH
from station.errors import InputError

_SHARED = {
    "status": "status:status",
    "reports": "reports:reports",
    "events": "events:events",
    "mode": "mode:mode",
    "selftest": "selftest:selftest",
    "queue": "queue:queue",
    "config check": "config:check",
    "config reload": "config:reload",
    "support-bundle": "support_bundle:support_bundle",
}
_OWN = {
    "login": "Give the password, to be able to change things.",
    "logout": "End the login before it lapses.",
    "help": "This list. `help mode` explains one command.",
}
_HELP_OPTIONS = {"-h", "--help"}


def run_command(words: list[str], session: Session) -> None:
    """Raise `InputError` for whatever is refused."""
    wants_help = words[0] in ("help", "?") or not _HELP_OPTIONS.isdisjoint(words)
    words = words[words[0] in ("help", "?") :]
    name = next((name for name in _SHARED if words[: len(name.split())] == name.split()), None)
    if name is None and (wants_help or words == ["config"]):
        session.say(_overview())
    elif name is None:
        raise InputError("no such command; type help")  # not quoted: it may be a password
    elif wants_help:
        session.say([click.Context(_load(name), info_name=name, terminal_width=WIDTH).get_help()])
    else:
        _invoke(name, words[len(name.split()) :], session)


def _invoke(name: str, arguments: list[str], session: Session) -> None:
    command = _load(name)
    try:
        with suppress(click.exceptions.Exit), command.make_context(name, arguments) as context:
            context.params["session"] = session
            command.invoke(context)
    except click.ClickException as error:
        raise InputError(error.format_message()) from None


def _load(name: str) -> click.Command:
    command: click.Command = copy.copy(pkgutil.resolve_name(f"station.commands.{_SHARED[name]}"))
    command.params = [each for each in command.params if not isinstance(each, ShellOption)]
    command.add_help_option = False  # it would print on the station's own output
    return command


def _overview() -> Iterator[str]:
    shared = {name: _load(name).get_short_help_str(WIDTH - 16) for name in _SHARED}
    return (f"{name:<16}{summary}" for name, summary in (shared | _OWN).items())
