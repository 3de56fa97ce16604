"""One site's settings, read from a TOML file or a CSV row, and completed from a board profile."""

import tomllib
from pathlib import Path
from typing import Any

import tomlkit
from msgspec import Struct, structs

from board.profiles import Profile
from station.common.config_file import read_toml
from station.common.errors import InputError
from station.common.spelling import respelled, type_of
from station.config import Config
from station.firstboot.card import check_settings, plain_text

Tables = dict[str, Any]
_PPS_KEYS = ("pps_device", "pps_chip", "pps_line")
_PI_OS_PORTS = ("/dev/serial0", "/dev/serial1")


class SiteConfig(Struct, frozen=True, kw_only=True):
    """Error messages name `where`, paths are relative to `home`, and `text` keeps the comments."""

    tables: Tables
    where: str
    home: Path
    text: str = ""

    @classmethod
    def read(cls, path: Path) -> "SiteConfig":
        tables = respelled(read_toml(path), type_of(Config))
        if "\ufffd" in repr(tables):
            raise InputError(f"{path}: a value has a character that is not UTF-8; save it as UTF-8")
        return cls(tables=tables, where=str(path), home=path, text=plain_text(path))

    def get(self, *keys: str) -> Any:
        """The unchecked value at this path of keys, or None."""
        value: Any = self.tables
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def with_defaults(self, defaults: Tables) -> "SiteConfig":
        return structs.replace(self, tables=_merged(self.tables, defaults, replace=False))

    def with_values(self, values: Tables) -> "SiteConfig":
        values = respelled(values, type_of(Config))
        return structs.replace(self, tables=_merged(self.tables, values, replace=True))

    def check(self) -> Config:
        return check_settings(self.tables, self.where, self.home)

    def toml(self) -> str:
        document = tomlkit.parse(self.text)
        _edit(document, self.tables)
        text = tomlkit.dumps(document)
        try:
            if tomllib.loads(text) == self.tables:
                return text
        except tomllib.TOMLDecodeError:
            pass
        return tomlkit.dumps(self.tables)  # some mixes of dotted keys and tables take no edit


def _merged(tables: Tables, more: Tables, replace: bool) -> Tables:
    merged = dict(tables)
    for key, value in more.items():
        if isinstance(value, dict) and key in tables:
            if isinstance(tables[key], dict):  # else the check will object to it
                merged[key] = _merged(tables[key], value, replace)
        elif replace or key not in tables:
            merged[key] = value
    return merged


def _edit(document: Any, tables: Tables) -> None:
    for key, value in tables.items():
        if isinstance(value, dict) and key in document:
            _edit(document[key], value)
        elif key not in document or document[key] != value:
            document[key] = value


def with_board_defaults(site: SiteConfig, profile: Profile) -> SiteConfig:
    """Fill in the devices from a board's profile, so that a site's file need name none.

    The site's own values take precedence. Nothing is added for a device that the site does not use.
    """
    known = profile.station_defaults()
    defaults: Tables = {}
    radio = site.get("radio", "driver") or "simulated"
    if radio == "fpga" and "radio" in known:
        defaults["radio"] = known["radio"]
    # An inhibit switch that nobody has wired would silence a trial on the simulated radio.
    if radio != "simulated" and "panel" in known and site.get("panel") is None:
        defaults["panel"] = known["panel"]
    if "realtime" in known:
        defaults["realtime"] = known["realtime"]
    if profile.system == "debian":  # a vendor's system has its own login there
        defaults["console"] = {"port": profile.console.device}
    if gnss := _gnss(site, profile, real_radio=radio != "simulated"):
        defaults["gnss"] = gnss
    if site.get("gnss", "device") == profile.console.device:
        cause = f"{profile.console.device} is this board's console; each needs its own UART"
        raise InputError(f"{site.where}: gnss.device: {cause}")
    if profile.system == "debian" and profile.gnss and site.get("gnss", "device") in _PI_OS_PORTS:
        cause = f"only Raspberry Pi OS has that name; leave it out to get {profile.gnss.device}"
        raise InputError(f"{site.where}: gnss.device: {cause}")
    return site.with_defaults(defaults)


def _gnss(site: SiteConfig, profile: Profile, real_radio: bool) -> Tables:
    wants_gpsd = profile.system == "debian" and site.get("gnss", "gpsd_port") is not None
    usual = "gpsd" if wants_gpsd else "serial"
    driver = site.get("gnss", "driver") or (usual if real_radio else "simulated")
    if not profile.gnss or driver == "simulated":
        return {}
    gnss = {"driver": driver, **profile.station_defaults()["gnss"]}
    unwanted = ["device", "baud"] if driver != "serial" else []
    if any(site.get("gnss", key) is not None for key in _PPS_KEYS):
        unwanted += _PPS_KEYS
    return {key: value for key, value in gnss.items() if key not in unwanted}
