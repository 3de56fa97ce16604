"""The FIS-B outage notice, sent when the station has lost its source (E219, SRT-047 §B.2.3)."""

import re
from datetime import UTC, datetime

from firmware.fisb import apdu, dlac
from firmware.site import BroadcastSettings
from firmware.uat.uplink import InfoFrame
from firmware.units import SECOND

_FIRST_NUMBER = 10_000
_NUMBERS = 2000
_REPEAT_NS = 9 * SECOND


class OutageNotice:
    def __init__(self) -> None:
        self.active = False
        self._frame: InfoFrame | None = None
        self._due_ns = 0

    def restart(self) -> None:
        self._frame = None

    def take(
        self, room: int, time_ns: int, utc_ns: int, settings: BroadcastSettings
    ) -> list[InfoFrame]:
        if not self.active:
            self._frame = None
            return []
        if self._frame is None:
            self._frame, self._due_ns = _notice(utc_ns // SECOND, settings), time_ns
        if time_ns < self._due_ns or self._frame.size > room:
            return []
        self._due_ns = time_ns - time_ns % SECOND + _REPEAT_NS
        return [self._frame]


def _notice(utc_second: int, settings: BroadcastSettings) -> InfoFrame:
    """The number comes from the minute, so a restart needs no memory to avoid reusing one."""
    start = datetime.fromtimestamp(utc_second, UTC)
    scope = settings.fisb.outage_scope or re.sub("[^A-Z0-9]", "", settings.site.name.upper())
    text = f"FIS-B SERVICE OUTAGE {start:%d%H%M}Z {scope} ALL PRODUCT UNAVAILABLE"
    number = _FIRST_NUMBER + utc_second // 60 % _NUMBERS
    ending = dlac.RECORD_SEPARATOR + dlac.END_OF_TEXT
    return InfoFrame(apdu.text_report(apdu.NOTAM_PRODUCT_ID, number, start, text + ending))
