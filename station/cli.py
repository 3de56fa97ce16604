"""The `skymast` command. A subcommand is imported only when it is run."""

import os
import pkgutil
from typing import Any

import click

from station import commands
from station.common.errors import InputError
from station.common.platforms import needs_posix
from station.common.text import printable

_ENTRY_POINT_GROUP = "skymast.commands"
_BAD_INPUT = 2
_NEEDS_LINUX = "needs Linux; run it on the station, or under WSL"


class _LazyGroup(click.Group):
    """Finds `A-B` as `station.commands.A_B:A_B`, or else among the entry points."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*_built_in(), *_plugged_in()})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        # Our matrices are small, and OpenBLAS's idle threads would spin. It reads this as it loads.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        target = _built_in().get(cmd_name) or _plugged_in().get(cmd_name)
        try:
            command: click.Command | None = pkgutil.resolve_name(target) if target else None
        except Exception as error:
            if not needs_posix(error):
                raise
            return _unavailable(cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            cause = str(error)
        except Exception as error:
            if not needs_posix(error):
                raise
            cause = f"{ctx.invoked_subcommand} {_NEEDS_LINUX}"
        click.echo(f"skymast: {printable(cause, limit=1000)}", err=True)
        raise click.exceptions.Exit(_BAD_INPUT)


def _unavailable(name: str) -> click.Command:
    """Stands in for a command that cannot be imported here, so that `--help` can list it."""

    @click.command(name, help="Needs Linux.", context_settings={"ignore_unknown_options": True})
    @click.argument("arguments", nargs=-1)
    def refuse(arguments: tuple[str, ...]) -> None:
        raise InputError(f"{name} {_NEEDS_LINUX}")

    return refuse


def _built_in() -> dict[str, str]:
    names = (module.name for module in pkgutil.iter_modules(commands.__path__))
    public = (name for name in names if name[0] != "_")
    return {name.replace("_", "-"): f"{commands.__name__}.{name}:{name}" for name in public}


def _plugged_in() -> dict[str, str]:
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return {entry.name: entry.value for entry in entry_points(group=_ENTRY_POINT_GROUP)}


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="skymast")
def main() -> None:
    """A TIS-B/FIS-B ground radio station. Try `skymast demo`."""
