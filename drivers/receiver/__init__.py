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
        """Wait for a block. A device that is open waits for about `READ_TIMEOUT_NS` at most.

        After a `ReceiverError` the caller reads again, and the source recovers if it can.
        """

    def close(self) -> None: ...


class ReceiverSettings(DeviceSettings, frozen=True, kw_only=True):
    """A receiver takes its samples from an [SDR](sdr.md#receiving) or a file."""

    driver: Literal["none", "soapy", "file"] = "none"
    """`"soapy"` reads an SDR. `"file"` plays raw I/Q in a loop, at real-time pace."""
    path: Path | None = None
    """The raw I/Q file to play. gzip, zip and WAV files are refused."""
    sample_format: SampleFormat | None = None
    """If it is not set, it is `"cu8"` for a file, an RTL-SDR or a HackRF, and otherwise
    `"cf32"`."""
    rate_hz: Annotated[float, Meta(ge=2e6, le=20e6)] | None = None
    """The sample rate. If it is not set, it is 2,083,334 for UAT and 2,400,000 for 1090 MHz. A
    device that misses it by over 20 ppm is refused."""
    gain_db: Annotated[float, Meta(ge=-20, le=120)] | None = None
    """The gain; automatic gain is turned off. If it is not set, it is the device's highest, but on
    a HackRF LNA 40 and VGA 48 with the amplifier off. A HackRF takes at most 111."""
    ppm: Annotated[float, Meta(ge=-200, le=200)] = 0
    """How fast the device's oscillator runs. On an RTL-SDR this also corrects the sample rate, to
    the nearest ppm."""
    pps_source: PpsSource | None = None
    """Where a USRP takes 1PPS from. With it, received messages are timed exactly."""
    delay_ns: Annotated[int, Meta(ge=-1_000_000, le=1_000_000)] | None = None
    """The delay from the antenna to the device's time stamp, less the delay of the 1PPS cable. If
    it is not set it counts as 0, and `skymast calibrate` refuses to run."""

    def __post_init__(self) -> None:
        if self.driver == "soapy":
            self.require_module()
        if self.driver == "file" and not self.path:
            raise SettingError("path", "must name the I/Q file to play")

    def rate_for(self, link: Link) -> float:
        return self.rate_hz or _DEFAULT_RATE_HZ[link]
