"""The `[feeds]` table."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.common.address import Address

_LISTENERS = ("dump978", "beast", "avr", "basestation", "http")
_INPUTS = ("dump978_input", "beast_input")


class FeedSettings(Settings, frozen=True, kw_only=True):
    """The [feeds](adsb.md) of received messages to other programs, and inputs from other decoders.

    Each is off until its key is set. A feed has no authentication.
    """

    dump978: Address | None = None
    """Where to serve every UAT message, as dump978-fa's raw lines. The usual port is 30978."""
    beast: Address | None = None
    """Where to serve every 1090 MHz message in Beast format. The usual port is 30005."""
    avr: Address | None = None
    """Where to serve every 1090 MHz message as `*hex;` lines. The usual port is 30002."""
    basestation: Address | None = None
    """Where to serve BaseStation reports of targets with ICAO addresses. The usual port is
    30003."""
    http: Address | None = None
    """Where to serve `/data/aircraft.json` and `/data/receiver.json`."""
    aircraft_json: Path | None = None
    """A file of the targets of both links, with readsb's field names. It is replaced every
    second."""
    max_clients: Annotated[int, Meta(ge=1, le=128)] = 16
    """The most clients of each feed. Further ones are disconnected."""

    dump978_input: Address | None = None
    """The raw port of a dump978-fa from which to take UAT messages."""
    beast_input: Address | None = None
    """The Beast output port of a readsb or dump1090 from which to take 1090 MHz messages."""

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
