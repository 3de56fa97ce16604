"""Decodes a GNSS receiver's mixed NMEA and UBX bytes into one fix for each second."""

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
        self._kinds_seen: set[bytes] = set()

    def feed(self, data: bytes) -> list[Fix]:
        """Damaged, unknown and invalid messages are skipped."""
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
            if fix and self._is_new_second(fix, kind=message[:4]):
                fixes.append(self._ubx.complete(fix))
        self._tail = data[start:][-_MAX_MESSAGE_BYTES:]
        return fixes

    def _is_new_second(self, fix: Fix, kind: bytes) -> bool:
        """Several kinds of message may label one second. A repeat of one kind is a leap second."""
        label = fix.utc_second, fix.second_60
        if label == self._label and kind not in self._kinds_seen:
            self._kinds_seen.add(kind)
            return False
        self._label, self._kinds_seen = label, {kind}
        return True
