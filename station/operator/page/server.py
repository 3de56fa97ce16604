"""The status page's HTTP server: its paths, its security headers and the Host check."""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from http import HTTPStatus
from pathlib import Path
from time import monotonic
from typing import ClassVar

from firmware.settings import SettingError
from station.common.address import Address
from station.common.prometheus import CONTENT_TYPE
from station.feeds.port import ListenError
from station.feeds.web import JSON, HttpReply, Server
from station.maintenance.reception_history import STEPS_S
from station.maintenance.view import StationView
from station.operator.page import documents, metrics

MAX_CLIENTS = 32  # a browser opens six while it loads the page
FRESH_S = 1.0
STATIC = Path(__file__).with_name("static")

_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'",
    *(f"{kind}-src 'self'" for kind in ("script", "style", "img", "connect")),
    *(f"{directive} 'none'" for directive in ("base-uri", "form-action", "frame-ancestors")),
    # The browser then refuses to parse any string as markup, whatever a script may try.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:]+))(?::[0-9]*)?")
_WRONG_HOST = HttpReply(
    b"Open this page as localhost, 127.0.0.1 or [::1].\n", status=HTTPStatus.MISDIRECTED_REQUEST
)


class LocalServer(Server):
    """A page that only a browser on this computer, or at the end of a tunnel, can load."""

    headers: ClassVar[Mapping[str, str]] = {
        "Content-Security-Policy": "; ".join(_POLICY),
        "Cross-Origin-Resource-Policy": "same-origin",
        "Referrer-Policy": "no-referrer",
        "X-Content-Type-Options": "nosniff",
    }

    def __init__(self, address: Address) -> None:
        super().__init__("page", address, MAX_CLIENTS)

    def get(self, path: str, host: str | None) -> HttpReply:
        return self.find(path) if _names_loopback(host or "") else _WRONG_HOST

    @abstractmethod
    def find(self, path: str) -> HttpReply: ...


class PageServer(LocalServer):
    def __init__(self, address: Address, view: StationView) -> None:
        super().__init__(address)
        self._files = dict(static_files(STATIC))
        self._live = {
            "/status.json": CachedReply(lambda: HttpReply(documents.status(view), JSON)),
            "/history.json": CachedReply(lambda: HttpReply(documents.history(view), JSON)),
            "/metrics": CachedReply(lambda: HttpReply(metrics.exposition(view), CONTENT_TYPE)),
        }
        for span in STEPS_S:
            self._live[f"/reception-{span}.json"] = CachedReply(partial(_reception, view, span))

    async def start(self) -> None:
        try:
            await super().start()
        except ListenError as error:
            raise SettingError("listen", error.cause) from None

    def find(self, path: str) -> HttpReply:
        if path in self._live:
            return self._live[path].get()
        return self._files.get(path, HttpReply(status=HTTPStatus.NOT_FOUND))


class CachedReply:
    """A reply that is built when asked for, but at most once in `fresh_s`."""

    def __init__(self, build: Callable[[], HttpReply], fresh_s: float = FRESH_S) -> None:
        self._build = build
        self._fresh_s = fresh_s
        self._reply: HttpReply | None = None
        self._built_s = 0.0

    def get(self) -> HttpReply:
        now_s = monotonic()
        if self._reply is None or now_s - self._built_s >= self._fresh_s:
            self._reply, self._built_s = self._build(), now_s
        return self._reply


def static_files(folder: Path) -> Iterator[tuple[str, HttpReply]]:
    """Read once, so that no request reaches the file system."""
    for file in folder.iterdir():
        if file.suffix in _TYPES:
            path = "/" + file.name.removesuffix("index.html")
            yield path, HttpReply(file.read_bytes(), _TYPES[file.suffix])


def _reception(view: StationView, span: str) -> HttpReply:
    return HttpReply(documents.reception(view, span), JSON)


def _names_loopback(host: str) -> bool:
    """Any other host name may be DNS rebinding. Any port is allowed, since a tunnel sets it."""
    match = _HOST.fullmatch(host.lower())
    return match is not None and Address(match[1] or match[2], 0).is_loopback
