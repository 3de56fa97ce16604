"""The `[weather.fetch]` table, and the feeds that it turns on."""

import ipaddress
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from firmware.settings import SettingError, Settings
from tools.central.weather.kinds import DAY_S, ProductKind

Service = Literal["aviationweather", "ourairports", "mrms", "nomads", "tfr", "nms", "sua"]
FeedName = Annotated[str, Meta(pattern=r"\A[a-z][a-z0-9_-]{0,39}\Z")]
Interval = Annotated[int, Meta(ge=1, le=7 * DAY_S)]

ADDRESSES: dict[Service, str] = {
    "aviationweather": "https://aviationweather.gov",
    "ourairports": "https://davidmegginson.github.io/ourairports-data",
    "mrms": "https://noaa-mrms-pds.s3.amazonaws.com",
    "nomads": "https://nomads.ncep.noaa.gov/pub/data/nccf/com",
    "tfr": "https://tfr.faa.gov",
    "nms": "https://api-nms.aim.faa.gov",
    "sua": "https://sua.faa.gov",
}
_SHORTEST_LIMIT_S = 180


class Feed(Struct, frozen=True):
    name: str
    service: Service | None  # None for one of the operator's own
    kinds: tuple[ProductKind, ...]  # none for a table of places
    every_s: int

    @property
    def limit_s(self) -> int:
        """How long a fetch that succeeded is evidence. One or two failures are no outage."""
        return max(3 * self.every_s, _SHORTEST_LIMIT_S)


# The places come first, so that they are there when the reports are first read.
_PUBLIC = (
    Feed("stations", "aviationweather", (), DAY_S),
    Feed("navaids", "ourairports", (), 7 * DAY_S),
    Feed("sigmet", "aviationweather", (ProductKind.SIGMET,), 60),
    Feed("cwa", "aviationweather", (ProductKind.CWA,), 60),
    Feed("metar", "aviationweather", (ProductKind.METAR,), 60),
    Feed("taf", "aviationweather", (ProductKind.TAF,), 300),
    Feed("pirep", "aviationweather", (ProductKind.PIREP,), 120),
    Feed("airmet", "aviationweather", (ProductKind.AIRMET,), 120),
    Feed("g_airmet", "aviationweather", (ProductKind.G_AIRMET,), 120),
    Feed("winds", "aviationweather", (ProductKind.WINDS,), 1800),
    Feed("tfr", "tfr", (ProductKind.TFR,), 60),
    Feed("nexrad", "mrms", (ProductKind.NEXRAD,), 20),
    Feed("lightning", "mrms", (ProductKind.LIGHTNING,), 300),
    Feed("icing", "nomads", (ProductKind.ICING,), 600),
    Feed("turbulence", "nomads", (ProductKind.TURBULENCE,), 600),
    Feed("cloud_tops", "nomads", (ProductKind.CLOUD_TOPS,), 600),
)
_NOTAM = Feed("notam", "nms", (ProductKind.NOTAM,), 190)  # the service allows one in 3 minutes
_SUA = Feed("sua", "sua", (ProductKind.SUA,), 120)


class OwnFeed(Settings, frozen=True, kw_only=True):
    """A file that the central fetches from an address of your choice."""

    name: FeedName
    """The feed's name, which is also that of its subfolder. A built-in feed of the same name is
    replaced."""
    url: str
    """The HTTP or HTTPS address to fetch."""
    kinds: tuple[ProductKind, ...]
    """The kinds of product that it is the source of, or `[]` for a table of places."""
    every_s: Interval = 300
    """The time between fetches."""
    headers: dict[str, str] = field(default_factory=dict)
    """HTTP headers to send, such as `{X-Api-Key = "..."}`. They need HTTPS, or a server on
    loopback."""

    def __post_init__(self) -> None:
        _check_url("url", self.url, private=bool(self.headers))
        if ProductKind.CONUS_NEXRAD in self.kinds:
            raise SettingError("kinds", "conus_nexrad has the source of nexrad")
        if not all(
            each.isascii() and each.isprintable() for x in self.headers.items() for each in x
        ):
            raise SettingError("headers", "may hold only printable ASCII")


class FetchSettings(Settings, frozen=True, kw_only=True):
    """Keeps the weather folder current from the public US services, or from your own."""

    public: bool = False
    """Turns on every built-in feed that needs no credentials."""
    skip: tuple[FeedName, ...] = ()
    """Feeds to leave out, such as `["icing", "turbulence"]`."""
    every_s: dict[FeedName, Interval] = field(default_factory=dict)
    """Changes the time between fetches, by feed: `{tfr = 120}`."""
    addresses: dict[Service, str] = field(default_factory=dict)
    """Replaces the address of a service, for a mirror or a test: `{mrms =
    "https://mirror.example.org/mrms"}`."""
    notam_credentials: Path | None = None
    """Turns on the `notam` feed. It is a file of one line, `ID:SECRET`, with what the FAA has
    issued to you for its NOTAM Management Service."""
    sua_credentials: Path | None = None
    """Turns on the `sua` feed. It is a file of the same form, for the FAA's gateway for special use
    airspace."""
    feeds: Annotated[tuple[OwnFeed, ...], Meta(max_length=100)] = ()
    """Feeds of your own."""

    def __post_init__(self) -> None:
        for service, address in self.addresses.items():
            _check_url(f"addresses.{service}", address, private=service in ("nms", "sua"))
        own = [feed.name for feed in self.feeds]
        if len(set(own)) < len(own):
            raise SettingError("feeds", "two have the same name")
        known = {*own, *(feed.name for feed in (*_PUBLIC, _NOTAM, _SUA))}
        for key, names in (("skip", self.skip), ("every_s", self.every_s)):
            if unknown := set(names) - known:
                raise SettingError(key, f"{min(unknown)!r} is none of {', '.join(sorted(known))}")

    def chosen(self) -> list[Feed]:
        """One of the operator's own feeds replaces a built-in feed of the same name."""
        feeds = [*_PUBLIC] * self.public
        feeds += [_NOTAM] * bool(self.notam_credentials) + [_SUA] * bool(self.sua_credentials)
        feeds += (Feed(own.name, None, own.kinds, own.every_s) for own in self.feeds)
        return [
            replace(feed, every_s=self.every_s.get(name, feed.every_s))
            for name, feed in {feed.name: feed for feed in feeds}.items()
            if name not in self.skip
        ]

    def address(self, service: Service) -> str:
        return self.addresses.get(service, ADDRESSES[service]).rstrip("/")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _check_url(key: str, url: str, *, private: bool) -> None:
    """The message never repeats the URL, which may hold a key."""
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.port != 0 and url.isprintable()
    except ValueError:
        sound = False
    if not (sound and parts.hostname):
        raise SettingError(key, "must be an address that starts with https:// or http://")
    if (private or parts.password) and parts.scheme == "http" and not is_loopback(parts.hostname):
        raise SettingError(key, "carries credentials, so it must start with https://")
