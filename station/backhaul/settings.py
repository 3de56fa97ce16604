"""The `[central]` table."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.common.address import Address

DEFAULT_LISTEN = Address("127.0.0.1", 7978)
MAX_BROKERS = 8


class TlsSettings(Settings, frozen=True, kw_only=True):
    """The PEM files for mutual TLS, and who is let in."""

    ca: Path
    """The certificate of the fleet's certificate authority (CA). A revocation list, `ca.crl`, is
    read from the same folder."""
    certificate: Path
    """The station's certificate."""
    key: Path
    """The station's private key."""
    allowed: Annotated[tuple[Annotated[str, Meta(min_length=1)], ...], Meta(min_length=1)]
    """The names of the centrals and brokers that are let in, as in their certificates."""


class LimitSettings(Settings, frozen=True, kw_only=True):
    """Limits on each central's connection.

    [Security](security.md) says what happens beyond each, and lists the limits that are fixed.
    """

    connections: Annotated[int, Meta(ge=1, le=64)] = 16
    """The most centrals that may call in at once. A newcomer displaces the idlest."""
    handshake_s: Annotated[float, Meta(ge=0.1, le=60)] = 5.0
    """The time allowed for the TLS handshake and the `hello`."""
    stall_s: Annotated[float, Meta(ge=0.1, le=60)] = 5.0
    """The time allowed for each 16 KiB of a message that has begun."""
    dead_peer_s: Annotated[int, Meta(ge=2, le=600)] = 15
    """How long a peer may leave TCP probes, or pings through a broker, unanswered."""
    messages_per_s: Annotated[int, Meta(ge=1, le=100_000)] = 2_000
    """The most messages that are read from a connection in a second."""
    bytes_per_s: Annotated[int, Meta(ge=1024, le=1 << 27)] = 4 << 20
    """The most bytes that are read from a connection in a second."""


class CentralSettings(Settings, frozen=True, kw_only=True):
    """The connection to the central.

    Any address that is not on loopback needs `[central.tls]`. See [Security](security.md).
    """

    listen: Address | None = None
    """Where to listen for centrals. If it is not set, the station listens on 127.0.0.1:7978, unless
    `dial` or `brokers` is set."""
    dial: Annotated[tuple[Address, ...], Meta(max_length=2)] = ()
    """Centrals to connect to. They are tried in turn, and one connection is held at a time."""
    brokers: Annotated[tuple[Address, ...], Meta(max_length=MAX_BROKERS)] = ()
    """The NATS brokers of a [fleet](fleet.md), which are tried in turn."""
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
