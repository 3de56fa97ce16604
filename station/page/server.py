"""What is at each path, and who may have it."""

import re
from collections.abc import Callable, Iterator, Mapping
from http import HTTPStatus
from pathlib import Path
from time import monotonic
from typing import ClassVar

from firmware.settings import SettingError
from station.address import Address
from station.feeds.port import ListenError
from station.feeds.web import JSON, Reply, Server
from station.maintenance.view import View
from station.page import documents, metrics
from station.page.prometheus import CONTENT_TYPE

MAX_CLIENTS = 32  # a browser opens six while it loads the page
FRESH_S = 1.0

_STATIC = Path(__file__).with_name("static")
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
_WRONG_HOST = Reply(
    b"Open this page as localhost, 127.0.0.1 or [::1].\n", status=HTTPStatus.MISDIRECTED_REQUEST
)


class PageServer(Server):
    headers: ClassVar[Mapping[str, str]] = {
        "Content-Security-Policy": "; ".join(_POLICY),
        "Cross-Origin-Resource-Policy": "same-origin",
        "Referrer-Policy": "no-referrer",
        "X-Content-Type-Options": "nosniff",
    }

    def __init__(self, address: Address, view: View) -> None:
        super().__init__("page", address, MAX_CLIENTS)
        self._files = dict(_static_files())
        self._live = {
            "/status.json": _Rationed(lambda: Reply(documents.status(view), JSON)),
            "/history.json": _Rationed(lambda: Reply(documents.history(view), JSON)),
            "/metrics": _Rationed(lambda: Reply(metrics.exposition(view), CONTENT_TYPE)),
        }

    async def start(self) -> None:
        try:
            await super().start()
        except ListenError as error:
            raise SettingError("listen", error.cause) from None

    def get(self, path: str, host: str | None) -> Reply:
        if not _names_loopback(host or ""):
            return _WRONG_HOST
        if path in self._live:
            return self._live[path].get()
        return self._files.get(path, Reply(status=HTTPStatus.NOT_FOUND))


class _Rationed:
    """A reply that is built when asked for, but at most once in `FRESH_S`."""

    def __init__(self, build: Callable[[], Reply]) -> None:
        self._build = build
        self._reply: Reply | None = None
        self._built_s = 0.0

    def get(self) -> Reply:
        now_s = monotonic()
        if self._reply is None or now_s - self._built_s >= FRESH_S:
            self._reply, self._built_s = self._build(), now_s
        return self._reply


def _static_files() -> Iterator[tuple[str, Reply]]:
    """Read once, so that no request reaches the file system."""
    for file in _STATIC.iterdir():
        if file.suffix in _TYPES:
            path = "/" + file.name.removesuffix("index.html")
            yield path, Reply(file.read_bytes(), _TYPES[file.suffix])


def _names_loopback(host: str) -> bool:
    """Any other name is a site that points its DNS here. The port is the tunnel's, so any."""
    match = _HOST.fullmatch(host.lower())
    return match is not None and Address(match[1] or match[2], 0).is_loopback
