"""The `[receiver]` table."""

from typing import Annotated

from msgspec import Meta, field

from drivers.receiver import ReceiverSettings
from firmware.adsb.targets import MAX_RANGE_NM
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.receivers import new_receiver
from firmware.settings import SettingError, Settings


class ReceivingSettings(Settings, frozen=True, kw_only=True):
    uat: ReceiverSettings = ReceiverSettings()
    es: ReceiverSettings = field(default=ReceiverSettings(), name="1090")
    max_range_nm: Annotated[float, Meta(ge=10, le=11_000)] = MAX_RANGE_NM

    def __post_init__(self) -> None:
        for link, settings in self.by_link().items():
            try:
                new_receiver(link, SampleFormat.CU8, settings.rate_for(link))
            except ValueError as error:
                raise SettingError(f"{link}.rate_hz", str(error)) from None

    def by_link(self) -> dict[Link, ReceiverSettings]:
        """Those that are switched on."""
        both = {Link.UAT: self.uat, Link.ES: self.es}
        return {link: settings for link, settings in both.items() if settings.driver != "none"}
