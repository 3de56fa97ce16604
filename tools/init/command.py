"""`skymast init`: its options, its questions, and what it says afterwards."""

import shlex
import signal
import socket
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from firmware.site import SiteSettings, name_problem
from station.common.errors import InputError
from station.common.text import printable
from tools.extras import needing
from tools.position import CommandWithPosition, Position, PositionType, in_words
from tools.verify.standard import CHANNELS_OF_SITE_ID

if TYPE_CHECKING:
    from tools.init.folder import Plan

_PORTS = 7978, 8978
_LIVE_QUESTION = "Download live weather from the public US services whenever the central runs?"


def _name(text: str) -> str:
    if problem := name_problem(text.strip()):
        raise click.BadParameter(problem)
    return text.strip()


@click.command(cls=CommandWithPosition)
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(path_type=Path))
@click.option("--name", type=_name, metavar="NAME", help='The station\'s name: "Memphis Intl".')
@click.option(
    "--at",
    "position",
    type=PositionType(),
    help="Where the station is: 35.04,-89.98, or 35 02.5 N, 89 58.6 W.",
)
@click.option(
    "--site-id",
    type=click.IntRange(1, 15),
    default=12,
    show_default=True,
    help="It decides the channels and the tier: 1 to 4 surface, 7 to 9 low, 10 to 12 medium, "
    "13 to 15 high.",
)
@click.option(
    "--live-weather/--sample-weather",
    default=None,
    help="Have the central download weather from the public US services, or make it up.  "
    "[default: made up]",
)
@click.option(
    "--free-ports",
    is_flag=True,
    help="Use ports that are free now in place of 7978 and 8978, as a second station must.",
)
def init(
    folder: Path,
    name: str | None,
    position: Position | None,
    site_id: int,
    live_weather: bool | None,
    free_ports: bool,
) -> None:
    """Set up a station and its central, with made-up traffic and weather.

    DIR, by default the current folder, gets their settings, their certificates, a scenario and
    sample weather. Nothing is overwritten, and nothing is contacted. On a terminal it asks for a
    name and a position that are missing.
    """
    from tools.init.folder import Plan, check_vacant, write_folder

    if site_id not in CHANNELS_OF_SITE_ID:
        raise InputError(f"--site-id: {site_id} is reserved, and has no channels; take 7, 8 or 9")
    check_vacant(folder)
    if name is None or position is None:
        if not (sys.stdin and sys.stdin.isatty()):
            missing = ["--name NAME"] * (name is None) + ["--at LAT,LON"] * (position is None)
            raise InputError(f"give {' and '.join(missing)}, since there is no terminal to ask on")
        name = name or click.prompt("The station's name", value_proc=_name)
        position = position or click.prompt("Its latitude and longitude", type=PositionType())
        if live_weather is None and find_spec("httpx"):
            live_weather = click.confirm(_LIVE_QUESTION)
    if live_weather:
        with needing("central", "--live-weather"):
            import httpx  # noqa: F401

    site = SiteSettings(name=name, latitude=position[0], longitude=position[1], site_id=site_id)
    port, page_port = _free_ports() if free_ports else _PORTS
    plan = Plan(
        site=site,
        channels=CHANNELS_OF_SITE_ID[site_id],
        port=port,
        page_port=page_port,
        live_weather=bool(live_weather),
    )
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it is undone
    try:
        write_folder(folder, plan, datetime.now(UTC))
    finally:
        signal.signal(signal.SIGTERM, before)
    click.echo("\n".join(_account(folder, plan)))


def _free_ports() -> tuple[int, int]:
    with (
        socket.create_server(("127.0.0.1", 0)) as first,
        socket.create_server(("127.0.0.1", 0)) as second,
    ):
        return first.getsockname()[1], second.getsockname()[1]


def _account(folder: Path, plan: "Plan") -> Iterator[str]:
    from tools.central.weather.sample import can_draw_radar
    from tools.monitor.basemap.sheets import missing_data

    site, channels = plan.site, ", ".join(map(str, plan.channels))
    yield f"{site.name} is set up at {in_words((site.latitude, site.longitude))}."
    yield f"Site id {site.site_id}, {site.tier} tier, channels {channels}.\n"
    yield "  station.toml     the station, on a simulated radio: nothing is transmitted"
    yield "  central.toml     the central that feeds it"
    yield "  pki/             certificates for TLS between the two; keep ca.key private"
    yield "  flights.toml     made-up aircraft"
    if plan.live_weather:
        yield "  weather/         live weather, which the central will download; it covers the US"
    else:
        yield "  sample-weather/  made-up weather; central.toml says how to get live weather"
        if not can_draw_radar():
            yield "\nThe weather has no radar picture, which needs Skymast's extra 'central'."
    if problem := missing_data():
        yield f"\n{problem}"
    where = f"./{folder}" if str(folder).startswith("-") else str(folder)
    words = ["skymast", "up", *[where] * (folder != Path()), "--open"]
    yield f"\nNext, run both and watch:\n  {printable(shlex.join(words), 4096)}"
