"""Takes a central's requests: checks each item, and hands the good ones to the frame loop."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from firmware.burst import TrackUpdate
from firmware.link import Link, Service
from firmware.schedule.service_status_clients import ServiceClient
from firmware.schedule.track_queue import FullError
from firmware.units import SECOND, to_ns
from station.broadcast.assurance import NO_TIME, AssuranceIntake, clock_fault
from station.broadcast.loop_runner import LoopRunner
from station.common.validation import InvalidError, convert
from station.protocol import requests
from station.protocol.items import ClaimItem, ClientItem, ProductItem, ProductName, TrackItem
from station.protocol.replies import Ack, Rejection
from station.protocol.requests import MAX_AHEAD_S

# How far a time may lie behind the station's. A central may resend FIS-B late.
MAX_AGE_S = 30
MAX_FISB_AGE_S = 300
# With the 15 s that it may take to find a peer dead, this is within E219's 30 s.
OUTAGE_AFTER_NS = 12 * SECOND

_NO_LINK = "the station does not transmit on that link"
_STOPPED = "a maintainer has stopped that service"
_LATE_S = 1  # a batch this old leaves its tracks too little of their 1.5 s

_ALL_LINKS = tuple(Link)
_ITEMS_PER_LOCK = 100
_MAX_REASON_BYTES = 80  # so that the ack of the largest batch still fits in a message

Batch = (
    requests.Tracks | requests.Fisb | requests.Cancel | requests.ServiceStatus | requests.Assurance
)
Changes = dict[str, ProductItem | None]


class IntakeResult(Struct, frozen=True):
    """`changes` is what the store must hold before `ack` is sent; `None` is a removal."""

    ack: Ack
    changes: Changes


class Intake:
    def __init__(self, runner: LoopRunner) -> None:
        self._lock = runner.lock
        self._loop = runner.loop
        self._scheduler = runner.loop.scheduler
        self._assurance = AssuranceIntake(runner.loop)
        self._restored = False
        self._cancelled = 0

    def take(self, request: Batch) -> IntakeResult:
        changes: Changes = {}
        items: Sequence[Any]
        match request:
            case requests.Tracks(time=time, tracks=items):
                rejected = self._each(items, TrackItem, lambda item: self._track(item, time))
            case requests.ServiceStatus(time=time, clients=items):
                rejected = self._each(items, ClientItem, lambda item: self._client(item, time))
            case requests.Fisb(time=time, products=items):
                rejected = self._each(
                    items, ProductItem, lambda item: self._product(item, time, changes)
                )
            case requests.Cancel(time=time, ids=items):
                rejected = self._each(
                    items, ProductName, lambda name: self._cancel(name, time, changes)
                )
            case requests.Assurance(claims=items):
                rejected = self._each(
                    items, ClaimItem, lambda item: self._assurance.take_claim(item, request)
                )
        ack = Ack(seq=request.seq, accepted=len(items) - len(rejected), rejected=rejected)
        with self._lock:
            self._note(request, ack)
            if isinstance(request, requests.Assurance) and (utc_ns := self._loop.utc_ns):
                ack = replace(ack, time=utc_ns / SECOND, cancelled=self._cancelled or None)
        return IntakeResult(ack, changes)

    def restore(self, item: ProductItem) -> None:
        """Resume a product that was stored. It is not listed in a CRL until a central is heard."""
        with self._lock, suppress(FullError):
            self._scheduler.carousel.add(item.to_product())
            self._scheduler.evidence.resume()
            self._restored = True

    def resume_lists(self) -> None:
        """A central is there. It need not send again what the station has stored."""
        if self._restored:
            self._restored = False
            self._scheduler.evidence.trust_fisb(self._loop.utc_ns)

    def _note(self, request: Batch, ack: Ack) -> None:
        """Record what a message shows of the health of its central."""
        evidence, now_ns, utc_ns = self._scheduler.evidence, self._loop.now_ns, self._loop.utc_ns
        late_s = 0 if utc_ns is None else utc_ns / SECOND - request.time
        self.resume_lists()
        match request:
            case requests.Assurance():
                self._assurance.take_message(request)
            case requests.Fisb() if not -MAX_AHEAD_S <= late_s <= MAX_FISB_AGE_S:
                evidence.clock_fault = clock_fault(late_s)
            case requests.Fisb() if ack.accepted or not ack.rejected:
                evidence.trust_fisb(utc_ns)
            case requests.Tracks() if now_ns is not None:
                lost = [x.reason for x in ack.rejected if x.reason not in (_NO_LINK, _STOPPED)]
                cause = f"they are rejected: {lost[0]}" if lost else None
                if not -MAX_AHEAD_S <= late_s <= _LATE_S:
                    cause = clock_fault(late_s)
                self._scheduler.delivery.note_batch(now_ns, len(lost), cause)

    def _each(
        self, raw_items: Sequence[Any], kind: Any, apply: Callable[[Any], None]
    ) -> list[Rejection]:
        """Checking needs no lock, so the frame loop waits for no more than a few items."""
        reasons: dict[int, str] = {}
        for start in range(0, len(raw_items), _ITEMS_PER_LOCK):
            checked = {}
            for index, raw in enumerate(raw_items[start : start + _ITEMS_PER_LOCK], start):
                try:
                    checked[index] = convert(raw, kind)
                except InvalidError as error:
                    reasons[index] = str(error)
            with self._lock:
                for index, item in checked.items():
                    try:
                        apply(item)
                    except (InvalidError, FullError) as error:
                        reasons[index] = str(error)
        return [Rejection(index, _short(reasons[index])) for index in sorted(reasons)]

    def _track(self, item: TrackItem, batch_time: float) -> None:
        received_ns = self._received_ns(batch_time)
        track = item.to_track(self._station_time_ns(item.time, "time", MAX_AGE_S))
        update = TrackUpdate(track, received_ns)
        for link in self._open_links(item.links or _ALL_LINKS, track.service):
            self._scheduler.offer_track(link, update)

    def _client(self, item: ClientItem, batch_time: float) -> None:
        self._open_links([item.link], Service.STATUS)
        if item.airport and not self._scheduler.settings.service_status.appendix_h:
            raise InvalidError("airport", "needs the station's service_status.appendix_h")
        client = ServiceClient(
            address=item.address or 0,
            qualifier=(item.qualifier or 0) if item.link is Link.UAT else 0,
            airport=item.airport or "",
            in_service=item.in_service,
        )
        self._scheduler.offer_client(item.link, client, self._received_ns(batch_time))

    def _product(self, item: ProductItem, batch_time: float, changes: Changes) -> None:
        if Link.UAT not in self._scheduler.links:
            raise InvalidError("", "the station does not transmit on UAT")
        product = item.to_product()
        if (utc_ns := self._loop.utc_ns) is not None:  # products are accepted before the first fix
            self._station_time_ns(batch_time, "the message's time", MAX_FISB_AGE_S)
            if product.expires_ns is not None and product.expires_ns <= utc_ns:
                raise InvalidError("expires", "is in the past")
        if product.repeat_ns is None and product.expires_ns is None:
            wait_ns = to_ns(self._scheduler.settings.fisb.max_wait_s)
            product = replace(product, expires_ns=(utc_ns or to_ns(batch_time)) + wait_ns)
        self._scheduler.carousel.add(product)
        changes[item.id] = item if item.repeat_s else None

    def _cancel(self, product_id: str, batch_time: float, changes: Changes) -> None:
        """A central whose clock is ahead would cancel all that it takes to have expired."""
        if self._loop.utc_ns is not None:
            self._station_time_ns(batch_time, "the message's time", math.inf)
        self._scheduler.carousel.cancel(product_id)
        self._cancelled += 1
        changes[product_id] = None

    def _open_links(self, wanted: Sequence[Link], service: Service) -> list[Link]:
        links = [link for link in self._scheduler.links if link in wanted]
        if not links:
            raise InvalidError("", _NO_LINK)
        links = [link for link in links if (link, service) not in self._scheduler.stopped]
        if not links:
            raise InvalidError("", _STOPPED)
        return links

    def _received_ns(self, batch_time: float) -> int:
        """A central whose clock runs fast must not extend the 1.5 s latency limit."""
        received_ns = self._station_time_ns(batch_time, "the message's time", MAX_AGE_S)
        return min(received_ns, (self._loop.now_ns or 0) + self._loop.tick_ns)

    def _station_time_ns(self, posix_s: float, key: str, max_age_s: float) -> int:
        now_ns, utc_ns = self._loop.now_ns, self._loop.utc_ns
        if now_ns is None or utc_ns is None:
            raise InvalidError("", NO_TIME)
        ahead_ns = to_ns(posix_s) - utc_ns
        if ahead_ns > MAX_AHEAD_S * SECOND:
            raise InvalidError(key, f"{ahead_ns / SECOND:,.1f} s ahead of the station's")
        if ahead_ns < -max_age_s * SECOND:
            raise InvalidError(key, f"{-ahead_ns / SECOND:,.1f} s behind the station's")
        return now_ns + ahead_ns


def _short(reason: str) -> str:
    return reason.encode()[:_MAX_REASON_BYTES].decode(errors="ignore")
