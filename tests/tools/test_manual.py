"""The generated pages are current and complete, the links work, and each check can fail."""

from pathlib import Path
from typing import Annotated, Literal

import click
import pytest
from msgspec import Meta, field

from firmware.settings import Settings
from tools.manual import commands, links, settings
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
    @click.option("--quiet", is_flag=True, help="[default: off]")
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


@pytest.mark.slow
def test_every_link_leads_somewhere_and_every_page_is_reached():
    assert links.problems(CHECKOUT) == []


def test_each_kind_of_broken_link_is_found(tmp_path):
    files = {
        "README.md": "[a](docs/a.md#the-1090-table) [b](docs/a.md#gone) ![c](docs/c.png)\n"
        "[out](https://example.org/) `[code](x.md)`\n```\n[code](y.md)\n```\n",
        "docs/a.md": "## The `[1090]` table\n## Twice\n## Twice\n[d](#twice-1) [e](#twice-2)\n",
        "docs/alone.md": "[a](a.md) [itself](alone.md)\n",
        "station/x.py": "# See docs/a.md#twice, and docs/moved.md.\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert links.problems(tmp_path) == [
        "README.md: docs/a.md#gone: no such heading",
        "README.md: docs/c.png: no such file",
        "docs/a.md: #twice-2: no such heading",
        "station/x.py: docs/moved.md: no such file",
        "docs/alone.md: no chain of links leads here from the README",
    ]
