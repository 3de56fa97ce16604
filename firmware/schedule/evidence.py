"""The evidence without which the station reassures no pilot (docs/reference/assurance.md).

A central states that a subject is good until some time. Nothing withdraws such a claim: it lapses
unless it is renewed, so a fault that nobody foresaw has the same effect as any other.
"""

from collections import deque
from dataclasses import dataclass
from typing import Literal

from firmware.fisb.kinds import LISTED, ProductKind
from firmware.link import Link, Service
from firmware.schedule.track_queue import NEVER_NS
from firmware.tally import Event, Tally
from firmware.units import SECOND

FISB: Literal["fisb"] = "fisb"
TRAFFIC: Literal["traffic"] = "traffic"
Subject = ProductKind | Literal["fisb", "traffic"]
SUBJECTS: dict[str, Subject] = {
    FISB: FISB,
    TRAFFIC: TRAFFIC,
    **{kind: kind for kind in ProductKind},
}

NO_CENTRAL = "no central is connected"
TRACKS_STOPPED = "tracks have stopped coming from the central"
TRAFFIC_STARTING = "traffic has only just begun to flow"
_NOT_RENEWED = "the central has not renewed its assurance"
_RESTARTED = "the station has restarted, and has not heard from a central"
_GRACE_NS = 10 * SECOND  # a subject that is new has this long to become good before an outage
_FORGET_NS = 60 * SECOND
# Avionics may keep a list for this long, which is four intervals of the slowest one.
_LIST_LIFE_NS = 20 * 60 * SECOND

_LOSS_WINDOW_S = 15  # longer than the slowest radar's scan
MAX_LOST_SHARE = 0.1  # of tracks; with more, no client is in service
_TRACKS_STOPPED_NS = 20 * SECOND
_TRAFFIC_SERVICES = (Service.TISB, Service.ADSR)


@dataclass(slots=True, kw_only=True)
class _Claim:
    grace_until_ns: int
    named_ns: int
    until_ns: int = 0
    because: str | None = None
    range_nm: int | None = None


