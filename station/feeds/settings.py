"""The `[feeds]` table."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.common.address import Address

_LISTENERS = ("dump978", "beast", "avr", "basestation", "http")
_INPUTS = ("dump978_input", "beast_input")


class FeedSettings(Settings, frozen=True, kw_only=True):
    """Each feed and input is off until its key is set."""

    dump978: Address | None = None
    beast: Address | None = None
    avr: Address | None = None
    basestation: Address | None = None
    http: Address | None = None
    aircraft_json: Path | None = None
    max_clients: Annotated[int, Meta(ge=1, le=128)] = 16  # of each feed

    dump978_input: Address | None = None
    beast_input: Address | None = None

    def __post_init__(self) -> None:
        listeners: dict[Address, str] = {}
        for key in (*_LISTENERS, *_INPUTS):
            address = getattr(self, key)
            if address is None:
                continue
            if address in listeners:
                raise SettingError(key, f"{address} is the station's own {listeners[address]} feed")
            if key in _INPUTS and not address.port:
                raise SettingError(key, "port 0 cannot be connected to")
            if key in _LISTENERS and address.port:
                listeners[address] = key
