"""Which devices transmit, and how."""

from typing import Annotated

from msgspec import Meta, field

from drivers.soapy.settings import DeviceSettings, PpsSource
from firmware.link import Link
from firmware.settings import SettingError, Settings


class TransmitterSettings(DeviceSettings, frozen=True, kw_only=True):
    """The device must be able to latch 1PPS, as a USRP can."""

    gain_db: Annotated[float, Meta(ge=-20, le=120)] = 0
    """The device's transmit gain. It is not a calibrated power."""
    pps_source: PpsSource = "external"
    """Where the device takes 1PPS from. Give both devices the same 1PPS."""

    def __post_init__(self) -> None:
        self.require_module()


class SdrSettings(Settings, frozen=True, kw_only=True):
    """Transmitting with [software-defined radios](sdr.md).

    Each link needs a device of its own, since the channels of one device share a tuner. Either link
    may be left out.
    """

    uat: TransmitterSettings | None = None
    """The SDR that transmits on UAT."""
    es: TransmitterSettings | None = field(default=None, name="1090")
    """The SDR that transmits on 1090 MHz."""
    hand_over_ms: Annotated[int, Meta(ge=10, le=100)] = 60
    """How long before its time a burst goes to the device. It cannot be recalled after that."""

    def __post_init__(self) -> None:
        if self.uat and self.es and self.uat.device == self.es.device:
            raise SettingError("1090", "needs a device of its own; name each by its serial")

    def transmitters(self) -> dict[Link, TransmitterSettings]:
        """UAT comes first, so its device supplies the counter: only UAT bursts have fixed slots."""
        return {link: s for link, s in ((Link.UAT, self.uat), (Link.ES, self.es)) if s}
