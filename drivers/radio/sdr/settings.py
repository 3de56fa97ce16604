"""Which devices transmit, and how."""

from typing import Annotated

from msgspec import Meta, field

from drivers.soapy.settings import DeviceSettings, PpsSource
from firmware.link import Link
from firmware.settings import SettingError, Settings


class TransmitterSettings(DeviceSettings, frozen=True, kw_only=True):
    gain_db: Annotated[float, Meta(ge=-20, le=120)] = 0
    pps_source: PpsSource = "external"

    def __post_init__(self) -> None:
        self.require_module()


class SdrSettings(Settings, frozen=True, kw_only=True):
    """A device for each link, since the channels of one device share a tuner.

    A burst goes to its device `hand_over_ms` before its time, and cannot be recalled after that.
    """

    uat: TransmitterSettings | None = None
    es: TransmitterSettings | None = field(default=None, name="1090")
    hand_over_ms: Annotated[int, Meta(ge=10, le=100)] = 60

    def __post_init__(self) -> None:
        if self.uat and self.es and self.uat.device == self.es.device:
            raise SettingError("1090", "needs a device of its own; name each by its serial")

    def transmitters(self) -> dict[Link, TransmitterSettings]:
        """UAT comes first, so its device supplies the counter: only UAT bursts have fixed slots."""
        return {link: s for link, s in ((Link.UAT, self.uat), (Link.ES, self.es)) if s}
