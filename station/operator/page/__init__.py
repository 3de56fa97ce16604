"""The status page and the Prometheus metrics: read-only, on loopback (docs/reference/page.md)."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

from firmware.settings import SettingError, Settings
from station.common.address import Address

if TYPE_CHECKING:
    from station.maintenance.view import StationView


class PageSettings(Settings, frozen=True, kw_only=True):
    """The [status page and metrics](page.md). They are off until `listen` is set."""

    listen: Address | None = None
    """Where to serve the page. It must be on loopback, because the page has no password."""

    def __post_init__(self) -> None:
        if self.listen and not self.listen.is_loopback:
            raise SettingError(
                "listen",
                f"{self.listen} is not loopback; the page has no password, so reach it with ssh -L",
            )


@asynccontextmanager
async def serve_page(settings: PageSettings, view: "StationView") -> AsyncIterator[Address | None]:
    """Yield the address that is bound, if the page is on; or raise `SettingError`."""
    if settings.listen is None:
        yield None
        return
    # Whatever reads the configuration imports this package, and few of them need the server.
    from station.operator.page.server import PageServer

    server = PageServer(settings.listen, view)
    await server.start()
    try:
        yield server.address
    finally:
        server.close()
