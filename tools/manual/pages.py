"""The generated pages of docs/reference: their introductions, and what each describes."""

from collections.abc import Callable
from pathlib import Path

from station import config as station
from tools.central import config as central
from tools.central.scenario.flights import ScenarioFile
from tools.manual import commands, settings
from tools.manual.markdown import Page

CHECKOUT = Path(__file__).resolve().parents[2]

_NOTATION = """\
A key or table that is not marked as required may be left out. An unknown key is an error. A
key's name ends in its unit, such as `_s` for seconds, `_ns` for nanoseconds and `_nm` for nautical
miles. A relative path is taken from the folder that holds the file. An address is `"host:port"`,
`"[ipv6]:port"`, or a bare port number, which means that port on 127.0.0.1."""


def _station_settings(page: Page) -> None:
    page.add(
        "# Station settings",
        "This page lists every key of `station.toml`. [Configuration](configuration.md) has an\n"
        "example, and says how the file is checked and reloaded.",
        _NOTATION,
    )
    settings.describe(page, station.Config)


def _central_settings(page: Page) -> None:
    page.add(
        "# Central settings",
        "This page lists every key of `central.toml` and of a [scenario file](#a-scenario-file).\n"
        "[The central](central.md) says how they are used.",
        _NOTATION,
    )
    settings.describe(page, central.Config)
    page.add("## A scenario file", "This is the file that `file` in `[scenario]` names.")
    settings.describe(page, ScenarioFile, level=3)


def _commands(page: Page) -> None:
    page.add(
        "# Commands",
        "This page lists every `skymast` command and option. `-h` or `--help` prints the same for\n"
        "one command, and `skymast --version` prints the version.\n"
        "[Operating a station](console.md) covers exit codes, output for programs, permissions\n"
        "and the serial console.",
    )
    commands.describe(page, commands.of_checkout(CHECKOUT))


PAGES: dict[str, Callable[[Page], None]] = {
    "docs/reference/settings.md": _station_settings,
    "docs/reference/central-settings.md": _central_settings,
    "docs/reference/commands.md": _commands,
}


def generate(name: str) -> Page:
    page = Page()
    PAGES[name](page)
    return page
