"""The `[fleet]` table."""

from typing import Annotated

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.backhaul.settings import MAX_BROKERS
from station.common.address import Address


class FleetSettings(Settings, frozen=True, kw_only=True):
    """Reaches the stations through NATS brokers, in place of a direct connection to each."""

    brokers: Annotated[tuple[Address, ...], Meta(min_length=1, max_length=MAX_BROKERS)]
    """The addresses of the brokers of one cluster. A worker uses one at a time."""
    heal: bool = True
    """Whether workers take over the stations and the sensors of a worker that fails. This needs one
    broker, or three or more."""

    def __post_init__(self) -> None:
        if any(address.port == 0 for address in self.brokers):
            raise SettingError("brokers", "port 0 cannot be dialled")
