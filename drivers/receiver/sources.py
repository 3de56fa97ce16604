"""Opens the source that the settings name."""

from drivers.clock import Clock, RealTimeClock
from drivers.receiver import ReceiverSettings, SampleSource
from drivers.receiver.file import FileSource
from drivers.receiver.soapy import SoapySource
from firmware.link import Link


def open_source(
    link: Link, settings: ReceiverSettings, clock: Clock | None = None
) -> SampleSource | None:
    """Return None for the driver "none". Blocks are stamped by `clock`.

    A file that cannot be played raises `ReceiverError`. A device is opened by the first read, so
    that one which is plugged in later still works.
    """
    if settings.driver == "none":
        return None
    source = FileSource if settings.driver == "file" else SoapySource
    return source(link, settings, clock or RealTimeClock())
