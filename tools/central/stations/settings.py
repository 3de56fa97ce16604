"""The central's `[tls]` table and its `[[stations]]` entries."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from firmware.link import Link
from firmware.settings import Settings
from firmware.site import Tier as Tier
from station.common.address import Address
from station.pki import credentials

Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]
Elevation = Annotated[float, Meta(ge=-1500, le=20_000)]
Name = Annotated[str, Meta(pattern=r"\A[A-Za-z0-9][A-Za-z0-9_-]{0,63}\Z")]


class TlsFiles(Settings, frozen=True, kw_only=True):
    """The `[tls]` table: the central's PEM files, as `skymast pki` writes them."""

    ca: Path
    certificate: Path
    key: Path

    def load(self) -> credentials.Credentials:
        """Raises SettingError if the files do not belong together."""
        return credentials.Credentials(self.ca, self.certificate, self.key, "central")


class StationEntry(Settings, frozen=True, kw_only=True):
    """One of `[[stations]]`. Without an `address`, it dials the central or the fleet's broker."""

    name: Name
    latitude: Latitude
    longitude: Longitude
    elevation_ft: Elevation = 0
    address: Address | None = None
    tier: Tier = "low"
    range_nm: Annotated[float, Meta(gt=0, le=300)] = 60
    links: Annotated[tuple[Link, ...], Meta(min_length=1, max_length=2)] = (Link.UAT, Link.ES)
    worker: Name | None = None
