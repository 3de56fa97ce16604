"""Internal: how the SoapySDR modules differ, according to their source."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from drivers.receiver import BLOCK_SAMPLES
from drivers.soapy.device import Device
from drivers.soapy.library import SoapyError, find_devices
from drivers.soapy.settings import module_of
from firmware.iq import SampleFormat

_BLOG_V4 = "Blog V4"  # its USB product name
_MAPPED_FILES = Path("/proc/self/maps")


class Module(Struct, frozen=True, kw_only=True):
    # Floats, because full scale in CS16 differs from module to module.
    sample_format: SampleFormat = SampleFormat.CF32
    stream_options: Mapping[str, str] = {}
    has_true_time_stamps: bool = True
    default_stage_gains_db: Mapping[str, float] = {}
    max_gain_db: float | None = None
    refusal: str | None = None


_MODULES = {
    "rtlsdr": Module(
        sample_format=SampleFormat.CU8,
        # One block to a USB transfer, and most of a second of them in reserve.
        stream_options={"bufflen": str(2 * BLOCK_SAMPLES), "buffers": "30"},
        # SoapyRTLSDR 0.3.3 counts bytes as samples, so its time runs at twice the true rate.
        has_true_time_stamps=False,
    ),
    "hackrf": Module(
        sample_format=SampleFormat.CU8,
        # As readsb sets them. The 14 dB amplifier stays off, since a transmitter is close by.
        default_stage_gains_db={"AMP": 0, "LNA": 40, "VGA": 48},
        # Above this, SoapyHackRF asks the VGA for more than its 62 dB, and only logs the refusal.
        max_gain_db=111,
    ),
    # SoapyAirspy reports whatever rate it is asked for, and ignores the device's refusal.
    "airspy": Module(refusal="an Airspy has no sample rate below 2.5 Msps; use an RTL-SDR"),
}


def module_for(arguments: str) -> Module:
    return _MODULES.get(module_of(arguments), Module())


def check_supported(device: Device, arguments: str) -> None:
    """Refuse a device that would give samples without an error, yet hear nothing."""
    if refusal := module_for(arguments).refusal:
        raise SoapyError(refusal)
    if module_of(arguments) != "rtlsdr" or device.model() != "R828D":
        return
    # SoapySDR opens the first device that matches.
    products = [found.get("product") for found in find_devices(arguments)]
    if products[:1] == [_BLOG_V4] and _librtlsdr_is_too_old():
        raise SoapyError(
            "it is an RTL-SDR Blog V4, which this librtlsdr tunes to the wrong frequency; "
            "install librtlsdr 2.0 or later"
        )


def knows_blog_v4(librtlsdr: Path) -> bool:
    """The library has no call that gives its version, but it recognises the stick by its name."""
    return _BLOG_V4.encode() in librtlsdr.read_bytes()


def _librtlsdr_is_too_old() -> bool:
    with suppress(OSError):
        lines = _MAPPED_FILES.read_text(errors="surrogateescape").splitlines()
        paths = {Path(line.split(maxsplit=5)[-1]) for line in lines if "/librtlsdr.so" in line}
        return bool(paths) and not any(map(knows_blog_v4, paths))
    return False
