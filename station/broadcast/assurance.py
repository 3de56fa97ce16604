"""Checks a central's `assurance` message, and records its claims (docs/reference/assurance.md)."""

from firmware.geodesy import great_circle_distance_nm
from firmware.loop import FrameLoop
from firmware.schedule.evidence import SUBJECTS
from firmware.site import SiteSettings
from firmware.units import SECOND, to_ns
from station.common.text import printable
from station.common.validation import InvalidError
from station.protocol.items import ClaimItem
from station.protocol.requests import MAX_AHEAD_S, Assurance

NO_TIME = "the station does not know the time yet"
MAX_CLAIM_S = 60
_MISPLACED_NM = 5
_MAX_TEXT = 200


class AssuranceIntake:
    """The caller holds the runner's lock."""

    def __init__(self, loop: FrameLoop) -> None:
        self._loop = loop
        self._evidence = loop.scheduler.evidence

    def take_message(self, request: Assurance) -> None:
        site, alerts = self._loop.scheduler.settings.site, list(request.alerts or ())
        if request.tier not in (None, site.tier):
            alerts.append(
                f"the central's entry has tier {request.tier}, "
                f"but site id {site.site_id} is of tier {site.tier}"
            )
        self._evidence.scope = request.scope or self._evidence.scope
        self._evidence.alerts = [printable(each, _MAX_TEXT) for each in alerts]

    def take_claim(self, item: ClaimItem, request: Assurance) -> None:
        """A claim that is refused still names its subject, so that an outage follows."""
        utc_ns = self._loop.utc_ns
        refusal = NO_TIME if utc_ns is None else self._refusal(item, request, utc_ns / SECOND)
        until_ns = None if refusal or item.until is None else to_ns(item.until)
        because = printable(item.because, _MAX_TEXT) if item.because else refusal
        self._evidence.claim(SUBJECTS[item.subject], utc_ns, until_ns, because, item.range_nm)
        if refusal:
            raise InvalidError("", refusal)

    def _refusal(self, item: ClaimItem, request: Assurance, now_s: float) -> str | None:
        if misplaced := _misplaced(request, self._loop.scheduler.settings.site):
            return misplaced
        if item.until is None:
            return None
        late_s = now_s - request.time
        if late_s < -MAX_AHEAD_S or (item.until <= now_s and late_s > MAX_AHEAD_S):
            return clock_fault(late_s)
        if item.until > request.time + MAX_CLAIM_S:
            return f"a claim lasts {MAX_CLAIM_S} s at most"
        return None


def _misplaced(request: Assurance, site: SiteSettings) -> str | None:
    if request.latitude is None or request.longitude is None:
        return None
    entry = (request.latitude, request.longitude)
    apart_nm = great_circle_distance_nm(entry, (site.latitude, site.longitude))
    if apart_nm <= _MISPLACED_NM:
        return None
    return f"the central's entry has a position {apart_nm:,.0f} NM from the station's"


def clock_fault(late_s: float) -> str:
    """Why a message was this late, or for a negative time this early."""
    if late_s < 0:
        return f"the central's clock is {-late_s:,.1f} s ahead"
    return f"the central's clock is {late_s:,.1f} s behind, or its messages are late"
