"""The `[central]` table."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.common.address import Address

DEFAULT_LISTEN = Address("127.0.0.1", 7978)
MAX_BROKERS = 8


class TlsSettings(Settings, frozen=True, kw_only=True):
    """PEM files, and the names of the centrals and brokers that are let in."""

    ca: Path
    certificate: Path
    key: Path
    allowed: Annotated[tuple[Annotated[str, Meta(min_length=1)], ...], Meta(min_length=1)]


class LimitSettings(Settings, frozen=True, kw_only=True):
    connections: Annotated[int, Meta(ge=1, le=64)] = 16
    handshake_s: Annotated[float, Meta(ge=0.1, le=60)] = 5.0
    stall_s: Annotated[float, Meta(ge=0.1, le=60)] = 5.0
    dead_peer_s: Annotated[int, Meta(ge=2, le=600)] = 15
    messages_per_s: Annotated[int, Meta(ge=1, le=100_000)] = 2_000
    bytes_per_s: Annotated[int, Meta(ge=1024, le=1 << 27)] = 4 << 20


class CentralSettings(Settings, frozen=True, kw_only=True):
    listen: Address | None = None
    dial: Annotated[tuple[Address, ...], Meta(max_length=2)] = ()
    brokers: Annotated[tuple[Address, ...], Meta(max_length=MAX_BROKERS)] = ()
    tls: TlsSettings | None = None
    limits: LimitSettings = LimitSettings()

    def __post_init__(self) -> None:
        dialled = [(key, each) for key in ("dial", "brokers") for each in getattr(self, key)]
        for key, address in [("listen", self.listen), *dialled]:
            if address and not address.is_loopback and self.tls is None:
                raise SettingError(key, f"{address} is not loopback, so it needs [central.tls]")
        for key, address in dialled:
            if address.port == 0:
                raise SettingError(key, "port 0 cannot be dialled")
            if address == self.listen:
                raise SettingError(key, f"{address} is this station's own address")

    @property
    def listen_address(self) -> Address | None:
        """Where the station listens. One that dials listens only if told to."""
        return self.listen or (None if self.dial or self.brokers else DEFAULT_LISTEN)
