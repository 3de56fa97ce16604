"""The central's `[tls]` table and its `[[stations]]` entries."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from firmware.link import Link
from firmware.settings import SettingError, Settings
from firmware.site import Tier as Tier
from firmware.site import name_problem
from station.common.address import Address
from station.pki import credentials

Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]
Elevation = Annotated[float, Meta(ge=-1500, le=20_000)]
Name = Annotated[str, Meta(pattern=r"\A[A-Za-z0-9][A-Za-z0-9_-]{0,63}\Z")]


class TlsFiles(Settings, frozen=True, kw_only=True):
    """The central's PEM files, as `skymast pki` writes them."""

    ca: Path
    """The certificate of the certificate authority (CA) that signed the stations' certificates and
    this one."""
    certificate: Path
    """The central's own certificate. In a fleet, each worker has its own."""
    key: Path
    """The private key of that certificate."""

    def load(self) -> credentials.Credentials:
        """Raises SettingError if the files do not belong together."""
        return credentials.Credentials(self.ca, self.certificate, self.key, "central")


class StationEntry(Settings, frozen=True, kw_only=True):
    """One station that the central feeds."""

    name: str
    """The name in the station's own configuration. With TLS, its certificate must bear this
    name, with a hyphen for each space, as `skymast pki issue` gives it."""
    latitude: Latitude
    """Its latitude in degrees, north positive. If the position is over 5 NM from the station's own,
    the station refuses the central's assurances."""
    longitude: Longitude
    """Its longitude in degrees, east positive."""
    elevation_ft: Elevation = 0
    """Its elevation, which is also assumed for clients on the ground near it."""
    address: Address | None = None
    """The address at which the central dials the station. Without one, the station must dial
    `central.listen`, or in a fleet the broker."""
    tier: Tier = "low"
    """Its FIS-B tier, which sets the products that it gets and how far around it they reach. The
    station alerts if its site id belongs to another tier."""
    range_nm: Annotated[float, Meta(gt=0, le=300)] = 60
    """The greatest distance at which it serves a client."""
    links: Annotated[tuple[Link, ...], Meta(min_length=1, max_length=2)] = (Link.UAT, Link.ES)
    """The links on which it transmits."""
    worker: Name | None = None
    """In a fleet, the worker that feeds it. By default that is the one named `"central"`."""

    def __post_init__(self) -> None:
        if problem := name_problem(self.name):
            raise SettingError("name", problem)
