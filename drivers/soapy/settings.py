"""What the settings of every SoapySDR device have in common."""

from typing import Annotated, Literal

from msgspec import Meta

from firmware.settings import SettingError, Settings

# Not UHD's "internal", which is a pulse made from the device's own clock.
PpsSource = Literal["external", "gpsdo"]
_Name = Annotated[str, Meta(pattern=r"^[ -~]{1,40}\Z")]


class DeviceSettings(Settings, frozen=True, kw_only=True):
    """The keys that SoapySDR transmitters and receivers share."""

    device: Annotated[str, Meta(pattern=r"^[ -~]{0,400}\Z")] = ""
    """SoapySDR's arguments, which must name a driver, as in `"driver=uhd,serial=3164A1B"`."""
    antenna: _Name | None = None
    """The antenna port, by SoapySDR's name. If it is not set, the device chooses."""
    clock_source: _Name | None = None
    """The frequency reference, by SoapySDR's name, such as `"external"`. If it is not set, the
    device chooses."""

    def require_module(self) -> None:
        """Without a name SoapySDR would try every module, and some search the network."""
        if not module_of(self.device):
            raise SettingError("device", 'must name a SoapySDR driver, as in "driver=rtlsdr"')


def module_of(arguments: str) -> str:
    """The driver that an argument string names, read as SoapySDR reads it; empty if none."""
    pairs = (item.partition("=") for item in arguments.partition("\0")[0].split(","))
    return {key.strip(): value.strip() for key, _, value in pairs}.get("driver", "")
