"""The `[monitor]` table."""

from typing import Annotated

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.common.address import Address


class MonitorSettings(Settings, frozen=True, kw_only=True):
    """ASTERIX reports of tracks and of each sensor's status, for monitoring systems."""

    to: Annotated[tuple[Address, ...], Meta(max_length=8)] = ()
    """The UDP addresses to send the reports to. With none, no report is made."""
    service_volume: Annotated[int, Meta(ge=0, le=65_535)] = 0
    """The service volume identifier in category 033 reports."""
    cat033_version_status: Annotated[int, Meta(ge=0, le=1)] = 0
    """The version status bit in category 033 reports."""

    def __post_init__(self) -> None:
        for number, address in enumerate(self.to):
            if not address.port:
                raise SettingError("to", "port 0 cannot be sent to")
            if address in self.to[:number]:
                raise SettingError("to", f"{address} is there twice")
