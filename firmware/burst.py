"""A burst as the schedulers plan it, with what it carries."""

from msgspec import Struct

from firmware.link import Link, Service
from firmware.track import Track
from firmware.units import MILLISECOND

# E158 says "less than 1.5 s", and the central's stamp is only a float.
TRACK_LATENCY_LIMIT_NS = 1499 * MILLISECOND


class TrackUpdate(Struct, frozen=True, gc=False):
    """A track, and when the central got the data for it."""

    track: Track
    received_ns: int

    @property
    def deadline_ns(self) -> int:
        return self.received_ns + TRACK_LATENCY_LIMIT_NS


class Burst(Struct, frozen=True, gc=False):
    """`time_ns` is station time at the antenna; see `TimedBurst` for the point that it marks."""

    link: Link
    service: Service
    time_ns: int
    payload: bytes
    completes: TrackUpdate | None = None  # the update whose last message this is
    frames: int = 0  # the information frames in an uplink
    products: tuple[str, ...] = ()  # the ids of products whose last frame is among them
