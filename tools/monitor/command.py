"""`skymast monitor`, and the parsing of its options."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from station.common.address import Address
from station.common.config_file import state_dir_of
from station.common.config_option import find_station
from station.common.errors import InputError
from station.common.file_warnings import FileWarnings
from station.formats.reader import iq_options
from tools.air import open_air
from tools.position import CommandWithPosition, PositionType

if TYPE_CHECKING:
    from tools.monitor.session import Connections

_PATH = click.Path(path_type=Path, readable=False)
_LIVE = ("config", "station", "dump978", "beast", "sdr_uat", "sdr_1090")
_NO_INPUT = """\
give either INPUT or something live. There is no station.toml in this folder.

  Your own station   skymast monitor --config station.toml  (skymast init makes one)
  An RTL-SDR         skymast monitor --sdr-uat driver=rtlsdr
  A decoder's feed   skymast monitor --dump978 30978 --beast 30005
  Made-up traffic    skymast demo --open"""


def _own_address(context: click.Context, option: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    if not re.fullmatch(r"(0x|~)?[0-9a-f]{6}", text.strip(), re.IGNORECASE):
        raise click.BadParameter("expected six hex digits, such as A66EF1")
    return int(text.strip()[-6:], 16)


def _airport(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    if text is not None and not re.fullmatch("[A-Za-z0-9]{3}", text):
        raise click.BadParameter("expected three characters, such as MEM")
    return text and text.upper()


def _finite(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("expected a number")
    return value


def _address(text: str | Address) -> Address:
    """A type for click, which reports its `ValueError`."""
    return Address.parse(str(text))


_ADDRESS: dict[str, Any] = {"type": _address, "metavar": "HOST:PORT"}

own_option = click.option(
    "--own", metavar="HEX", callback=_own_address, help="Own aircraft's address."
)
listen_option = click.option(
    "--listen", **_ADDRESS, default="127.0.0.1:8979", show_default=True, help="For the page."
)
open_option = click.option("--open", "open_page", is_flag=True, help="Open the page in a browser.")
gdl90_option = click.option(
    "--gdl90", **_ADDRESS, multiple=True, help="Send GDL 90 to an app. Repeatable."
)


@click.command(cls=CommandWithPosition)
@click.argument("path", metavar="[INPUT]", required=False, type=_PATH)
@click.option(
    "--config",
    metavar="FILE",
    type=_PATH,
    help="Watch what the station with this configuration sends.  "
    "[default, with no other input: $SKYMAST_CONFIG, or else ./station.toml]",
)
@click.option("--station", **_ADDRESS, help="Watch a station through a tunnel to its sent.sock.")
@own_option
@click.option(
    "--at",
    type=PositionType(),
    help="A fixed place to look from.  [default: the first station or target heard]",
)
@click.option(
    "--airport",
    metavar="XXX",
    callback=_airport,
    help="On the ground, go by this airport's surface service status.",
)
@click.option("--map", "map_path", metavar="FILE", type=_PATH, help="An airport map, as GeoJSON.")
@click.option("--dump978", **_ADDRESS, help="Listen to dump978's raw feed.")
@click.option("--beast", **_ADDRESS, help="Listen to a Beast feed.")
@click.option("--sdr-uat", metavar="DEVICE", help="Listen to UAT with an SDR: driver=rtlsdr")
@click.option("--sdr-1090", metavar="DEVICE", help="Listen to 1090 MHz with an SDR.")
@click.option("--gain", type=float, metavar="DB", help="The SDRs' gain.  [default: full]")
@iq_options
@click.option(
    "--speed",
    type=click.FloatRange(0.1, 10_000),
    metavar="TIMES",
    default=1,
    callback=_finite,
    help="Play INPUT this many times as fast.",
)
@listen_option
@open_option
@gdl90_option
@click.option("--record", metavar="DIR", type=_PATH, help="Record what is heard.")
@click.option("--summary", is_flag=True, help="Serve no page; print INPUT's last picture.")
@click.option("--json", "as_json", is_flag=True, help="Like --summary, but all of it, as JSON.")
def monitor(path: Path | None, summary: bool, as_json: bool, **given: Any) -> None:
    """Show what a pilot would see: traffic, weather and service status.

    INPUT is a log, a Beast file, a replay's folder, a recording, I/Q, or `-`.
    Without it, name a feed or an SDR, or else watch what your own station sends.
    """
    if path is None and all(given[name] is None for name in _LIVE):
        given["config"] = find_station()
    _check(path, summary or as_json, given)

    from tools.monitor import running, terminal
    from tools.monitor.live import Monitor
    from tools.monitor.picture import Viewpoint

    viewpoint = Viewpoint(own_address=given["own"], place=given["at"], airport=given["airport"])
    raw = {name: given[name] for name in ("link", "sample_format", "rate_hz")}
    air = open_air(path, **raw) if path else None
    connections, warnings = _connections(given), FileWarnings()
    if air and (summary or as_json):
        done = running.read_through(air, viewpoint, warnings.unreadable)
        click.echo(terminal.as_json(done) if as_json else "\n".join(terminal.lines(done)))
    else:
        live = Monitor(viewpoint, given["speed"])

        def announce() -> None:
            click.echo(f"The monitor is at {live.url} (Ctrl-C stops it)")
            if given["open_page"]:
                click.launch(live.url)

        running.show(live, air, connections, warnings.unreadable, announce)
    warnings.finish()


def _check(path: Path | None, is_at_once: bool, given: dict[str, Any]) -> None:
    is_live = any(given[name] is not None for name in _LIVE)
    if not is_live and path is None:
        raise click.UsageError(_NO_INPUT)
    if is_live and path is not None:
        raise click.UsageError("give either INPUT, or a station, a feed or an SDR")
    if given["config"] and given["station"]:
        raise click.UsageError("give either --config or --station")
    if is_live and (is_at_once or given["speed"] != 1):
        raise click.UsageError("--summary, --json and --speed need an INPUT")
    if is_at_once and (given["gdl90"] or given["record"]):
        raise click.UsageError("--gdl90 and --record do not go with --summary or --json")
    if path and not path.exists() and str(path) != "-":
        raise InputError(f"{path}: No such file or directory")


def _connections(given: dict[str, Any]) -> "Connections":
    from drivers.receiver import ReceiverSettings
    from firmware.link import Link
    from station.common.validation import convert
    from station.formats.sent_stream import SOCKET
    from tools.monitor.airport_map import read_airport_map
    from tools.monitor.session import Connections

    sdrs = {}
    for link in Link:
        if (device := given[f"sdr_{link}"]) is not None:
            table = {"driver": "soapy", "device": device, "gain_db": given["gain"]}
            try:
                sdrs[link] = convert(table, ReceiverSettings)
            except ValueError as error:
                raise InputError(f"--sdr-{link}: {error}") from None
    feeds: dict[Link, Address | None] = {Link.UAT: given["dump978"], Link.ES: given["beast"]}
    return Connections(
        listen=given["listen"],
        airport_map=read_airport_map(given["map_path"]) if given["map_path"] else [],
        station=state_dir_of(given["config"]) / SOCKET if given["config"] else given["station"],
        feeds={link: address for link, address in feeds.items() if address},
        sdrs=sdrs,
        gdl90=given["gdl90"],
        record=given["record"],
    )
