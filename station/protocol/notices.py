"""What the station tells a central unasked: its health, and what went on the air."""

from collections.abc import Iterable, Sequence
from typing import Self

from msgspec import Struct

from firmware.link import Link, Service
from firmware.loop import Transmission
from firmware.maintenance.records import Level, ModeReport, Parameter
from firmware.timing import TimeState
from firmware.track import AddressType
from firmware.units import SECOND
from station.protocol.replies import Message


class SentTrack(Struct, frozen=True, kw_only=True, gc=False):
    """E3238. `time` is the track's own; `sent` is when its last message started."""

    address: int
    address_type: AddressType
    service: Service
    link: Link
    time: float
    sent: float


class SentUplink(Struct, frozen=True, kw_only=True, gc=False):
    """E077. `products` are those whose last frame it held."""

    sent: float
    payload: bytes
    products: tuple[str, ...]


class Sent(Message, frozen=True, kw_only=True, tag="sent"):
    tracks: list[SentTrack]
    uplinks: list[SentUplink]

    @classmethod
    def of(cls, transmissions: Iterable[Transmission]) -> Self:
        tracks, uplinks = [], []
        for transmission in transmissions:
            burst, sent = transmission.burst, transmission.utc_ns / SECOND
            if burst.frames:
                uplinks.append(
                    SentUplink(sent=sent, payload=burst.payload, products=burst.products)
                )
            elif burst.completes:
                track = burst.completes.track
                tracks.append(
                    SentTrack(
                        address=track.address,
                        address_type=track.address_type,
                        service=burst.service,
                        link=burst.link,
                        time=(transmission.utc_ns - burst.time_ns + track.time_ns) / SECOND,
                        sent=sent,
                    )
                )
        return cls(tracks=tracks, uplinks=uplinks)


class ClockStatus(Struct, frozen=True, kw_only=True):
    state: TimeState
    error_bound_ns: int | None
    satellites: int | None


class TrafficStatus(Struct, frozen=True, kw_only=True):
    """Latency is since the start, from the central's getting a track to its last message."""

    unsent: int
    latency_median_ms: int | None
    latency_p99_ms: int | None
    clients: dict[str, int]
    unserved: dict[str, str] = {}  # by link, why no client is told "in service"


class Stretch(Struct, frozen=True, kw_only=True):
    priority: int
    factor: float


class FisbStatus(Struct, frozen=True, kw_only=True):
    channels: tuple[int, ...]
    products: int
    bytes: int
    unsent: int
    load: float
    stretched: list[Stretch]
    outage: bool
    unavailable: dict[str, str] = {}  # the subjects of outage notices, each with its cause


class LoopStatus(Struct, frozen=True, kw_only=True):
    """How late ticks have finished, since the start. Within `slack_ms`, no burst is lost."""

    slack_ms: int
    late_p999_ms: int | None
    late_worst_ms: int | None


class CentralStatus(Struct, frozen=True, kw_only=True):
    listening: str | None
    connected: list[str]
    refusals: dict[str, int]
    resends: int
    unpublished: int
    certificate_expires: int | None
    broker: str | None = None


class RecentReception(Struct, frozen=True, kw_only=True):
    """The ADS-B of the last whole period of ten seconds. `targets` are those with a position."""

    messages_per_s: float
    targets: int
    weakest_dbfs: float | None
    median_dbfs: float | None
    peak_dbfs: float | None
    range_nm: float | None  # of the farthest target


class ReceiverStatus(Struct, frozen=True, kw_only=True):
    """Counts are since the start, and leave out test messages."""

    link: Link
    source: str
    messages: int
    discarded: int = 0
    gaps: int
    skipped: int = 0  # further attempts at damaged bursts that the CPU budget did not allow
    noise_dbfs: float | None = None
    tuner_offset_ppm: float | None = None  # how fast the oscillator runs, beyond the `ppm` setting
    suggested_ppm: int | None = None  # what to set `ppm` to, if that offset is large
    recent: RecentReception | None = None
    problem: str | None


Counts = dict[str, dict[str, dict[str, int]]]
"""By link, service and event."""


class Status(Message, frozen=True, kw_only=True, tag="status", omit_defaults=False):
    """`counts` are since the last `status` for a central (E112), and since the start otherwise."""

    station: str
    time: float | None
    on_air: bool
    silent_because: str | None
    simulated: bool
    alerts: list[str]
    clock: ClockStatus
    counts: Counts
    traffic: TrafficStatus
    fisb: FisbStatus
    loop: LoopStatus | None = None
    central: CentralStatus | None = None
    receivers: Sequence[ReceiverStatus] = ()
    health: Level = Level.NORMAL  # the worst of the parameters
    modes: Sequence[ModeReport] = ()
    parameters: Sequence[Parameter] = ()
