"""The messages between the station, the report process and the demodulators."""

import time
from enum import EnumType
from itertools import starmap
from types import GenericAlias
from typing import Any, Self

from msgspec import Struct, msgpack
from msgspec.structs import fields

from drivers.receiver import ReceiverSettings
from firmware.adsb.report import Report
from firmware.link import Link
from firmware.reception import Batch
from firmware.selftest.messages import ReceivedTestMessage
from firmware.selftest.settings import SelfTestSettings
from firmware.site import SiteSettings
from firmware.timing.fix import Position
from firmware.transmit_monitor.matcher import SentBurst
from firmware.transmit_monitor.summary import Hearing
from firmware.units import SECOND
from station.feeds.settings import FeedSettings
from station.protocol.notices import ReceiverStatus
from station.receiving.settings import ReceivingSettings


class ReportJob(Struct, frozen=True):
    site: SiteSettings
    receiving: ReceivingSettings
    feeds: FeedSettings
    selftest: SelfTestSettings = SelfTestSettings()


class DemodulatorJob(Struct, frozen=True):
    link: Link
    settings: ReceiverSettings
    selftest: SelfTestSettings
    hears_transmitter: bool = False
    own_level_dbfs: float | None = None


class TimeAndPosition(Struct, frozen=True):
    """What the station knows of time and place. The offset is UTC less the monotonic clock."""

    utc_offset_ns: int | None = None
    position: Position | None = None

    def utc_ns(self, monotonic_ns: int, past_second_ns: int | None = None) -> int:
        """By the system's clock, until the station knows better."""
        offset_ns = self.utc_offset_ns
        if offset_ns is None:
            offset_ns = time.time_ns() - time.monotonic_ns()
        time_ns = monotonic_ns + offset_ns
        return time_ns if past_second_ns is None else on_device_time(time_ns, past_second_ns)


def on_device_time(utc_ns: int, past_second_ns: int) -> int:
    """The host gives only the second, and a device that latches 1PPS gives the fraction."""
    return (utc_ns - past_second_ns + SECOND // 2) // SECOND * SECOND + past_second_ns


class SentBursts(Struct, frozen=True):
    """What the radio has sent on a link whose receiver can hear it."""

    link: Link
    bursts: list[SentBurst]


class Arrivals(Struct, frozen=True, gc=False):
    """Times are as in `SampleBlock`, on the monotonic clock, which all processes share."""

    batch: Batch
    past_second_ns: list[int] | None


class DemodulatorOutput(Struct, kw_only=True):
    """What a demodulator has received since its last output, and the state of its source."""

    arrivals: list[Arrivals] = []
    echoes: list[ReceivedTestMessage] = []
    gaps: int = 0
    skipped: int = 0
    noise_dbfs: float | None = None
    tuner_offset_ppm: float | None = None
    problem: str | None = None
    hearing: Hearing | None = None


# Only the enumerations need their types. Decoding the rest as `float` would change whole numbers.
_COLUMNS = tuple(each.type if isinstance(each.type, EnumType) else Any for each in fields(Report))
_ROWS: msgpack.Decoder[list[tuple[Any, ...]]] = msgpack.Decoder(
    GenericAlias(list, GenericAlias(tuple, _COLUMNS))
)


class Heard(Struct, frozen=True):
    """What the report process passes on without delay: positions, and the test messages."""

    packed_reports: bytes  # in MessagePack, which is quicker than a pickle
    echoes: list[ReceivedTestMessage]

    @classmethod
    def of(cls, rows: list[tuple[Any, ...]], echoes: list[ReceivedTestMessage]) -> Self:
        """Each row is a report's `astuple`."""
        return cls(msgpack.encode(rows), echoes)

    def reports(self) -> list[Report]:
        return list(starmap(Report, _ROWS.decode(self.packed_reports)))


class ReportOutput(Struct, kw_only=True):
    """What the report process has counted since its last output.

    The counts in `receivers` cover the same period. `duplicates` are the links on which the test
    address was heard from the air, and `starting` those whose demodulator has sent nothing yet.
    """

    duplicates: set[Link] = set()
    starting: set[Link] = set()
    receivers: list[ReceiverStatus] = []
    hearings: dict[Link, Hearing] = {}


class CannotStart(Struct, frozen=True):
    reason: str
