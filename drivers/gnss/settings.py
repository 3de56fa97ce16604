"""Where the GNSS receiver is, and what to assume of it."""

from typing import Annotated, Literal

from msgspec import Meta

from firmware.settings import SettingError, Settings

_Name = Annotated[str, Meta(min_length=1, max_length=255, pattern=r"^[^\x00-\x1f]*\Z")]


class GnssSettings(Settings, frozen=True, kw_only=True):
    """The GNSS receiver, which gives the station its [time](time.md)."""

    driver: Literal["simulated", "gpsd", "serial"] = "simulated"
    """How the receiver is read: on a serial port or through gpsd. Both drivers keep trying if the
    receiver or daemon goes away."""
    # A label that crossed a network could be late by any amount, so gpsd is always local.
    gpsd_port: Annotated[int, Meta(ge=1, le=65_535)] = 2947
    """gpsd's port on 127.0.0.1. Give gpsd only one receiver."""
    device: _Name | None = None
    """The serial port. The serial driver requires it."""
    baud: Annotated[int, Meta(ge=4800, le=921_600)] = 9600
    """The baud rate to try first. The driver then tries the other usual rates."""
    configure: bool = True
    """Whether the serial driver may write to the receiver, to turn on the messages it needs."""
    earliest_year: Annotated[int, Meta(ge=2000, le=2079)] = 2015
    """An earlier date is moved forward by steps of 1,024 weeks, or refused. The default corrects
    GPS week rollovers until August 2034."""
    latest_year: Annotated[int, Meta(ge=2000, le=2079)] = 2079
    """A later date is moved back by steps of 1,024 weeks, or refused."""
    # GPS sends the UTC offset every 12.5 minutes.
    utc_wait_s: Annotated[int, Meta(ge=0, le=3600)] = 780
    """If the receiver does not say whether it knows the UTC offset, the station waits for this many
    seconds of valid fixes before it trusts the time."""
    pps_device: _Name | None = None
    """The kernel's PPS device, such as `"/dev/pps-gpio"`, for [host PPS](time.md#host-pps)."""
    pps_chip: _Name | None = None
    """In place of `pps_device`: the label of a GPIO chip, as `gpiodetect` shows it."""
    pps_line: Annotated[int, Meta(ge=0, le=1023)] | None = None
    """The line of `pps_chip` that carries 1PPS."""

    chrony_socket: _Name | None = None
    """The path of chrony's SOCK reference clock, through which the station sets the system clock.
    If it is not set, `$SKYMAST_CHRONY_SOCKET` is used."""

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
