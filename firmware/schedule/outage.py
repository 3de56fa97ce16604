"""FIS-B outage notices, for the whole service or for one product (E219, SRT-047 §B.2.3)."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

from firmware.fisb import apdu, dlac
from firmware.fisb.kinds import TITLES, ProductKind
from firmware.schedule.evidence import Evidence, Subject
from firmware.site import BroadcastSettings
from firmware.uat.uplink import InfoFrame
from firmware.units import SECOND

_FIRST_NUMBER = 10_000
_NUMBERS = 2000
_NUMBERS_A_KIND = 100
_REPEAT_NS = 9 * SECOND


def outage_notice(kind: ProductKind | None, since_s: int, scope: str) -> bytes:
    """The APDU that says `kind` is unavailable; or, for None, that all products are.

    The number comes from the minute, so a restart needs no memory to avoid reusing one.
    """
    start, minute = datetime.fromtimestamp(since_s, UTC), since_s // 60
    title, number = "ALL", minute % _NUMBERS
    if kind:
        title = TITLES[kind]
        number = list(ProductKind).index(kind) * _NUMBERS_A_KIND + minute % _NUMBERS_A_KIND
    text = f"FIS-B SERVICE OUTAGE {start:%d%H%M}Z {scope} {title} PRODUCT UNAVAILABLE"
    ending = dlac.RECORD_SEPARATOR + dlac.END_OF_TEXT
    return apdu.text_report(apdu.NOTAM_PRODUCT_ID, _FIRST_NUMBER + number, start, text + ending)


@dataclass(slots=True)
class _Notice:
    frame: InfoFrame
    due_ns: int


class OutageNotices:
    """Repeats a notice for each subject whose evidence has lapsed."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self._notices: dict[Subject, _Notice] = {}

    def restart(self) -> None:
        self._notices.clear()

    def take(
        self, room: int, time_ns: int, utc_ns: int, settings: BroadcastSettings
    ) -> list[InfoFrame]:
        self._notices = {
            subject: self._notices.get(subject)
            or _Notice(self._frame(subject, utc_ns, settings), time_ns)
            for subject in self._evidence.outages(utc_ns)
        }
        frames = []
        for notice in self._notices.values():
            if notice.due_ns <= time_ns and notice.frame.size <= room:
                notice.due_ns = time_ns - time_ns % SECOND + _REPEAT_NS
                frames.append(notice.frame)
                room -= notice.frame.size
        return frames

    def _frame(self, subject: Subject, utc_ns: int, settings: BroadcastSettings) -> InfoFrame:
        kind = subject if isinstance(subject, ProductKind) else None
        own = settings.fisb.outage_scope or re.sub("[^A-Z0-9]", "", settings.site.name.upper())
        scope = (self._evidence.scope if kind else None) or own
        return InfoFrame(outage_notice(kind, utc_ns // SECOND, scope))
