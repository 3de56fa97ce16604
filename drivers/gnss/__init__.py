"""GNSS receivers: they say which UTC second each pulse begins, and whether to trust it."""

from functools import partial

from drivers.gnss.base import Gnss
from drivers.gnss.settings import GnssSettings

__all__ = ["Gnss", "GnssSettings", "open_gnss"]


def open_gnss(settings: GnssSettings) -> Gnss:
    """Start a real driver. An absent receiver is reported in `problem`, and is tried again."""
    # These need POSIX, and the settings are checked on Windows too.
    from drivers.gnss.fix_validation import FixValidator
    from drivers.gnss.gpsd import GpsdSource
    from drivers.gnss.reader import Reader
    from drivers.gnss.serial import SerialSource

    if settings.driver == "gpsd":
        return Reader(partial(GpsdSource, settings.gpsd_port), FixValidator(settings))
    if settings.driver == "serial" and settings.device:
        source = partial(SerialSource, settings.device, settings.baud, settings.configure)
        return Reader(source, FixValidator(settings))
    raise ValueError("the simulated receiver is part of drivers.simulation.Simulation")
