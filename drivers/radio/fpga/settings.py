"""How the FPGA is wired."""

from typing import Annotated

from msgspec import Meta

from firmware.link import Link
from firmware.settings import Settings


class FpgaSettings(Settings, frozen=True, kw_only=True):
    """`links` are those that have RF parts. An amplifier is keyed `amplifier_lead_us` early."""

    device: Annotated[str, Meta(pattern=r"^/[^\x00]+$")] = "/dev/spidev0.0"
    spi_hz: Annotated[int, Meta(ge=2_000_000, le=10_000_000)] = 8_000_000
    links: Annotated[frozenset[Link], Meta(min_length=1)] = frozenset(Link)
    amplifier_lead_us: Annotated[int, Meta(ge=0, le=50)] = 5
