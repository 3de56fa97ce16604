"""Writes a new station's folder: all of it, or nothing."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from string import Template

from msgspec import Struct

from firmware.site import SiteSettings
from station.common.config_option import CENTRAL_FILE, STATION_FILE
from station.common.errors import InputError
from station.pki import authority
from tools.central.scenario.sample import sample_flights
from tools.central.weather.sample import write_sample_folder

FLIGHTS, PKI, SAMPLE_WEATHER, LIVE_WEATHER = "flights.toml", "pki", "sample-weather", "weather"

_STATE = "state"
_CA_DAYS, _PARTY_DAYS = 7300, 730  # as `skymast pki` gives
_AIRCRAFT, _CORNERS = 15, 24
_SAMPLE_KEYS = f"""\
# Made-up weather. The central keeps it current, and does not send it to a real radio.
folder = "{SAMPLE_WEATHER}"
# For live weather from the public US services, make the folder "{LIVE_WEATHER}", and use instead:
# folder = "{LIVE_WEATHER}"
# fetch.public = true"""
_LIVE_KEYS = f"""\
folder = "{LIVE_WEATHER}"
fetch.public = true  # while it runs, the central downloads from the public US services"""
_FLIGHTS_HEADING = """\
# Made-up aircraft, which fly in circles round the station. Restart the central after a change.
# A station sends only the traffic that is near a client: an aircraft with adsb_out and adsb_in.
# Each point of a route is [latitude, longitude, altitude in feet].

format = 1
start = {start:%Y-%m-%dT%H:%M:%SZ}  # so that they fly on through a restart

"""


class Plan(Struct, frozen=True, kw_only=True):
    site: SiteSettings
    channels: tuple[int, ...]
    port: int
    page_port: int
    live_weather: bool


def check_vacant(folder: Path) -> None:
    """Raise `InputError` if the folder holds anything that a new station would write or adopt."""
    names = (STATION_FILE, CENTRAL_FILE, FLIGHTS, PKI, SAMPLE_WEATHER, LIVE_WEATHER, _STATE)
    if os.path.lexists(folder) and not os.path.isdir(folder):  # noqa: PTH112 - it never raises
        raise InputError(f"{folder}: is not a folder")
    if taken := [str(name) for name in names if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder}: already has {', '.join(taken)}, and init overwrites nothing; "
            "name a new folder"
        )


def write_folder(folder: Path, plan: Plan, now: datetime) -> None:
    try:
        with _staging(folder) as draft:
            _write(draft, plan, now)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; nothing was written") from None


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, and then move its contents into `folder`. Any failure undoes all."""
    check_vacant(folder)
    with ExitStack() as undo:
        for each in reversed((folder, *folder.parents)):
            if not each.exists():
                each.mkdir()
                undo.callback(_remove_if_empty, each)
        draft = Path(tempfile.mkdtemp(prefix=".init-", dir=folder))
        undo.callback(shutil.rmtree, draft, ignore_errors=True)
        yield draft
        check_vacant(folder)
        # Commands look for the station's file, so it comes last.
        for each in sorted(draft.iterdir(), key=lambda path: path.name == STATION_FILE.name):
            undo.callback(each.rename(folder / each.name).rename, each)
        draft.rmdir()
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _write(folder: Path, plan: Plan, now: datetime) -> None:
    site = plan.site
    place = site.latitude, site.longitude
    values = {
        "name": site.name,
        "latitude": f"{site.latitude:.8g}",
        "longitude": f"{site.longitude:.9g}",
        "site_id": site.site_id,
        "tier": site.tier,
        "channels": list(plan.channels),
        "port": plan.port,
        "page_port": plan.page_port,
        "flights": FLIGHTS,
        "weather": _LIVE_KEYS if plan.live_weather else _SAMPLE_KEYS,
        **_write_certificates(folder, site.name, now),
    }
    for name in (STATION_FILE, CENTRAL_FILE):
        template = Template(Path(__file__).with_name(f"{name}.in").read_text("utf-8"))
        (folder / name).write_text(template.substitute(values), "utf-8")
    flights = _FLIGHTS_HEADING.format(start=now) + sample_flights(place, _AIRCRAFT, _CORNERS)
    (folder / FLIGHTS).write_text(flights, "utf-8")
    if plan.live_weather:
        (folder / LIVE_WEATHER).mkdir()
    else:
        write_sample_folder(folder / SAMPLE_WEATHER, place, now.timestamp())


def _write_certificates(folder: Path, name: str, now: datetime) -> dict[str, str]:
    """Return what the two configurations need to know of them."""
    pki, central = folder / PKI, "central-1" if name.lower() == "central" else "central"
    authority.create(pki, "skymast", _CA_DAYS, now)
    issuer = authority.Authority(pki)
    issuer.issue("station", name, _PARTY_DAYS, now)
    issuer.issue("central", central, _PARTY_DAYS, now)
    paths = {"ca": authority.paths(pki, authority.CA)[0]}
    for role, party in (("station", name), ("central", central)):
        paths[f"{role}_certificate"], paths[f"{role}_key"] = authority.party_paths(pki, party)
    return {"central_name": central} | {key: f"{PKI}/{path.name}" for key, path in paths.items()}
