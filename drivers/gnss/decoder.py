"""A receiver's bytes, NMEA and UBX mixed, as one fix for each second."""

import re

from drivers.gnss import nmea, ubx
from firmware.timing import Fix

_MESSAGE = re.compile(nmea.SENTENCE + b"|" + ubx.FRAME, re.DOTALL)
_MAX_MESSAGE_BYTES = 140


class Decoder:
    def __init__(self) -> None:
        self._nmea = nmea.Nmea()
        self._ubx = ubx.Ubx()
        self._tail = b""
        self._label: tuple[int | None, bool] | None = None
        self._told_by: set[bytes] = set()

    def feed(self, data: bytes) -> list[Fix]:
        """Whatever is damaged, unknown or senseless is passed over."""
        data = self._tail + data
        fixes = []
        start = 0
        while match := _MESSAGE.search(data, start):
            message = match[0]
            is_nmea = message.startswith(b"$")
            if not (nmea if is_nmea else ubx).is_intact(message):
                start = match.start() + 1
                continue
            start = match.end()
            try:
                fix = (self._nmea if is_nmea else self._ubx).read(message)
            except ValueError:
                continue
            if fix and self._is_news(fix, kind=message[:4]):
                fixes.append(self._ubx.complete(fix))
        self._tail = data[start:][-_MAX_MESSAGE_BYTES:]
        return fixes

    def _is_news(self, fix: Fix, kind: bytes) -> bool:
        """Several messages may tell of one second. One that repeats itself tells of a leap."""
        label = fix.utc_second, fix.second_60
        if label == self._label and kind not in self._told_by:
            self._told_by.add(kind)
            return False
        self._label, self._told_by = label, {kind}
        return True
