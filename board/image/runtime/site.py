"""Applies the station's settings to the system: host name, firewall, gpsd and FPGA bitstream.

Run as a program after a reload, it updates only the firewall.
"""

import codecs
import gzip
import ipaddress
import re
import socket
import subprocess
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from board.image.runtime import CONFIG_FOLDER, SETTINGS, kernel_argument, run
from board.profiles import Profile, load_profile

Tables = dict[str, Any]

_LISTENERS = {
    "central": ("listen",),
    "page": ("listen",),
    "feeds": ("dump978", "beast", "avr", "basestation", "http"),
}
_BITSTREAMS = (CONFIG_FOLDER / "skymast.bit", Path("/usr/share/skymast/skymast.bit"))
_GPSD_OPTIONS = Path("/run/skymast-gpsd")


def apply() -> None:
    for step in (_name_host, _open_ports, _arrange_gpsd, _load_fpga):
        with logging_errors():
            step(read_settings(SETTINGS))


@contextmanager
def logging_errors() -> Iterator[None]:
    """Log an error and continue. The station still starts, and reports whatever it lacks."""
    try:
        yield
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        print(f"Carrying on after: {error}")


def read_settings(path: Path) -> Tables:
    """The station has checked the file, which may be saved in any of the ways that it reads."""
    data = path.read_bytes()
    data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return tomllib.loads(re.sub(r"\r\n?", "\n", text))


def host_name(settings: Tables) -> str:
    name = re.sub("[^a-z0-9]+", "-", settings["station"]["name"].lower())
    return name[:63].strip("-") or "skymast"


def public_ports(settings: Tables) -> list[int]:
    """The ports on which the station listens on an address other than loopback."""
    given = (settings.get(table, {}).get(key) for table, keys in _LISTENERS.items() for key in keys)
    addresses = (str(each).strip().rpartition(":") for each in given if each is not None)
    return sorted({int(port) for host, _, port in addresses if not _is_loopback(host)} - {0})


def gpsd_options(settings: Tables, profile: Profile) -> str | None:
    """None if gpsd must not run: with the serial driver, it would take the receiver's bytes."""
    gnss = settings.get("gnss", {})
    device = gnss.get("device") or (profile.gnss and profile.gnss.device)
    if _driver(gnss) != "gpsd" or not device:
        return None
    # gpsd 3.22's --port takes no argument, whatever its help says.
    speed = f"-s {gnss['baud']} " if "baud" in gnss else ""
    return f"-S {gnss.get('gpsd_port', 2947)} {speed}{device}"


def _driver(table: Tables) -> str:
    """The station takes a choice in any case, and with spaces, hyphens or underscores."""
    return re.sub(r"[\s_-]", "", str(table.get("driver", ""))).lower()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host in ("", "localhost")


def _name_host(settings: Tables) -> None:
    socket.sethostname(host_name(settings))


def _open_ports(settings: Tables) -> None:
    adding = (f"add element inet filter station {{ {port} }}\n" for port in public_ports(settings))
    run("nft", "--file", "-", given="flush set inet filter station\n" + "".join(adding))


def _arrange_gpsd(settings: Tables) -> None:
    options = gpsd_options(settings, load_profile(kernel_argument("skymast.board") or ""))
    wanted = f"OPTIONS={options}\n" if options else ""
    if wanted != (_GPSD_OPTIONS.read_text() if _GPSD_OPTIONS.exists() else ""):
        _GPSD_OPTIONS.write_text(wanted)
        run("systemctl", "restart" if options else "stop", "gpsd.service")


def _load_fpga(settings: Tables) -> None:
    """Load the FPGA's RAM, so that the gateware is updated and rolled back with the software."""
    if _driver(settings.get("radio", {})) != "fpga":
        return
    bitstream = next(path for path in _BITSTREAMS if path.exists())
    if run("timeout", "60", "openFPGALoader", "--quiet", "--board", "ulx3s", bitstream):
        print(f"{bitstream} was not loaded. Is the FPGA's USB port US1 plugged in?")
    else:
        print(f"Loaded {bitstream} into the FPGA.")


if __name__ == "__main__":
    with logging_errors():
        _open_ports(read_settings(SETTINGS))
