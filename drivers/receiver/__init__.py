"""Sources of I/Q samples for the receivers. `drivers.receiver.sources` opens one."""

from pathlib import Path
from typing import Annotated, Literal, Protocol

from msgspec import Meta, Struct

from drivers.soapy.settings import DeviceSettings, PpsSource
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.settings import SettingError
from firmware.units import MILLISECOND

BLOCK_SAMPLES = 65_536
READ_TIMEOUT_NS = 100 * MILLISECOND

_DEFAULT_RATE_HZ = {Link.UAT: 2_083_334, Link.ES: 2_400_000}


class ReceiverError(Exception):
    """No samples are available now. The text says why and how to fix it."""


class SampleBlock(Struct, frozen=True, gc=False):
    """Consecutive samples; none if the wait for them timed out.

    `host_ns` is the first sample's time on the host's clock, good to some milliseconds. `gap`
    says that this block does not continue the one before. `past_second_ns` is how long after the
    UTC second the first sample came; only a device that latches 1PPS can tell.
    """

    data: bytes
    host_ns: int
    gap: bool = False
    past_second_ns: int | None = None


class SampleSource(Protocol):
    @property
    def sample_format(self) -> SampleFormat: ...

    @property
    def rate_hz(self) -> float: ...

    def read(self) -> SampleBlock:
        """Wait for at most `BLOCK_SAMPLES`, for about `READ_TIMEOUT_NS` unless a device is opened.

        After a `ReceiverError` the caller reads again, and the source recovers if it can.
        """

    def close(self) -> None: ...


class ReceiverSettings(DeviceSettings, frozen=True, kw_only=True):
    """The receiver of one link."""

    driver: Literal["none", "soapy", "file"] = "none"
    path: Path | None = None
    sample_format: SampleFormat | None = None
    rate_hz: Annotated[float, Meta(ge=2e6, le=20e6)] | None = None
    gain_db: Annotated[float, Meta(ge=-20, le=120)] | None = None
    ppm: Annotated[float, Meta(ge=-200, le=200)] = 0
    pps_source: PpsSource | None = None
    delay_ns: Annotated[int, Meta(ge=-1_000_000, le=1_000_000)] | None = None  # taken as 0

    def __post_init__(self) -> None:
        if self.driver == "soapy":
            self.require_module()
        if self.driver == "file" and not self.path:
            raise SettingError("path", "must name the I/Q file to play")

    def rate_for(self, link: Link) -> float:
        return self.rate_hz or _DEFAULT_RATE_HZ[link]
