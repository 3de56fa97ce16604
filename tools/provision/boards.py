"""Fills in what a board's profile knows, so that a site's file names no device."""

from board.profiles import Profile
from station.common.errors import InputError
from tools.provision.site import SiteConfig, Tables

_PPS_KEYS = ("pps_device", "pps_chip", "pps_line")


def on_board(site: SiteConfig, profile: Profile) -> SiteConfig:
    """The site's own values stand. Nothing is added for a device that the site does not use."""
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
    return site.with_defaults(defaults)


def _gnss(site: SiteConfig, profile: Profile, real_radio: bool) -> Tables:
    usual = "gpsd" if profile.system == "debian" else "serial"  # only the image brings gpsd
    driver = site.get("gnss", "driver") or (usual if real_radio else "simulated")
    if not profile.gnss or driver == "simulated":
        return {}
    gnss = {"driver": driver, **profile.station_defaults()["gnss"]}
    unwanted = ["device", "baud"] if driver != "serial" else []
    if any(site.get("gnss", key) is not None for key in _PPS_KEYS):
        unwanted += _PPS_KEYS
    return {key: value for key, value in gnss.items() if key not in unwanted}
