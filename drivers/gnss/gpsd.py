"""A receiver behind gpsd, on this machine."""

import re
import time
from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from drivers.gnss.base import GnssError, OnePerSecond, fix_at
from drivers.gnss.gpsd_client import GpsdClient
from firmware.timing import Fix, Position

_POLL_INTERVAL_S = 0.04
_NO_FIX_INTERVAL_S = 1
# The library's own parser refuses second 60.
_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d(?:\.\d+)?)Z", re.ASCII)
_MODE_2D, _MODE_3D = 2, 3


class GpsdSource:
    silence = (
        "gpsd reports nothing new: check that the receiver is plugged in and listed in DEVICES"
    )
    offset_denied = False  # gpsd's `leapseconds` does not say where it came from

    def __init__(self, port: int) -> None:
        self._port = port
        self._time: str | None = None
        self._seconds = OnePerSecond()
        self._no_fix_since_s = 0.0
        self._client = GpsdClient()
        try:
            self._client.connect(port)
        except Exception as error:
            self.close()
            raise self._failure(error) from None

    def read(self) -> Sequence[Fix]:
        time.sleep(_POLL_INTERVAL_S)
        try:
            response = self._client.current()
            fix = self._new_fix_in(response) if response else None
        except Exception as error:
            raise self._failure(error) from None
        return [fix] if fix else ()

    def close(self) -> None:
        self._client.close()

    def _failure(self, error: Exception) -> GnssError:
        cause = ascii(getattr(error, "strerror", None) or str(error)[:80])[1:-1]
        remedy = "start or restart it" if isinstance(error, OSError) else "is that gpsd's port?"
        return GnssError(f"no usable answer from gpsd on port {self._port} ({cause}): {remedy}")

    def _new_fix_in(self, response: Any) -> Fix | None:
        """gpsd repeats its last fix for ever, so one is fresh only if its time just changed."""
        if response.mode < _MODE_2D or not response.time:
            return self._no_fix()
        earlier, self._time = self._time, response.time
        self._no_fix_since_s = time.monotonic()
        match = _TIME.fullmatch(response.time)
        if earlier == response.time or not match:
            return None
        year, month, day, hour, minute = map(int, match.groups()[:5])
        fix = fix_at(year, month, day, hour, minute, float(match[6]))
        if not self._seconds.admits(fix) or earlier is None:
            return None
        return replace(fix, position=_position_in(response), satellites=self._client.satellites)

    def _no_fix(self) -> Fix | None:
        """A poll between two messages may find no fix, so report that only after a second."""
        if time.monotonic() - self._no_fix_since_s < _NO_FIX_INTERVAL_S:
            return None
        self._no_fix_since_s = time.monotonic()
        return Fix(utc_second=None, valid=False)


def _position_in(response: Any) -> Position | None:
    if response.lat is None or response.lon is None:
        return None
    has_altitude = response.mode == _MODE_3D and response.alt is not None
    altitude_m = float(response.alt) if has_altitude else None
    return Position(float(response.lat), float(response.lon), altitude_m)
