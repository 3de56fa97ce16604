"""The `[receiver]` table."""

from typing import Annotated

from msgspec import Meta, field

from drivers.receiver import ReceiverSettings
from firmware.adsb.targets import MAX_RANGE_NM
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.receivers import new_receiver
from firmware.settings import SettingError, Settings

_Level = Annotated[float, Meta(ge=-120, le=6)]


class ReceivingSettings(Settings, frozen=True, kw_only=True):
    uat: ReceiverSettings = ReceiverSettings()
    es: ReceiverSettings = field(default=ReceiverSettings(), name="1090")
    max_range_nm: Annotated[float, Meta(ge=10, le=11_000)] = MAX_RANGE_NM
    hears_transmitter: tuple[Link, ...] = ()
    uat_own_level_dbfs: _Level | None = None
    es_own_level_dbfs: _Level | None = None

    def __post_init__(self) -> None:
        for link in Link:
            if link in self.hears_transmitter and link not in self.by_link():
                raise SettingError("hears_transmitter", f"needs a receiver in [receiver.{link}]")
            if self.own_level_dbfs(link) is not None and link not in self.hears_transmitter:
                cause = f'has no effect unless hears_transmitter lists "{link}"'
                raise SettingError(f"{link.name.lower()}_own_level_dbfs", cause)
        for link, settings in self.by_link().items():
            try:
                new_receiver(link, SampleFormat.CU8, settings.rate_for(link))
            except ValueError as error:
                raise SettingError(f"{link}.rate_hz", str(error)) from None

    def own_level_dbfs(self, link: Link) -> float | None:
        return self.uat_own_level_dbfs if link is Link.UAT else self.es_own_level_dbfs

    def by_link(self) -> dict[Link, ReceiverSettings]:
        """Those that are switched on."""
        both = {Link.UAT: self.uat, Link.ES: self.es}
        return {link: settings for link, settings in both.items() if settings.driver != "none"}
