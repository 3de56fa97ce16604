"""Runs a monitor and its page in the caller's event loop, as the demo does."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from station.common.address import Address
from tools.monitor.airport_map import read_airport_map
from tools.monitor.live import Monitor
from tools.monitor.picture import Summary, Viewpoint
from tools.monitor.server import serving

__all__ = ["Monitor", "Summary", "running_monitor"]


@asynccontextmanager
async def running_monitor(
    own_address: int, listen: Address, airport_map: Path | None = None
) -> AsyncIterator[Monitor]:
    """Raises `InputError` if the map is bad, or the address is taken or not loopback."""
    monitor = Monitor(Viewpoint(own_address=own_address))
    async with serving(monitor, listen, read_airport_map(airport_map) if airport_map else []):
        yield monitor
