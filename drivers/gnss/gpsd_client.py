"""gpsd-py3, made safe to depend on.

The library keeps one socket in a global, without a timeout, reads lines of any length, and raises
on a report that lacks a field. So each client runs its own copy of the module, on a socket that
times out and that fills in the missing fields of reports before the library sees them.
"""

import importlib.util
import json
import logging
import socket
from types import SimpleNamespace
from typing import Any

_TIMEOUT_S = 1.0
_MAX_LINE_BYTES = 65_536
_DEAD_RECKONING, _SIMULATED = 5, 8  # values of a TPV's status, which the library ignores

_log = logging.getLogger(__name__)


class GpsdClient:
    """Its methods raise what the library does, which includes plain `Exception`."""

    def __init__(self) -> None:
        spec = importlib.util.find_spec("gpsd")
        if spec is None or spec.loader is None:
            raise ImportError("the gpsd-py3 package is missing")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        self._library: Any = module
        self._adapter = _SocketAdapter()
        vars(module).update(
            socket=SimpleNamespace(socket=lambda *_: self._adapter, AF_INET=None, SOCK_STREAM=None),
            logger=SimpleNamespace(debug=_log.debug, warn=_log.debug),
        )

    def connect(self, port: int) -> None:
        self._library.connect("127.0.0.1", port)

    def current(self) -> Any:
        """The library's `GpsResponse`, however old; `None` while gpsd has no receiver."""
        try:
            return self._library.get_current()
        except UserWarning:
            return None

    @property
    def satellites(self) -> int | None:
        """How many the latest response used. The library does not know `uSat`."""
        return self._adapter.satellites

    def close(self) -> None:
        self._adapter.close()


class _SocketAdapter:
    """As much of a socket, and of its text stream, as the library uses."""

    def __init__(self) -> None:
        self._socket = socket.socket()
        self._socket.settimeout(_TIMEOUT_S)
        self._lines = self._socket.makefile("rb")
        self.satellites: int | None = None

    def connect(self, address: tuple[str, int]) -> None:
        self._socket.connect(address)

    def makefile(self, mode: str) -> "_SocketAdapter":
        return self

    def write(self, text: str) -> None:
        self._socket.sendall(text.encode())

    def flush(self) -> None:
        """`write` holds nothing back."""

    def readline(self) -> str:
        while (report := self._next_report())["class"] == "DEVICE":
            pass  # a receiver came or went; the library would take this for its answer
        if report["class"] == "POLL":
            self.satellites = _satellites_used((report.get("sky") or [{}])[-1])
            _fill_missing_fields(report)
        return json.dumps(report)

    def close(self) -> None:
        self._lines.close()
        self._socket.close()

    def _next_report(self) -> Any:
        line = self._lines.readline(_MAX_LINE_BYTES)
        if not line:
            raise ConnectionError("it closed the connection")
        return json.loads(line)


def _satellites_used(sky: dict[str, Any]) -> int | None:
    """Newer versions of gpsd often send the count without the list."""
    if listed := sky.get("satellites"):
        return sum(bool(satellite.get("used")) for satellite in listed)
    return int(sky["uSat"]) if "uSat" in sky else None


def _fill_missing_fields(poll: dict[str, Any]) -> None:
    if not poll.get("tpv"):
        poll["active"] = 0
        return
    fix = poll["tpv"][-1]
    if "mode" not in fix or fix.get("status") in (_DEAD_RECKONING, _SIMULATED):
        fix["mode"] = 1
    for key in ("lat", "lon", "alt"):
        fix.setdefault(key, None)  # the library would put 0.0, which is a valid position
    fix["alt"] = fix.get("altMSL", fix["alt"])
    poll["sky"] = [{}]
