"""The generated pages are current and complete, and each check of them can fail."""

from pathlib import Path
from typing import Annotated, Literal

import click
import pytest
from msgspec import Meta, field

from firmware.settings import Settings
from tools.manual import commands, settings
from tools.manual.markdown import Page
from tools.manual.pages import CHECKOUT, PAGES, generate


@pytest.mark.slow
@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_current_and_describes_everything(name):
    page = generate(name)
    current = (CHECKOUT / name).read_text("utf-8") == page.text()
    assert current, f"{name} is stale: run `make manual`, or `python -m tools.manual`"
    assert page.undescribed == [], "each needs a docstring after its field, or a click help"


class Device(Settings, frozen=True, kw_only=True):
    serial: str
    """Which one | if any."""


class Radio(Device, frozen=True, kw_only=True):
    """One radio. It has a gain."""

    gain_db: Annotated[float, Meta(ge=-20, le=12_000)] = 0.5
    """How much
    gain."""
    bands: Annotated[frozenset[Literal["l", "s"]], Meta(min_length=1)] = frozenset("sl")
    log: Path | None = None
    """Where to log."""


class File(Settings, frozen=True, kw_only=True):
    es: Radio = field(name="1090")
    spares: tuple[Radio, ...] = ()
    """Spare radios."""
    device: Device | None = None


def test_a_setting_is_shown_with_its_limits_default_and_meaning():
    settings.describe(page := Page(), File)
    lines = page.text().splitlines()
    assert {
        "| [`[1090]`](#1090) | One radio. |",
        "| [`[[spares]]`](#spares) | Spare radios. |",
        "This table is required.",
        r"| `serial` | text | required | Which one \| if any. |",
        "| `gain_db` | number, \N{MINUS SIGN}20 to 12,000 | `0.5` | How much gain. |",
        '| `bands` | list of at least 1 (each: `"l"` or `"s"`) | `["l", "s"]` |  |',
        "| `log` | path | not set | Where to log. |",
        "It has the same keys as [`[1090]`](#1090).",
    } <= set(lines)
    assert page.undescribed == [f"{__name__}.Radio.bands", f"{__name__}.Device"]


def test_a_command_is_shown_with_its_options_and_what_lacks_help_is_named():
    @click.command()
    @click.argument("file")
    @click.argument("name")
    @click.option("--days", type=click.IntRange(1, 9), default=7, help="How long.")
    @click.option("--link", type=click.Choice(["uat", "1090"]), help="Which.  [default: both]")
    @click.option("--quiet", is_flag=True)
    def send(**_):
        """Send FILE."""

    commands.describe(page := Page(), {"pki": click.Group(commands=[send])})
    assert {
        "### `skymast pki send`",
        "    skymast pki send [OPTIONS] FILE NAME",
        "| `--days N` | `7` | How long. Range: 1 to 9. |",
        "| `--link CHOICE` | both | Which. Choices: `uat` or `1090`. |",
    } <= set(page.text().splitlines())
    assert page.undescribed == ["skymast pki", "skymast pki send NAME", "skymast pki send --quiet"]
