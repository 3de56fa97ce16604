"""Where the GNSS receiver is, and what to assume of it."""

from typing import Annotated, Literal

from msgspec import Meta

from firmware.settings import SettingError, Settings

_Name = Annotated[str, Meta(min_length=1, max_length=255, pattern=r"^[^\x00-\x1f]*\Z")]


class GnssSettings(Settings, frozen=True, kw_only=True):
    driver: Literal["simulated", "gpsd", "serial"] = "simulated"
    # A label that crossed a network could be late by any amount, so gpsd is always local.
    gpsd_port: Annotated[int, Meta(ge=1, le=65_535)] = 2947
    device: _Name | None = None
    baud: Annotated[int, Meta(ge=4800, le=921_600)] = 9600  # the first that is tried
    configure: bool = True  # whether the serial driver may write to the receiver
    earliest_year: Annotated[int, Meta(ge=2000, le=2079)] = 2015
    latest_year: Annotated[int, Meta(ge=2000, le=2079)] = 2079
    # GPS sends the UTC offset every 12.5 minutes.
    utc_wait_s: Annotated[int, Meta(ge=0, le=3600)] = 780
    pps_device: _Name | None = None
    pps_chip: _Name | None = None
    pps_line: Annotated[int, Meta(ge=0, le=1023)] | None = None

    chrony_socket: _Name | None = None

    def __post_init__(self) -> None:
        if self.driver == "serial" and self.device is None:
            remedy = "`skymast provision` fills in the board's; on USB it is often /dev/ttyACM0"
            raise SettingError("device", f"the serial driver needs one: {remedy}")
        if self.latest_year < self.earliest_year:
            raise SettingError("latest_year", "it is before earliest_year")
        if self.pps_device is not None and self.pps_chip is not None:
            raise SettingError("pps_chip", "give either this or pps_device")
        if (self.pps_chip is None) != (self.pps_line is None):
            raise SettingError("pps_line", "pps_chip and pps_line go together")
