"""Opening the real SPI device."""

import errno
from contextlib import ExitStack

from drivers.radio import RadioError
from drivers.radio.fpga.driver import FpgaRadio
from drivers.radio.fpga.settings import FpgaSettings

_REMEDIES = {
    errno.ENOENT: "enable SPI (dtparam=spi=on on a Raspberry Pi, jetson-io on a Jetson)",
    errno.EACCES: "add this user to the group that owns the device",
    errno.ENOTTY: "it is no SPI device, so name one of /dev/spidev*",
    errno.EWOULDBLOCK: "another program has the radio, so stop that one first",
}


def open_fpga(settings: FpgaSettings) -> FpgaRadio:
    """Return the radio once it has answered, with its queues empty."""
    import fcntl  # not on Windows, where settings are checked too

    try:
        import spidev
    except ImportError:
        raise RadioError("the FPGA needs the spidev package; install skymast[board]") from None

    spi = spidev.SpiDev()
    with ExitStack() as on_failure:
        on_failure.callback(spi.close)
        try:
            spi.open_path(settings.device)
            # A second driver would flush the first one's queues.
            fcntl.flock(spi.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            spi.mode = 0
            spi.bits_per_word = 8
            spi.max_speed_hz = settings.spi_hz
        except OSError as error:
            remedy = _REMEDIES.get(error.errno or 0, "check the device and spi_hz settings")
            raise RadioError(f"cannot open {settings.device}: {error.strerror}; {remedy}") from None
        radio = FpgaRadio(spi, settings)
        radio.poll()
        on_failure.pop_all()
    return radio
