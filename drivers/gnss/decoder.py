"""Decodes a GNSS receiver's mixed NMEA and UBX bytes into one fix for each second."""

import re

from drivers.gnss import nmea, ubx
from drivers.gnss.base import OnePerSecond
from firmware.timing import Fix

_MESSAGE = re.compile(nmea.SENTENCE + b"|" + ubx.FRAME, re.DOTALL)
_MAX_MESSAGE_BYTES = 140


class Decoder:
    def __init__(self) -> None:
        self._nmea = nmea.Nmea()
        self._ubx = ubx.Ubx()
        self._tail = b""
        self._seconds = OnePerSecond()
        # The class and id of each intact frame. The caller clears it.
        self.ubx_heard: set[bytes] = set()

    @property
    def offset_denied(self) -> bool:
        return self._ubx.offset_denied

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
            if not is_nmea:
                self.ubx_heard.add(message[2:4])
            try:
                fix = (self._nmea if is_nmea else self._ubx).read(message)
            except ValueError:
                continue
            if fix and self._seconds.admits(fix, kind=message[:4]):
                fixes.append(self._ubx.complete(fix))
        self._tail = data[start:][-_MAX_MESSAGE_BYTES:]
        return fixes
