"""The HTTP server of the monitor's page, with the status page's request checks and limits."""

import logging
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus
from pathlib import Path

import msgspec

from station.common.address import Address
from station.common.errors import InputError
from station.feeds.port import ListenError
from station.feeds.web import JSON, HttpReply
from station.operator.page.server import STATIC, CachedReply, LocalServer, static_files
from tools.monitor import documents
from tools.monitor.airport_map import Shape
from tools.monitor.basemap.area import Area
from tools.monitor.basemap.sheets import SheetCutter, missing_data
from tools.monitor.live import Monitor

_SHARED = ("/dom.js", "/format.js", "/geo.js", "/poll.js", "/icon.svg")
_TRAFFIC_FRESH_S = 0.4  # the page polls each second, so it never gets the same picture twice
_NUMBER = r"(-?[0-9]{1,4}(?:\.[0-9]{1,9})?)"
_SHEET = re.compile(rf"/basemap/{_NUMBER},{_NUMBER},{_NUMBER}\.json")
_PENDING = b'{"pending":true}'

_log = logging.getLogger(__name__)


class MonitorServer(LocalServer):
    def __init__(self, monitor: Monitor, address: Address, airport_map: list[Shape]) -> None:
        super().__init__(address)
        self._monitor = monitor
        self._sheets = SheetCutter()
        self._files = {path: reply for path, reply in static_files(STATIC) if path in _SHARED}
        self._files |= static_files(Path(__file__).with_name("static"))
        self._files["/map.json"] = _json(lambda: airport_map)
        self._live = {
            "/traffic.json": CachedReply(partial(_json, self._traffic), _TRAFFIC_FRESH_S),
            "/trails.json": CachedReply(partial(_json, self._trails)),
            "/weather.json": CachedReply(partial(_json, self._weather)),
            "/texts.json": CachedReply(partial(_json, partial(documents.texts, monitor.cockpit))),
        }

    def close(self) -> None:
        super().close()
        self._sheets.close()

    def find(self, path: str) -> HttpReply:
        if asked := _SHEET.fullmatch(path):
            return self._sheet(*map(float, asked.groups()))
        name = path.removeprefix("/images/").removesuffix(".json")
        if path == f"/images/{name}.json" and self._monitor.cockpit.weather.images.entries.get(
            name
        ):
            self._live.setdefault(path, CachedReply(partial(_json, partial(self._image, name))))
        if path in self._live:
            return self._live[path].get()
        return self._files.get(path, HttpReply(status=HTTPStatus.NOT_FOUND))

    def _traffic(self) -> object:
        picture = msgspec.structs.asdict(self._monitor.picture())
        return picture | {"notices": list(self._monitor.notices.values())}

    def _trails(self) -> object:
        return self._monitor.cockpit.trails(self._monitor.clock.now_ns())

    def _sheet(self, lat: float, lon: float, reach_nm: float) -> HttpReply:
        try:
            area = Area(lat, lon, reach_nm)
        except ValueError as error:
            return HttpReply(f"{error}\n".encode(), status=HTTPStatus.BAD_REQUEST)
        return HttpReply(self._sheets.json(area) or _PENDING, JSON)

    def _weather(self) -> object:
        return documents.weather_status(self._monitor.cockpit, self._monitor.clock.now_ns())

    def _image(self, name: str) -> object:
        image = self._monitor.cockpit.weather.images.entries.get(name)
        return {
            "revision": image and image.revision,
            "tiles": documents.tiles(image) if image else [],
        }


def _json(build: Callable[[], object]) -> HttpReply:
    return HttpReply(msgspec.json.encode(build()), JSON)


@asynccontextmanager
async def serving(
    monitor: Monitor, listen: Address, airport_map: list[Shape]
) -> AsyncIterator[None]:
    """Sets `monitor.url`."""
    if not listen.is_loopback:
        raise InputError(
            f"{listen} is not loopback; the page has no password, so reach it with ssh -L"
        )
    server = MonitorServer(monitor, listen, airport_map)
    try:
        await server.start()
    except ListenError as error:
        raise InputError(
            f"the monitor's page: {error.cause}; choose another with --listen"
        ) from None
    if problem := missing_data():
        _log.warning(problem)
    monitor.url = f"http://{server.address}/"
    try:
        yield
    finally:
        server.close()
