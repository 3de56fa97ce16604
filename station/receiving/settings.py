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
    """The [reception](reception.md) of ADS-B, and of the station's own bursts."""

    uat: ReceiverSettings = ReceiverSettings()
    """The UAT receiver."""
    es: ReceiverSettings = field(default=ReceiverSettings(), name="1090")
    """The 1090 MHz receiver."""
    max_range_nm: Annotated[float, Meta(ge=10, le=11_000)] = MAX_RANGE_NM
    """A position further than this from the station is not believed. Raise it to play a recording
    made elsewhere."""
    hears_transmitter: tuple[Link, ...] = ()
    """The links on which the station checks that it hears its own bursts. The receiver must hear
    them after the amplifier, 20 dB or more above its noise."""
    uat_own_level_dbfs: _Level | None = None
    """The healthy level of the station's own UAT bursts, as `skymast status --all` shows it. If it
    is not set, the highest level heard since the start is used."""
    es_own_level_dbfs: _Level | None = None
    """The same as `uat_own_level_dbfs`, for 1090 MHz."""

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
