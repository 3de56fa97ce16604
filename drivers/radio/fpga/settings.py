"""How the FPGA is wired."""

from typing import Annotated

from msgspec import Meta

from firmware.link import Link
from firmware.settings import Settings


class FpgaSettings(Settings, frozen=True, kw_only=True):
    """The [FPGA radio](fpga.md)."""

    device: Annotated[str, Meta(pattern=r"^/[^\x00]+$")] = "/dev/spidev0.0"
    """The SPI device, as an absolute path. Only one program can hold it at a time."""
    spi_hz: Annotated[int, Meta(ge=2_000_000, le=10_000_000)] = 8_000_000
    """The SPI clock rate. The heaviest load takes about 60 kB a second."""
    links: Annotated[frozenset[Link], Meta(min_length=1)] = frozenset(Link)
    """The links for which RF parts are fitted."""
    amplifier_lead_us: Annotated[int, Meta(ge=0, le=50)] = 5
    """How long an amplifier is keyed before its signal begins."""