class Evidence:
    """What centrals have claimed, and whether it still holds. All times are UTC.

    A central that sends no assurance is taken on trust, for as long as it is connected and its
    clock is right.
    """

    def __init__(self) -> None:
        self.disconnected = False
        self.scope: str | None = None  # of the notices about single kinds
        self.alerts: list[str] = []  # what the last assurance asked a maintainer to see
        self.clock_fault: str | None = None  # why the last FIS-B batch was refused, if for its time
        self._claims: dict[Subject, _Claim] = {}
        self._trusted = False
        self._resumed = False

    def resume(self) -> None:
        """The station had products before it restarted, so pilots may still hold its old lists.

        There is an outage, with no grace, until a central vouches for FIS-B again.
        """
        self._resumed = True

    def claim(
        self,
        subject: Subject,
        utc_ns: int | None,
        until_ns: int | None,
        because: str | None,
        range_nm: int | None = None,
    ) -> None:
        """A claim can only be extended, so a standby that knows nothing yet spoils none.

        While the station has no time, the subject is only named. `review` dates that later.
        """
        utc_ns = NEVER_NS if utc_ns is None else utc_ns
        new = _Claim(grace_until_ns=0 if self._resumed else utc_ns + _GRACE_NS, named_ns=utc_ns)
        claim = self._claims.setdefault(subject, new)
        claim.named_ns, claim.because = utc_ns, because
        if until_ns is not None and until_ns > max(claim.until_ns, utc_ns):
            claim.until_ns, claim.range_nm = until_ns, range_nm
        if subject == FISB and self.is_good(FISB, utc_ns):  # the other kinds are no longer offered
            kinds = (each for each in self._claims if isinstance(each, ProductKind))
            self._forget(utc_ns, [each for each in kinds if not self._list_may_stand(each, utc_ns)])

    def review(self, utc_ns: int) -> None:
        """Call once a second, while the station has the time."""
        for claim in self._claims.values():
            claim.named_ns = min(claim.named_ns, utc_ns)
            claim.grace_until_ns = min(claim.grace_until_ns, utc_ns + _GRACE_NS)
        self._resumed &= not (self.on_trust or self.is_good(FISB, utc_ns))

    def trust_fisb(self, utc_ns: int | None) -> None:
        """A central supplies FIS-B. If none has assured it for a while, none is going to."""
        self._trusted, self.clock_fault = True, None
        if utc_ns is not None and self._named_ns(self._fisb_subjects()) < utc_ns - _FORGET_NS:
            self._forget(utc_ns, self._fisb_subjects())

    def trust_traffic(self, utc_ns: int) -> None:
        """Likewise, a central supplies service status."""
        self._forget(utc_ns, [TRAFFIC] if TRAFFIC in self._claims else [])

    @property
    def on_trust(self) -> bool:
        """Whether FIS-B comes from a central that sends no assurance."""
        return self._trusted and not self._fisb_subjects()

    def is_good(self, subject: Subject, utc_ns: int) -> bool:
        return subject in self._claims and utc_ns < self._claims[subject].until_ns

    def may_list(self, kind: ProductKind, utc_ns: int) -> bool:
        """Whether a Current Report List (CRL) of this kind may be sent."""
        if self.disconnected or (FISB in self._claims and not self.is_good(FISB, utc_ns)):
            return False
        return not self.clock_fault if self.on_trust else self.is_good(kind, utc_ns)

    def range_nm(self, kind: ProductKind) -> int | None:
        """How far out the central has looked for reports of this kind, if it has said."""
        return self._claims[kind].range_nm if kind in self._claims else None

    def outages(self, utc_ns: int) -> dict[Subject, str]:
        """What pilots are told is unavailable, and why: FIS-B as a whole, or else single kinds."""
        if self.disconnected:
            return {FISB: NO_CENTRAL}
        if not (subjects := self._fisb_subjects()):
            if self._resumed and not self._trusted:
                return {FISB: _RESTARTED}
            return {FISB: self.clock_fault} if self.clock_fault else {}
        lapsed = {
            subject: claim.because or _NOT_RENEWED
            for subject in subjects
            if utc_ns >= ((claim := self._claims[subject]).until_ns or claim.grace_until_ns)
        }
        return {FISB: lapsed[FISB]} if FISB in lapsed else lapsed

    def traffic_doubt(self, utc_ns: int) -> str | None:
        """Why the central's traffic cannot be taken to be complete."""
        if self.disconnected:
            return NO_CENTRAL
        if TRAFFIC not in self._claims or self.is_good(TRAFFIC, utc_ns):
            return None
        return self._claims[TRAFFIC].because or _NOT_RENEWED

    def _fisb_subjects(self) -> list[Subject]:
        return [subject for subject in self._claims if subject != TRAFFIC]

    def _list_may_stand(self, kind: ProductKind, utc_ns: int) -> bool:
        """Only the outage notice tells pilots not to rely on the last list that they got."""
        return kind in LISTED.values() and utc_ns < self._claims[kind].until_ns + _LIST_LIFE_NS

    def _named_ns(self, subjects: list[Subject]) -> int:
        return max((self._claims[each].named_ns for each in subjects), default=0)

    def _forget(self, utc_ns: int, subjects: list[Subject]) -> None:
        for subject in subjects:
            if self._claims[subject].named_ns < utc_ns - _FORGET_NS:
                del self._claims[subject]


class TrafficDelivery:
    """The station's own evidence for "in service": tracks keep coming, and get on the air."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._rejected = 0
        self._last_loss: str | None = None
        self._batch_ns: int | None = None
        self._totals: deque[dict[Link, tuple[int, int]]] = deque(maxlen=_LOSS_WINDOW_S + 1)

    def note_batch(self, time_ns: int, rejected: int, loss: str | None) -> None:
        """A `tracks` message has come. `loss` is why some of it cannot go out, if that is known."""
        self._batch_ns, self._rejected = time_ns, self._rejected + rejected
        self._last_loss = loss or self._last_loss

    def restart(self) -> None:
        self._batch_ns = None
        self._totals.clear()

    def review(self, time_ns: int) -> dict[Link, str]:
        """Call once a second. Returns the links whose clients are not served, with the reason."""
        self._totals.append(totals := {link: self._sent_and_lost(link) for link in Link})
        if self._batch_ns is not None and time_ns - self._batch_ns > _TRACKS_STOPPED_NS:
            return dict.fromkeys(Link, TRACKS_STOPPED)
        if all(totals[link][1] == self._totals[0][link][1] for link in Link):
            self._last_loss = None
        faults = {}
        for link, (sent, lost) in totals.items():
            sent, lost = sent - self._totals[0][link][0], lost - self._totals[0][link][1]
            if lost > MAX_LOST_SHARE * (sent + lost):
                cause = self._last_loss or "there is no room for them on the air"
                faults[link] = f"{lost / (sent + lost):.0%} of tracks are lost: {cause}"
        return faults

    def _sent_and_lost(self, link: Link) -> tuple[int, int]:
        sent, discarded = (
            sum(self._tally[link, service, event] for service in _TRAFFIC_SERVICES)
            for event in (Event.SENT, Event.DISCARDED)
        )
        # An update is three squitters on 1090 MHz, and the tally counts messages.
        return sent, discarded + self._rejected * (3 if link is Link.ES else 1)
