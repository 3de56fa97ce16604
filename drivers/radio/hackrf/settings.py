"""Which HackRFs transmit, and how."""

import re
from typing import Annotated

from msgspec import Meta, field

from firmware.link import Link
from firmware.settings import SettingError, Settings


class HackrfDeviceSettings(Settings, frozen=True, kw_only=True):
    serial: str
    gain_db: Annotated[int, Meta(ge=0, le=47)] = 0
    amplifier: bool = False

    def __post_init__(self) -> None:
        if not re.fullmatch("[0-9a-fA-F]{4,32}", self.serial):
            cause = "must be the last 4 to 32 hexadecimal digits that `hackrf_info` prints"
            raise SettingError("serial", cause)


class HackrfSettings(Settings, frozen=True, kw_only=True):
    """A device for each link. Each is triggered afresh every `retrigger_s`."""

    uat: HackrfDeviceSettings | None = None
    es: HackrfDeviceSettings | None = field(default=None, name="1090")
    retrigger_s: Annotated[int, Meta(ge=10, le=3600)] = 300

    def __post_init__(self) -> None:
        if self.uat and self.es:
            shorter, longer = sorted((self.uat.serial.lower(), self.es.serial.lower()), key=len)
            if longer.endswith(shorter):
                raise SettingError("1090", "needs a HackRF of its own, with another serial")

    def transmitters(self) -> dict[Link, HackrfDeviceSettings]:
        """UAT comes first, so its device supplies the counter."""
        return {link: s for link, s in ((Link.UAT, self.uat), (Link.ES, self.es)) if s}
