"""What the receiving processes say to one another."""

from typing import Any

from msgspec import Struct

from drivers.receiver import ReceiverSettings
from firmware.link import Link
from firmware.reception import Reception
from firmware.site import SiteSettings
from station.feeds.settings import FeedSettings
from station.protocol.notices import ReceiverStatus
from station.receiving.settings import ReceivingSettings


class DemodulatorJob(Struct, frozen=True):
    link: Link
    settings: ReceiverSettings


class Arrival(Struct, frozen=True, gc=False):
    """Times are as in `SampleBlock`, on the monotonic clock, which all processes share."""

    reception: Reception
    monotonic_ns: int
    past_second_ns: int | None


class Heard(Struct, frozen=True):
    arrivals: list[Arrival]
    gaps: int
    problem: str | None


class PostJob(Struct, frozen=True):
    site: SiteSettings
    receiving: ReceivingSettings
    feeds: FeedSettings


class News(Struct, frozen=True):
    """`adsb` is messages for the central, ready to send."""

    adsb: list[dict[str, Any]]
    receivers: list[ReceiverStatus]


class CannotStart(Struct, frozen=True):
    reason: str
