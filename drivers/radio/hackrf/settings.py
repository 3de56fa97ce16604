"""Which HackRFs transmit, and how."""

import re
from typing import Annotated

from msgspec import Meta, field

from firmware.link import Link
from firmware.settings import SettingError, Settings


class HackrfDeviceSettings(Settings, frozen=True, kw_only=True):
    """The device needs 1PPS and a 10 MHz reference."""

    serial: str
    """The last 4 to 32 hexadecimal digits of the serial number that `hackrf_info` prints."""
    gain_db: Annotated[int, Meta(ge=0, le=47)] = 0
    """The transmit gain. It is not a calibrated power."""
    amplifier: bool = False
    """Whether to turn on the HackRF's own RF amplifier."""

    def __post_init__(self) -> None:
        if not re.fullmatch("[0-9a-fA-F]{4,32}", self.serial):
            cause = "must be the last 4 to 32 hexadecimal digits that `hackrf_info` prints"
            raise SettingError("serial", cause)


class HackrfSettings(Settings, frozen=True, kw_only=True):
    """Transmitting with the [HackRF One](hackrf.md).

    Each link needs a device of its own. Either link may be left out.
    """

    uat: HackrfDeviceSettings | None = None
    """The HackRF that transmits on UAT."""
    es: HackrfDeviceSettings | None = field(default=None, name="1090")
    """The HackRF that transmits on 1090 MHz."""
    retrigger_s: Annotated[int, Meta(ge=10, le=3600)] = 300
    """How often the stream of samples is aligned to 1PPS again. Each time, about 0.3 s of bursts
    are lost."""

    def __post_init__(self) -> None:
        if self.uat and self.es:
            shorter, longer = sorted((self.uat.serial.lower(), self.es.serial.lower()), key=len)
            if longer.endswith(shorter):
                raise SettingError("1090", "needs a HackRF of its own, with another serial")

    def transmitters(self) -> dict[Link, HackrfDeviceSettings]:
        """UAT comes first, so its device supplies the counter."""
        return {link: s for link, s in ((Link.UAT, self.uat), (Link.ES, self.es)) if s}
